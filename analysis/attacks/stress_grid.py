"""The tables that a stress test prints: its grid of attacks and defences, and a row a defence."""

from typing import Any

import pandas as pd

from ...simulator.account import Table
from ...simulator.layout import rounded

_GAIN_MARKS = {"pays": "$", "undecided": "?"}
_TARGET_MARKS = {"undecided": "~"}
_HOLDS = {True: "yes", False: "no"}


def grid(cells: pd.DataFrame, tolerance: float) -> Table:
    """A row for each attack and share, and a column for each defence."""
    marked = cells.assign(marked=[_marked(cell) for cell in cells.itertuples()])
    wide = marked.pivot_table("marked", ["attack", "share"], "defence", aggfunc="first", sort=False)
    wide = wide.loc[cells["attack"].unique()].reset_index(allow_duplicates=True)
    title = (
        "The mean squared error (MSE) over its target, for each attack, share of attackers and "
        f"defence. Above {1 + tolerance:g} the target is lost; ~ marks where that is undecided. "
        "$ marks an attack that pays, and ? one for which that is undecided."
    )
    return Table(wide, title, most=None, labels=2)


def _marked(cell: Any) -> str:
    ratio = rounded(cell.mse_ratio) + _TARGET_MARKS.get(cell.target, "")
    return f"{ratio} {_GAIN_MARKS.get(cell.verdict, '')}".rstrip()


def by_defence(defences: pd.DataFrame, cells: pd.DataFrame) -> Table:
    paying = cells[cells["verdict"] == "pays"].groupby("defence")["attack"].nunique()
    rows = {
        "defence": defences["defence"],
        "holds": [_HOLDS.get(holds, "undecided") for holds in defences["holds"].tolist()],
        "planned spending": defences["planned_spending"],
        "attacks that pay": defences["defence"].map(paying).fillna(0).astype(int),
        "worst MSE / target": defences["worst_mse_ratio"],
        "target lost at share": defences["lost_at_share"],
    }
    title = "A defence holds if no attack pays and the target is held, at every share."
    return Table(pd.DataFrame(rows), title, most=None)
