"""A run's promise set against its outcome."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ...mechanism.arrays import Floats
from ..scenario.sections import Mechanism
from .standard_errors import mean_and_error

SETTLED = 0.02
"""For play to have settled, NashConv must stay within this share of the promised payment."""


def promised_mse(rules: Mechanism, planned: float) -> float:
    """A reserve is there to be used up, so with one the promise is the target."""
    return rules.target_mse if rules.reserve else planned


def settled_round(distance: Floats, tolerance: float) -> int | None:
    """The first round from which a figure stays within the tolerance; None if there is none."""
    outside = np.flatnonzero(~(distance <= tolerance))
    last_round_outside = int(outside[-1]) + 1 if len(outside) else 0  # rounds count from 1
    first = last_round_outside + 1
    return first if first <= len(distance) else None


def paid_by_round(rounds: pd.DataFrame) -> Floats:
    """What was earned, with each payday's debts forgiven and balances forfeited. It adds up to
    what was paid."""
    paid: Floats = (rounds["total_payment"] + rounds.get("payday_adjustment", 0.0)).to_numpy()
    return paid


def summarise(
    rounds: pd.DataFrame, design: Mapping[str, Any], events: pd.DataFrame, in_time: bool = False
) -> dict[str, Any]:
    """`realised_…` covers all rounds; `…_before` and `…_after` split them at `settled_round`.

    `in_time` says that the rounds are not independent.
    """
    settled = settled_round(rounds["nash_conv"].to_numpy(), SETTLED * design["total_payment"])
    split = len(rounds) if settled is None else settled - 1
    summary = {
        "rounds": len(rounds),
        "promised_mse": design["mse"],
        "promised_payment": design["total_payment"],
    }
    realised = {"mse": rounds["squared_error"].to_numpy(), "payment": paid_by_round(rounds)}
    for name, values in realised.items():
        spans = {"": values, "_before": values[:split], "_after": values[split:]}
        for when, part in spans.items():
            key = f"realised_{name}{when}"
            summary[key], summary[f"{key}_se"] = mean_and_error(part, in_time)
    for column in ("nash_conv", "effort_gap"):
        summary[column] = float(rounds[column].iloc[-1]) if len(rounds) else np.nan
    kinds = events["event"].tolist()
    return summary | {
        "settled_round": settled,
        "evictions": kinds.count("evicted"),
        "quits": kinds.count("quit"),
        "void_reports": kinds.count("void_report"),
    }
