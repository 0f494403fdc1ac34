"""The table of a design's contracts: who is asked for what, and against whom each is paid."""

import numpy as np

from ..account import Table
from ..grouping import shared_rows
from .design_figures import DesignFigures

_MOST_LISTED = 20
"""With more recruits than this, those with the same contract share a row."""


def contracts_table(design: DesignFigures) -> Table:
    rows = design.contracts.query("effort > 0").rename(columns={"name": "sensor"})
    if design.asks_for_offers:  # the estimator is never told the costs
        rows = rows.drop(columns="cost")
    if design.has_paydays:
        rows["mean payslip"] = design.payslips["mean"]
    references = design.payroll.references
    shared = shared_rows(rows) if len(rows) > _MOST_LISTED else rows
    peers = references.fixed_peers
    if peers is not None and len(shared) == len(rows):
        shared = rows.copy()
        shared.insert(1, "paid against", np.asarray(rows["sensor"])[peers])
    pay = "The rule is given beta and gamma, and a reference, which is"
    if design.payroll.solver.traits.quadratic:
        pay = "Pay is gamma − beta × (estimate − reference)², where the reference is"
    audits = ""
    rate = design.prospects.audit_rate
    if rate < 1:
        audits = (
            f" But only {100 * rate:g}% of rounds are audited, and in those the stakes are raised "
            "to match. The rest pay a flat retainer."
        )
    title = (
        f"{pay} {references.in_words}.{audits} Effort is the precision asked for, and sd is the "
        "standard deviation of a round's pay."
    )
    return Table(shared, title)
