"""The tables and notes that a calibration and a replay print."""

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

from ...simulator.account import Table
from ...simulator.layout import number
from ...simulator.tables.header import listing

_DUST = 1e-3
"""An offset or bias under this share of the noise is shown as 0."""


def fitted_sensors(sensors: pd.DataFrame) -> Table:
    least = _DUST * sensors["precision"] ** -0.5
    bias = sensors["bias"].mask(sensors["bias"].abs() < least, 0.0)
    offset = sensors["offset"].mask((sensors["offset"] / sensors["gain"]).abs() < least, 0.0)
    rows = sensors.assign(bias=bias, offset=offset).drop(columns="sensor")
    rows = rows.rename(columns={"name": "sensor"})
    rows = rows.sort_values("precision", ascending=False, kind="stable")
    return Table(rows, "The sensors, most precise first:")


def models_compared(models: pd.DataFrame) -> Table:
    rows = pd.DataFrame(map(_model_row, models.to_dict("records")))
    return Table(rows, "Means for an item, ± one standard error:")


def _model_row(figures: Mapping[str, Any]) -> dict[str, str]:
    def shown(key: str) -> str:
        return number(figures[key], figures.get(f"{key}_se"))

    return {
        "model": figures["model"],
        "promised MSE": shown("promised_mse"),
        "realised MSE": shown("realised_mse"),
        "ratio": shown("mse_ratio"),
        "promised pay": shown("promised_payment"),
        "realised pay": shown("realised_payment"),
        "negative payments": f"{figures['negative_share']:.0%}",
    }


def column_roles(columns: pd.DataFrame) -> Table:
    """What each column was taken for. Files that are alike share their rows."""
    alike: dict[tuple[tuple[str, str], ...], list[str]] = {}
    for file, own in columns.groupby("file", sort=False):
        by_role = own.groupby("role", sort=False)["column"]
        roles = tuple((listing(names.tolist()), role) for role, names in by_role)
        alike.setdefault(roles, []).append(file)
    rows = []
    for roles, (first, *others) in alike.items():
        files = f"{first} and {len(others):,} more" if others else first
        for names, role in roles:
            rows.append({"column": names, "taken for": role, "in": files})
            files = ""
    return Table(pd.DataFrame(rows), "How the columns were read:", most=None)


def persistence_note(of_truth: float, of_error: float) -> str:
    if math.isnan(of_truth):
        return ""
    text = f"From one time to the next the quantity correlates at {of_truth:.2f}"
    if math.isnan(of_error):
        return f"{text}."
    return f"{text}, and the estimate's error at {of_error:.2f}."
