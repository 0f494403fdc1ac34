"""A design built up one part at a time: what each part costs, and which attacks it stops."""

from math import isclose, nan
from typing import NamedTuple

import pandas as pd

from ...simulator.scenario import Scenario
from .cell import Cell
from .defences import Designs
from .reserves import with_reserve
from .threat import Outcome, spending, worst_affordable_mse_ratio


class Step(NamedTuple):
    part: str
    design: Scenario
    """With this part, and all before it."""
    cells: list[Cell]


def designs_by_part(designs: Designs, outcome: Outcome) -> Designs:
    """The steps to an outcome's design, each by the name of the part that it adds."""
    parts = outcome.defences.split(", ")
    steps = {"none": designs["none"]}
    for count, part in enumerate(parts, 1):
        name = ", ".join(parts[:count])
        if name in designs:
            steps[part] = designs[name]
    if outcome.reserve:
        steps["reserve"] = with_reserve(designs[outcome.defences], outcome.reserve)
    return steps


def parts_table(steps: list[Step]) -> pd.DataFrame:
    rows = []
    price_before = 0.0
    paying: list[str] = []
    harming: list[str] = []
    for step in steps:
        cells = {cell.attack: cell for cell in step.cells}
        stopped = [name for name in paying if cells[name].verdict == "does_not_pay"]
        calmed = [
            name for name in harming if not cells[name].affordable or cells[name].target == "held"
        ]
        paying = [name for name, cell in cells.items() if cell.pays]
        harming = [name for name, cell in cells.items() if cell.harms]
        price = spending(step.design)
        rows.append(
            {
                "part": step.part,
                "cost": 0.0 if isclose(price, price_before) else price - price_before,
                "planned_spending": price,
                "stops_gain_of": ", ".join(stopped),
                "stops_harm_of": ", ".join(calmed),
                "attacks_that_pay": ", ".join(paying),
                "attacks_that_harm": ", ".join(harming),
                "worst_mse_ratio": worst_affordable_mse_ratio(step.cells, if_none=nan),
            }
        )
        price_before = price
    return pd.DataFrame(rows)
