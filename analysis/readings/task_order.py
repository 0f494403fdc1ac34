"""The order of tasks. It comes from their times or numbers, never from the order of the rows."""

import re
from decimal import Decimal
from itertools import pairwise

import numpy as np
import pandas as pd

from ...mechanism.arrays import Floats, Ints
from ...mechanism.errors import InputError, suggestion
from ...simulator.tables.header import listing
from .inputs import Entries, Options
from .inputs.columns import Columns
from .inputs.contents import TIME_KINDS
from .inputs.names import without_numbers
from .inputs.rows import flag
from .inputs.times import settle

_NUMBER = re.compile(r"[-+]?\d+(\.\d+)?")
_DIGITS = re.compile(r"\d+")


def task_order(entries: Entries, column: str | None, options: Options) -> Ints:
    """The places in `entries.items`, from the first task to the last."""
    for file in entries.files:
        if not (file.item or file.row_a_sensor):
            raise InputError(
                f"{file.table.source} has no column of tasks, and pay must not depend on the order "
                "of the rows. Give each task a number or a time, and name that column with --item."
            )
    as_sorted = np.arange(len(entries.items))  # by time, or else by name with 9 before 10
    if column is not None:
        if all(file.item == [file.table.find(column)] for file in entries.files):
            return as_sorted
        return np.argsort(_earliest(entries, column, options), kind="stable")
    if entries.moments is not None:
        return as_sorted
    names = entries.items.tolist()
    if all(map(_NUMBER.fullmatch, names)):
        order = sorted(as_sorted.tolist(), key=lambda place: Decimal(names[place]))
    elif len(set(map(without_numbers, names))) == 1:  # such as q1, q2, … q10
        order = as_sorted.tolist()
    else:
        raise _no_order(entries)
    _refuse_two_spellings([names[place] for place in order], entries.source)
    return np.array(order)


def _refuse_two_spellings(ordered: list[str], source: str) -> None:
    def numbers(name: str) -> list[Decimal]:
        return list(map(Decimal, [name] if _NUMBER.fullmatch(name) else _DIGITS.findall(name)))

    for (first, before), (second, after) in pairwise((name, numbers(name)) for name in ordered):
        if before == after:
            raise InputError(
                f"{source}: the tasks {first!r} and {second!r} have the same number. If they are "
                "one task, spell them alike. If not, name a column that orders them with --order."
            )


def _no_order(entries: Entries) -> InputError:
    file = entries.files[0]
    candidates = file.unused(*TIME_KINDS) or file.unused("number")
    cure = "Add a column of times or numbers, and name it with --order."
    if candidates:
        cure = f"Name a column of times or numbers, as in {flag('order', candidates[0])}."
    if len(file.item) == 1:
        cure += f" If later tasks always sort last by name, give {flag('order', file.item[0])}."
    return InputError(
        f"{entries.source}: tasks such as {listing(entries.items[:3].tolist())} have no order of "
        f"time or number, so it is not known which pay period each is in. {cure}"
    )


def _earliest(entries: Entries, column: str, options: Options) -> Floats:
    """Each task's least value in the column. An answer that comes in later leaves it as it is."""
    cells = entries.cells[entries.cells["sensor"] != entries.truth]
    earliest = np.full(len(entries.items), np.inf)
    for number, own in cells.groupby("file"):
        rows, position = np.unique(own["row"], return_inverse=True)
        values = _column(entries.files[number], column, rows, options)
        np.minimum.at(earliest, own["item"].to_numpy(), values[position])
    return earliest


def _column(file: Columns, asked: str, rows: Ints, options: Options) -> Floats:
    table = file.table
    column = table.find(asked)
    if column is None:
        hint = suggestion(asked, table.columns)
        raise InputError(f"{table.source} has no column {asked!r} for --order. {hint}")
    if column in file.valued():
        raise InputError(
            f"{table.source}: {column!r} was taken for a column of values, so it cannot order the "
            "tasks. Name the values with --reading."
        )
    if file.contents.kind[column] in TIME_KINDS:
        (times,) = settle([file.contents.stamps([column], rows)], [np.zeros_like(rows)], options)
        return times.astype(float)
    values = file.contents.numbers(column)[rows]
    blank = pd.isna(values)
    if blank.any():
        place = table.place(rows[blank.argmax()])
        raise InputError(f"{place}: {column!r} orders the tasks, and is blank. Fill it in.")
    return values
