"""Second values from one sensor for one item."""

from dataclasses import replace
from typing import Any

import pandas as pd

from ....mechanism.errors import InputError
from .ambiguities import advice_on_repeats
from .entries import Entries
from .findings import Findings

_MANY = 0.1
"""The share of repeated times that a change of the clocks cannot explain."""


def without_copies(entries: Entries, findings: Findings) -> Entries:
    """A value that one sensor gives twice for one item counts once.

    That needs no warning for a truth, which long tables repeat, or where loggers' files overlap.
    """
    cells = entries.cells
    copy = _again(cells) & (cells["value"].diff() == 0)
    sent_twice = copy & (cells["sensor"] != entries.truth)
    if entries.moments is not None:
        sent_twice &= cells["file"].diff() == 0
    if sent_twice.any():
        findings.warn(
            "duplicates",
            "These duplicates repeat a sensor's value for an item, which was read once: "
            f"{entries.describe(cells[sent_twice])}.",
        )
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
            f"({before}). Give each item one truth." + advice_on_repeats(entries.files[second.file])
        )
    raise InputError(
        f"{here}: {entries.whose(second.sensor)} has already read item {item!r} ({before}). "
        f"It gave {first.value:.15g} there and {second.value:.15g} here. Remove one of the two, "
        "average them, or give each occasion an item of its own."
        + advice_on_repeats(entries.files[second.file])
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
        cure = advice_on_repeats(entries.files[second.file]) or (
            " If a column tells sensors apart, name it with --sensor. To average such values, "
            "give an interval with --every."
        )
        raise InputError(f"{repeat}, as it has {again.sum():,} times.{cure}")
    findings.warn(
        "repeated_times",
        f"{repeat}. All {again.sum():,} such repeats were averaged. If the clocks went back for "
        "the winter, give --timezone.",
    )


def warn_of_averaged_kinds(entries: Entries, findings: Findings) -> None:
    """An interval lets second values be averaged, but a column may say that they differ in kind."""
    again = _again(entries.cells)
    if again.mean() > _MANY:
        _, second = _first_pair(entries.cells, again)
        if advice := advice_on_repeats(entries.files[second.file]):
            repeats = f"{again.sum():,} values share their sensor and time with another"
            findings.warn("repeated_times", f"{repeats}, and were averaged with it.{advice}")


def _again(cells: pd.DataFrame) -> pd.Series:
    """Whether each cell has the sensor and the item of the one before."""
    return (cells[["sensor", "item"]].diff() == 0).all(axis=1)


def _first_pair(cells: pd.DataFrame, again: pd.Series) -> tuple[Any, Any]:
    at = int(again.argmax())
    first, second = cells.iloc[[at - 1, at]].itertuples()
    return first, second
