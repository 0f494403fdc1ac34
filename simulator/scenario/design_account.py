"""A design in words: its promise, its contracts, the offer, and what was assumed."""

from math import isnan
from typing import TYPE_CHECKING

import pandas as pd

from ...mechanism.prospects import TOLERATED_GAIN
from ..account import Account, Table
from ..layout import number
from .offer_text import chance_in_words

if TYPE_CHECKING:
    from .design import Design

_MOST_LISTED = 20
"""With more recruits than this, those with the same contract share a row."""
_MOST_NAMED = 6
_SLIGHT = 0.001
_METHODS = {
    "convolution": " These figures come from a numerical convolution.",
    "sampled": " These figures are approximate, since they come from a sample of rounds.",
}


def account_of(design: "Design") -> Account:
    if not design.recruits:
        return Account(promise(design))
    offered = design.names[int(design.plan.contracts.effort.astype(bool).argmax())]
    notes = [
        f'The offer to {offered}: "{design.offer()}"',
        _paydays(design),
        _gambling(design),
        _assumed(design),
    ]
    answer = f"{promise(design)} {_least(design)}".strip()
    return Account(answer, [_contracts(design)], notes)


def promise(design: "Design") -> str:
    """Whom it recruits, and for how much."""
    if not design.recruits:
        if design.falls_short:
            return f"Too few make an offer, so nobody is hired and the MSE is {design.mse:.4g}."
        return f"Nobody is recruited or paid: without them the MSE is already {design.mse:.4g}."
    who = f"Mechanism {design.mechanism}"
    if design.asks_for_offers:
        who = f"A price of {number(design.price)} for each unit of precision"
    text = (
        f"{who} recruits {design.recruits:,} of {len(design.names):,} sensors and promises an MSE "
        f"of {design.mse:.4g} for {number(design.total_payment)} a round"
    )
    if design.floor_cost > 0 and number(design.total_paid) != number(design.total_payment):
        text += f", or {number(design.total_paid)} with the debts that paydays forgive"
    text += "."
    if design.peer_premium:
        text += f" One sensor would do, but has no peer: a second adds {design.peer_premium:.4g}."
    if design.honest_cost:
        text += f" The honest sensor costs {design.honest_cost:.4g} a round on top."
    return text


def _least(design: "Design") -> str:
    """What is known of the price: how near the least it is, or else how it was found."""
    if design.falls_short:
        return "The offers fall short of what the target needs."
    if design.pricing == "simulated":
        error = design.payroll.price.error
        return (
            f"That is this rule's own price, by simulation, with a standard error of {error:.2g}."
        )
    if design.asks_for_offers:  # the costs are private, so nothing is known of the least
        return ""
    if design.optimal:
        least = "the least that they can earn" if design.floor_cost > 0 else "the least"
        that = number(design.total_payment) if design.floor_cost > 0 else "That"
        return f"{that} is {least}{', to within 2 parts in a billion' if design.gap > 0 else ''}."
    if not isnan(design.lower_bound):
        return f"No design could cost under {design.lower_bound:.6g}."
    if design.pricing == "numerical":
        return "That is this rule's own price, found numerically."
    return ""


def _contracts(design: "Design") -> Table:
    rows = design.table()
    if design.asks_for_offers:  # the estimator is never told the costs
        rows = rows.drop(columns="cost")
    if design.has_paydays:
        payslips = design.payslips
        rows = rows.assign(z=payslips["z"], empty_payslips=payslips["empty_chance"])
    if len(rows) <= _MOST_LISTED:
        return Table(rows)
    return Table(_one_of_each(rows))


def _one_of_each(rows: pd.DataFrame) -> pd.DataFrame:
    figures = rows.drop(columns="name")
    rounded = (figures / figures.abs().max()).round(9)
    alike = rounded.groupby(list(rounded.columns), dropna=False, sort=False).ngroup()
    if alike.is_unique:
        return rows
    first = rows[~alike.duplicated()].copy()
    first.insert(1, "sensors", alike.map(alike.value_counts()))
    return first


def _paydays(design: "Design") -> str:
    if not design.has_paydays:
        return ""
    prospects = design.prospects
    if prospects.obstacle:
        return f"What paydays cost is not known, since {prospects.obstacle}."
    how_often = chance_in_words(design.empty_payslip_chance, "payslips")
    cost = "nothing"
    if design.floor_cost:
        share = design.floor_cost / (design.total_payment or float("nan"))
        cost = f"{design.floor_cost:.3g} a round"
        if share >= _SLIGHT:
            cost += f", or {share:.1%} of what is earned"
    return (
        f"The recruit most at risk is paid nothing in {how_often}. Forgiving debts costs "
        f"{cost}.{_METHODS.get(prospects.method, '')} In the table, z is a period's mean earnings "
        "over their standard deviation."
    )


def _gambling(design: "Design") -> str:
    prospects = design.prospects
    if not design.has_paydays or prospects.obstacle or prospects.truthful.game.traits.never_fines:
        return ""
    shortest = design.shortest_pay_period
    little = f"under {TOLERATED_GAIN:.0%} of its pay"
    if shortest is None:
        return f"No pay period was found at which a sensor's best play gains {little}."
    period = prospects.settlement.period
    text = (
        f"A sensor that is in debt can gain by easing off. That gains {little} from a pay period "
        f"of {shortest:,} rounds, so this one of {period:,} is "
        f"{'long enough' if period >= shortest else 'too short'}."
    )
    if prospects.method == "sampled":
        text += " Only a few lies were tried, so a longer one may be needed."
    kinds = prospects.gamblers
    if kinds.covered.sum() < design.recruits:
        names = ", ".join(design.names[row] for row in kinds.examined[:_MOST_NAMED])
        text += f" It was worked out for the most unlike recruits: {names}."
    return text


def _assumed(design: "Design") -> str:
    assumed = "These figures assume that all do as asked."
    if design.asks_for_offers:
        assumed = (
            "These figures assume that sensors offer as their policies say, and supply it. One may "
            "gain by offering too little or too much."
        )
    if design.has_paydays and design.prospects.truthful.game.goal.drift:
        assumed += " They take rounds' pay to be independent, as it is if the forecast is right."
    spread = f"The total earned in a round has a standard deviation of {design.payment_sd:.3g}."
    return f"{assumed} {spread} {_incentive(design)}"


def _incentive(design: "Design") -> str:
    """Whether the rule leads each recruit to the asked effort, if the others do as asked."""
    payroll = design.payroll
    holds = payroll.holds_effort
    if holds is None:
        reason = payroll.solver.obstacle or "this rule's pay depends on earlier rounds"
        return f"It is not known whether the asked effort is a best reply, since {reason}."
    if not holds.all():
        share = payroll.best_effort.sum() / design.plan.contracts.effort.sum()
        return (
            f"The asked effort is not a best reply for {(~holds).sum():,} of the {len(holds):,} "
            f"recruits: their best replies supply {share:.0%} of what is asked."
        )
    if not payroll.solver.traits.has_best_reply:
        return "A numerical search found no better effort than the asked one, which is no proof."
    if design.has_paydays and not payroll.solver.traits.never_fines:
        return "But for paydays, the asked effort is each recruit's best reply."
    return "The asked effort is each recruit's best reply."
