"""The table that `check` prints: what each sensor could gain, and how."""

import numpy as np
import pandas as pd

from ...simulator.account import Table
from ...simulator.grouping import shared_rows
from ...simulator.layout import number

_LIES = {"best_estimate_scale": 1.0, "best_estimate_bias": 0.0}
"""With the values at which they are no lie."""
_TINY = 1e-3
"""A gain that is under about this share of a recruit's mean pay is shown only as a bound."""
_WAYS = {
    "none": "–",
    "steady": "other effort or report",
    "opt_out": "opting out",
    "remember": "using memory",
    "provoke": "provoking new contracts",
}


def best_gains(sensors: pd.DataFrame) -> pd.Series:
    """The most that each sensor gains by any deviation, leaving the game included."""
    return sensors[["regret", *_gain_columns(sensors)]].max(axis=1)


def regret_table(sensors: pd.DataFrame, pay: float, rounding_error: float) -> Table:
    """`pay` is a recruit's mean. A utility within `rounding_error` of 0 is shown as 0."""
    utility = sensors["expected_utility"]
    ranked = sensors.assign(
        expected_utility=utility.mask(utility.abs() <= rounding_error, 0.0),
        regret_high=sensors["regret_high"].replace(np.inf, np.nan),
        best_deviation=sensors["best_deviation"].replace(_WAYS),
        gain=best_gains(sensors),
        measures=sensors["effort"] > 0,
    ).sort_values(["gain", "measures"], ascending=False, kind="stable")
    rows = shared_rows(ranked[["sensor", *_columns(sensors)]])
    if pay > 0:
        least = 10.0 ** np.floor(np.log10(_TINY * pay))
        for name in rows.columns.intersection(["regret", *_gain_columns(sensors)]):
            tiny = rows[name].between(0, least, inclusive="neither")
            rows[name] = rows[name].astype(object).mask(tiny, f"<{number(least)}")
    limits = "while it stays in the game"
    if "hold_out_gain" in rows:
        limits += " and does not hold out for a higher price"
    title = (
        "Figures are for a round, with the largest gain first. A sensor's utility is its pay less "
        f"its cost, and its regret is what its best change of play would add {limits}."
    )
    return Table(rows, title)


def _gain_columns(sensors: pd.DataFrame) -> list[str]:
    return [name for name in sensors if name.endswith("_gain") and sensors[name].any()]


def _columns(sensors: pd.DataFrame) -> list[str]:
    """Those that say something about this game."""
    columns = ["effort", "expected_utility", "regret"]
    if {"gambling_gain", "offer_gain"} & set(sensors):
        return [*columns, *_gain_columns(sensors)]
    if (sensors["method"] != "exact").any():
        columns += ["regret_low", "regret_high", "method"]
    if not sensors["best_deviation"].isin(["none", "steady"]).all():
        return [*columns, "best_effort", "opt_out_gain", "best_deviation"]
    if not sensors["regret"].any():
        return columns
    lies = [name for name, truthful in _LIES.items() if (sensors[name] != truthful).any()]
    return [*columns, "best_effort", *lies]
