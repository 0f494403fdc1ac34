"""The table that `check` prints: what each sensor could gain, and how."""

import pandas as pd

from ...simulator.account import Table
from ...simulator.layout import number

_BEST_STEADY = ["best_effort", "best_estimate_scale", "best_estimate_bias"]


def best_gains(sensors: pd.DataFrame) -> pd.Series:
    """The most that each sensor gains by any deviation, leaving the game included."""
    return sensors[["regret", *_gain_columns(sensors)]].max(axis=1)


def regret_table(sensors: pd.DataFrame, rounding_error: float) -> Table:
    """Sensors whose figures are the same share a row. A utility within rounding is shown as 0."""
    utility = sensors["expected_utility"]
    sensors = sensors.assign(expected_utility=utility.mask(utility.abs() <= rounding_error, 0.0))
    ranked = sensors.assign(gain=best_gains(sensors), measures=sensors["effort"] > 0)
    ranked = ranked.sort_values(["gain", "measures"], ascending=False, kind="stable")
    columns = _columns(sensors)
    alike = ranked.groupby([ranked[name].map(number) for name in columns], sort=False)["sensor"]
    others = alike.transform("size") - 1
    rows = ranked.loc[alike.head(1).index, ["sensor", *columns]]
    rows["sensor"] = [
        f"{name} and {count:,} alike" if count else name
        for name, count in zip(rows["sensor"], others[rows.index], strict=True)
    ]
    title = (
        "Figures are for a round, with the largest gain first. A sensor's utility is its pay less "
        "its cost, and its regret is what its best change of play would add."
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
    if sensors["best_deviation"].isin(["none", "steady"]).all():
        return [*columns, *_BEST_STEADY]
    return [*columns, "best_effort", "opt_out_gain", "best_deviation"]
