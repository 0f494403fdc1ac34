"""A table of readings, long or wide, as arrays in an order that does not depend on its form."""

import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeAlias
from unicodedata import normalize

import numpy as np
import pandas as pd

from ...mechanism.arrays import Bools, Floats, Ints
from ...mechanism.errors import GameWarning, InputError
from ...simulator.tables import Table, read_table
from ...simulator.tables.header import listing
from ...simulator.tables.numbers import GAPS

Source: TypeAlias = str | Path | pd.DataFrame

_LONG = ("item", "sensor", "reading")
_COLUMNS = (*_LONG, "truth")
_FORMS = (
    "A long table has the columns item, sensor and reading. A wide one has a row an item and a "
    "column a sensor. Either may have a column truth."
)
_NUMBER = re.compile(r"[-+−]?[\d.,'’\s]+(?:[eE][-+]?\d+)?")
_DIGITS = re.compile(r"\d+")
_LARGEST = 1e20


@dataclass(frozen=True, eq=False)
class Readings:
    """`item`, `sensor` and `value` have an entry a reading, sorted by item and then by sensor."""

    source: str
    items: np.ndarray
    sensors: np.ndarray
    truth: Floats
    """An entry an item; NaN where it is not known."""
    item: Ints
    sensor: Ints
    value: Floats

    @property
    def known(self) -> Bools:
        return ~np.isnan(self.truth)

    def by_item(self, values: Floats | None = None) -> Floats:
        """Each item's sum over its readings, or their number."""
        return np.bincount(self.item, values, len(self.items)).astype(float)

    def by_sensor(self, values: Floats | None = None) -> Floats:
        return np.bincount(self.sensor, values, len(self.sensors)).astype(float)

    def only(self, items: Bools) -> "Readings":
        """These items alone. Every sensor keeps its number."""
        rows = items[self.item]
        return replace(
            self,
            items=self.items[items],
            truth=self.truth[items],
            item=(np.cumsum(items) - 1)[self.item[rows]],
            sensor=self.sensor[rows],
            value=self.value[rows],
        )


def read_readings(source: Source, encoding: str | None, decimal: str | None) -> Readings:
    table = read_table(source, _COLUMNS, keep_others=True, encoding=encoding, decimal=decimal)
    is_long = "sensor" in table.columns or "reading" in table.columns
    labels, names, row, column, value = (_long if is_long else _wide)(table)
    truth = np.full(len(table), np.nan)
    if "truth" in table.columns:
        truth = table.numbers("truth", gaps=True)
    for what, rows, numbers in ("reading", row, value), ("truth", np.arange(len(table)), truth):
        if (huge := np.abs(numbers) > _LARGEST).any():
            raise InputError(
                f"{table.place(rows[huge.argmax()])}: the {what} {numbers[huge][0]:g} is beyond "
                f"{_LARGEST:g}. Leave the cell blank if it marks a gap, or use larger units."
            )
    items, item_of_row = _numbered(labels)
    used, column = np.unique(column, return_inverse=True)
    sensors, sensor = _numbered(names[used])
    item, sensor = item_of_row[row], sensor[column]
    for what, blank in ("item", items[item] == ""), ("sensor", sensors[sensor] == ""):
        if blank.any():
            place = table.place(row[blank.argmax()])
            raise InputError(f"{place}: a reading has no {what}. Name it on every row.")
    if len(sensors) < 2:
        found = f"only those of {sensors[0]!r}" if len(sensors) else "none"
        raise InputError(
            f"{table.source} needs the readings of two sensors or more, and has {found}. {_FORMS}"
        )
    key = item * len(sensors) + sensor
    order = np.argsort(key, kind="stable")
    if (twice := np.diff(key[order]) == 0).any():
        first, second = order[twice.argmax() :][:2]
        raise InputError(
            f"{table.place(row[second])}: sensor {sensors[sensor[first]]!r} has already read item "
            f"{items[item[first]]!r} ({table.place(row[first])}). Remove one of the two, average "
            "them, or give each occasion an item of its own."
        )
    truths = _one_truth_each(truth, item_of_row, items, table.place)
    whole = Readings(table.source, items, sensors, truths, item[order], sensor[order], value[order])
    return whole.only(whole.by_item() > 0)


_Cells = tuple[np.ndarray, np.ndarray, Ints, Ints, Floats]
"""Each row's item; the sensors' names; and each reading's row, place among the names, and value."""


def _long(table: Table) -> _Cells:
    if missing := [name for name in _LONG if name not in table.columns]:
        raise InputError(
            f"{table.source} has no column {missing[0]!r}, only {listing(table.columns)}. {_FORMS}"
        )
    if others := [name for name in table.columns if name not in _COLUMNS]:
        _ignore(table, listing(others), f"Known columns: {', '.join(_COLUMNS)}.")
    value = table.numbers("reading", gaps=True)
    row = np.flatnonzero(~np.isnan(value))
    column, names = pd.factorize(table.text("sensor"))
    return table.text("item"), names, row, column[row], value[row]


def _wide(table: Table) -> _Cells:
    named = (name for name in table.columns if name not in _COLUMNS)
    kept = {name: cells for name in named if (cells := _sensor_column(table, name)) is not None}
    grid = np.array(list(kept.values())).reshape(len(kept), len(table))
    column, row = np.nonzero(~np.isnan(grid))
    labels = table.text("item") if "item" in table.columns else np.arange(1, len(table) + 1)
    return labels, np.array(list(kept), object), row, column, grid[column, row]


def _sensor_column(table: Table, name: str) -> Floats | None:
    """None for a column that is no sensor's. A slip among numbers is an error, though."""
    try:
        values = table.numbers(name, gaps=True)
    except InputError:
        filled = [text for text in map(str, table.text(name)) if text.lower() not in ("", *GAPS)]
        if 2 * sum(bool(_NUMBER.fullmatch(text)) for text in filled) >= len(filled):
            raise
        example = next(text for text in filled if not _NUMBER.fullmatch(text))
        reason = f"It holds text such as {example[:40]!r}. If it is a sensor, give plain numbers."
    else:
        steps = np.diff(values)
        if np.isnan(values).all():
            reason = "It is empty."
        elif len(steps) >= 4 and steps[0] > 0 and (steps == steps[0]).all():
            reason = "It counts up in equal steps. If it labels the rows, name it item."
        else:
            return values
    _ignore(table, f"the column {name!r}", reason)
    return None


def _ignore(table: Table, what: str, reason: str) -> None:
    warnings.warn(f"{table.source}: ignored {what}. {reason}", GameWarning, stacklevel=2)


def _numbered(labels: np.ndarray) -> tuple[np.ndarray, Ints]:
    """The distinct labels as text, s2 before s10, and each label's place among them."""
    codes, distinct = pd.factorize(labels)
    # Names that look the same are the same, whatever their kind of space or of accent.
    tidy = [" ".join(normalize("NFC", str(name)).split()) for name in distinct.tolist()]
    merged, names = pd.factorize(np.array(tidy, object))
    keys = [(_DIGITS.sub(lambda digits: digits[0].zfill(20), name), name) for name in names]
    order = sorted(range(len(names)), key=keys.__getitem__)
    return names[order], np.argsort(order)[merged[codes]]


def _one_truth_each(
    truth: Floats, item: Ints, items: np.ndarray, place: Callable[[int], str]
) -> Floats:
    rows = np.flatnonzero(~np.isnan(truth))
    known, first = np.unique(item[rows], return_index=True)
    truths = np.full(len(items), np.nan)
    truths[known] = truth[rows[first]]
    if (differs := truth[rows] != truths[item[rows]]).any():
        row = rows[differs.argmax()]
        earlier = rows[(item[rows] == item[row]).argmax()]
        raise InputError(
            f"{place(row)}: item {items[item[row]]!r} has the truth {truth[row]}, but "
            f"{truth[earlier]} before ({place(earlier)}). Give each item one truth."
        )
    return truths
