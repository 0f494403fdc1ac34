"""The table that `deviate` prints for one sensor: what each kind of change brings."""

import pandas as pd

from ...simulator.account import Table
from ...simulator.layout import gain_or_loss

_ROUNDING = 1e-9
"""A gain under this share of the largest in the table is a rounding error."""


def changes_table(table: pd.DataFrame, is_exact: bool) -> Table:
    """`table` is that of a `Deviation`."""
    figures = table[["best_gain", "worst_gain", "most_cost_to_others"]]
    figures = figures.mask(figures.abs() < _ROUNDING * figures.abs().max().max(), 0.0)
    rows = {
        "what it changes": table["key"].str.replace("_", " "),
        "best value": table["best_value"],
        "at the best": figures["best_gain"].map(gain_or_loss),
        "at the worst": figures["worst_gain"].map(gain_or_loss),
        "most that the others lose": figures["most_cost_to_others"].clip(lower=0),
    }
    how = "" if is_exact else ", by simulation, so with some luck in it"
    title = (
        f"What it gains or loses in a round by changing one thing{how}. It lies by scaling, "
        "biasing or adding noise to either of its reports: its estimate, or its measurement."
    )
    return Table(pd.DataFrame(rows), title)
