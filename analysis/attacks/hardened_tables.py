"""The tables that `harden` prints: the design part by part, and the attacks on the whole of it."""

import pandas as pd

from ...simulator.account import Table
from ...simulator.layout import gain_or_loss
from .cautions import without_dust
from .defences import PART_NAMES


def count_listed(attacks: str) -> int:
    """How many are in one of the lists in `parts`."""
    return len(attacks.split(", ")) if attacks else 0


def parts_table(parts: pd.DataFrame) -> Table:
    rows = {
        "part": parts["part"].map(PART_NAMES),
        "adds": parts["cost"],
        "planned spending": parts["planned_spending"],
        "attacks that pay": parts["attacks_that_pay"].map(count_listed),
        "that do harm": parts["attacks_that_harm"].map(count_listed),
        "worst MSE / target": parts["worst_mse_ratio"],
    }
    title = (
        "Each row adds a part to those above it. Spending is for a round, and an attack does harm "
        "if it loses the target within the attackers' budget."
    )
    return Table(pd.DataFrame(rows), title)


def attacks_table(cells: pd.DataFrame, parts: pd.DataFrame) -> Table:
    ended_by = {
        attack: PART_NAMES[part.part]
        for part in parts.itertuples()
        for attack in str(part.stops_gain_of).split(", ")
    }
    gains = without_dust(cells["attacker_gain"], cells["planned_spending"].min())
    rows = {
        "attack": cells["attack"],
        "pays": cells["verdict"].replace({"pays": "yes", "does_not_pay": "no"}),
        "a member, each round": gains.map(gain_or_loss),
        "within budget": cells["affordable"].map({True: "yes", False: "no"}),
        "MSE / target": cells["mse_ratio"],
        "target": cells["target"].replace({"held": "met"}),
    }
    gains_no_more = cells["attack"].map(ended_by).where(cells["verdict"] == "does_not_pay")
    if gains_no_more.notna().any():
        rows["gain ended by"] = gains_no_more
    title = "The attacks on the whole design, on fresh seeds."
    if not cells["affordable"].all():
        title += " One that is not within the attackers' budget may lose the target."
    return Table(pd.DataFrame(rows), title, most=None)
