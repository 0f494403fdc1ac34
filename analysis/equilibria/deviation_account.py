"""What `deviate` says of one sensor: whether cheating pays, and what each kind of change brings."""

from typing import TYPE_CHECKING

import pandas as pd

from ...simulator.account import Account, Table
from ...simulator.layout import gain_or_loss, rounded
from .assumptions import sentence
from .explanation import PAYS

if TYPE_CHECKING:
    from .deviation import Deviation

_ROUNDING = 1e-9
"""A gain under this share of the largest in the table is a rounding error."""


def account_of(found: "Deviation") -> Account:
    verdict = sentence(f"{PAYS[found.verdict]} for {found.sensor}", found.assumptions)
    answer = f"{verdict} {_best_gain(found)}".strip()
    return Account(answer, [_by_key(found)], [f"{found.explanation} {found.others}"])


def _best_gain(found: "Deviation") -> str:
    """Only exact figures, and only those that the verdict rests on."""
    if found.verdict != "pays":
        return ""
    if found.opt_out_gain > found.regret:
        return (
            f"It expects to lose {rounded(found.opt_out_gain)} a round, so would do best to quit."
        )
    if 0 < found.regret < float("inf"):
        return f"Its best deviation gains at least {rounded(found.regret)} a round."
    return ""


def _by_key(found: "Deviation") -> Table:
    table = found.table()
    figures = table[["best_gain", "worst_gain", "most_cost_to_others"]]
    figures = figures.mask(figures.abs() < _ROUNDING * figures.abs().max().max(), 0.0)
    rows = {
        "what it changes": table["key"].str.replace("_", " "),
        "best value": table["best_value"],
        "at the best": figures["best_gain"].map(gain_or_loss),
        "at the worst": figures["worst_gain"].map(gain_or_loss),
        "most that the others lose": figures["most_cost_to_others"].clip(lower=0),
    }
    how = "" if found.curves["gain"].notna().all() else ", by simulation, so with some luck in it"
    title = (
        f"What it gains or loses in a round by changing one thing{how}. It lies by scaling, "
        "biasing or adding noise to either of its reports: its estimate, or its measurement."
    )
    return Table(pd.DataFrame(rows), title)
