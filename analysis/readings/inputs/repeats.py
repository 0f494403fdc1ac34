"""Second values from one sensor for one item."""

from dataclasses import replace
from typing import Any

import pandas as pd

from ....mechanism.errors import InputError
from .entries import Entries
from .findings import Findings

_MANY = 0.1
"""The share of repeated times that a change of the clocks cannot explain."""


def without_copies(entries: Entries, findings: Findings) -> Entries:
    """Downloads overlap, and long tables repeat each truth. Such a value counts once."""
    cells = entries.cells
    copy = _again(cells) & (cells["value"].diff() == 0)
    if entries.times is None:
        copy &= cells["sensor"] == entries.truth
    return replace(entries, cells=cells[~copy].reset_index(drop=True))


def refuse_second_values(entries: Entries) -> None:
    """Raise an InputError that names both lines, if a sensor has two values for one item."""
    again = _again(entries.cells)
    if not again.any():
        return
    first, second = _first_pair(entries.cells, again)
    here = entries.place(second)
    before = entries.place(first)
    item = entries.items[int(second.item)]
    if second.sensor == entries.truth:
        raise InputError(
            f"{here}: item {item!r} has the truth {second.value}, but {first.value} before "
            f"({before}). Give each item one truth."
        )
    raise InputError(
        f"{here}: {entries.whose(second.sensor)} has already read item {item!r} ({before}). "
        "Remove one of the two, average them, or give each occasion an item of its own."
    )


def allow_few_repeated_times(entries: Entries, findings: Findings) -> None:
    """Warn of a few second values for one time, which will be averaged, and refuse many."""
    again = _again(entries.cells)
    if not again.any():
        return
    first, second = _first_pair(entries.cells, again)
    repeat = (
        f"{entries.place(second)}: {entries.whose(second.sensor)} has another value for the same "
        f"time ({entries.place(first)})"
    )
    if again.mean() > _MANY:
        raise InputError(
            f"{repeat}, as it has {again.sum():,} times. If a column tells sensors apart, "
            "name it with --sensor. To average such values, give an interval with --every."
        )
    findings.warn(
        "repeated_times",
        f"{repeat}. All {again.sum():,} such repeats were averaged. If the clocks went back for "
        "the winter, give --timezone.",
    )


def _again(cells: pd.DataFrame) -> pd.Series:
    """Whether each cell has the sensor and the item of the one before."""
    return (cells[["sensor", "item"]].diff() == 0).all(axis=1)


def _first_pair(cells: pd.DataFrame, again: pd.Series) -> tuple[Any, Any]:
    at = int(again.argmax())
    first, second = cells.iloc[[at - 1, at]].itertuples()
    return first, second
