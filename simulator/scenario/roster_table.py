"""A roster's columns: read from a file or a DataFrame, or drawn as in the paper."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ...mechanism.arrays import Floats
from ...mechanism.errors import InputError
from ..paths import real_path
from ..tables import Table, read_table
from .overrides import parse_value

WHOLE = ("count", "max_samples", "quit_after")
AMOUNTS = ("scale", "exponent", "knee", "max_effort", "sample_precision", "sample_cost", "startup")
NUMBERS = (*AMOUNTS, *WHOLE, "cost_factor")
LISTS = ("efforts", "costs")
WORDS = ("name", "cost", "policy", "start")
FITTED = {"gain": 1.0, "offset": 0.0, "pilot_readings": np.inf}
"""What `calibrate` writes of each sensor beside its keys, with the value of a blank."""
POLICY_KEY = "policy."
"""Begins the name of a column that gives each sensor its own value of a policy's key."""


@dataclass(frozen=True, eq=False)
class RosterTable:
    """A row a sensor. A blank is NaN among numbers, "" among words and None among lists."""

    columns: dict[str, np.ndarray]
    size: int
    place: Callable[[int], str]
    """Where the user finds a row."""
    fitted_columns: dict[str, np.ndarray] = field(default_factory=dict)
    """The columns in `FITTED`. A run draws its own measurements, so needs no gain or offset."""

    @classmethod
    def read(
        cls, source: Any, folder: Path | None, encoding: str | None, decimal: str | None
    ) -> "RosterTable":
        if isinstance(source, str | Path):
            source = real_path(source, folder) if folder else source
        elif isinstance(source, Mapping):
            try:
                source = pd.DataFrame(source)
            except ValueError:
                raise InputError("A roster given by column needs lists of one length.") from None
        elif not isinstance(source, pd.DataFrame):
            raise InputError(f"roster must be a file name or a DataFrame, not {source!r}.")
        known = (*WORDS, *NUMBERS, *LISTS, POLICY_KEY)
        table = read_table(
            source, known, usual=FITTED, keep_usual=True, encoding=encoding, decimal=decimal
        )
        if not len(table):
            raise InputError(f"{table.source} lists no sensors. Give it a row for each.")
        columns = {}
        fitted_columns = {}
        for key in table.columns:
            if key in FITTED:
                fitted_columns[key] = _numbers_or_text(table, key)
            elif key in LISTS:
                columns[key] = np.fromiter(table.number_lists(key), object, len(table))
            elif key.startswith(POLICY_KEY):
                columns[key] = np.fromiter(_values(table, key), object, len(table))
            else:
                columns[key] = table.text(key) if key in WORDS else table.numbers(key)
        return cls(columns, len(table), table.locator(), fitted_columns)

    def fitted(self, key: str) -> Floats:
        """Each row's value of a column in `FITTED`."""
        column = self.fitted_columns.get(key, np.full(self.size, np.nan))
        if column.dtype == object:
            raise InputError(f"{self.place(0)} and below: every {key} must be a number or blank.")
        if key == "gain" and (column == 0).any():
            raise InputError(f"{self.place(int(np.argmax(column == 0)))}: a gain cannot be 0.")
        if key == "pilot_readings" and (column < 1).any():
            place = self.place(int(np.argmax(column < 1)))
            raise InputError(f"{place}: pilot_readings must be 1 or more, or blank.")
        return np.where(np.isnan(column), FITTED[key], column)

    def without(self, *keys: str) -> "RosterTable":
        kept = {k: v for k, v in self.columns.items() if k.partition(".")[0] not in keys}
        return self if len(kept) == len(self.columns) else replace(self, columns=kept)

    def to_lists(self) -> dict[str, list[Any]]:
        """The columns as plain lists, in which a blank number is None."""
        lists = {}
        for key, column in (self.columns | self.fitted_columns).items():
            if key in NUMBERS or (key in FITTED and column.dtype != object):
                column = np.where(np.isnan(column), np.array(None), column)
            lists[key] = column.tolist()
        return lists


def _numbers_or_text(table: Table, column: str) -> np.ndarray:
    """A fault in a column that a run does not read must not stop the run."""
    try:
        return table.numbers(column)
    except InputError:
        return table.text(column)


def _values(table: Table, column: str) -> Iterator[Any]:
    """Numbers if the whole column is, or else each cell as `--set` reads it; None if blank."""
    try:
        numbers = table.numbers(column).tolist()
    except InputError:
        return map(_from_text, table.text(column))
    return map(_from_number, numbers)


def _from_text(cell: Any) -> Any:
    if not isinstance(cell, str):  # a DataFrame may hold anything
        return cell
    return parse_value(cell) if cell else None


def _from_number(number: float) -> float | None:
    if math.isnan(number):
        return None
    return int(number) if number.is_integer() else number


def paper_population(count: int, max_samples: int, rng: np.random.Generator) -> dict[str, Any]:
    """Full precision U[0.0001, 0.01], and full cost ½N(50, 100) + ½N(100, 100).

    A larger crowd from the same seed begins with the smaller one.
    """
    # A row of three uniform draws for each sensor. The normal one is made from the third.
    for_precision, for_mean, for_noise = rng.random((count, 3)).T
    precision = 0.0001 + 0.0099 * for_precision
    mean_cost = np.where(for_mean < 0.5, 50, 100)
    noise = ndtri(np.maximum(for_noise, 1e-16))  # a draw of 0 would give −∞
    cost = np.abs(mean_cost + 10 * noise)
    return {"sample_precision": precision / max_samples, "sample_cost": cost / max_samples}
