"""Which rows of a table count: those that `where` asks for, and none that lost a cell."""

import re
import shlex
from collections.abc import Sequence
from fnmatch import fnmatchcase

import numpy as np
import pandas as pd

from ....mechanism.arrays import Bools
from ....mechanism.errors import InputError, suggestion
from ....simulator.tables import Table
from ....simulator.tables.header import listing
from .findings import Findings, lines


def flag(name: str, value: str) -> str:
    """An option as it is typed in a shell."""
    return f"--{name} {shlex.quote(value)}"


def matches(cell: object, pattern: str) -> bool:
    """Case does not count, `*` is any text and `?` one character. 1.0 is 1, but 007 is not 7."""
    text = str(cell).casefold()
    pattern = pattern.casefold().replace("[", "[[]")
    return fnmatchcase(text, pattern) or re.sub(r"(?<=\d)[.,]0+$", "", text) == pattern


def matching(table: Table, column: str, patterns: Sequence[str]) -> Bools:
    codes, distinct = pd.factorize(table.text(column))
    wanted = [any(matches(cell, pattern) for pattern in patterns) for cell in distinct]
    return np.isin(codes, np.flatnonzero(wanted))


def where(table: Table, conditions: dict[str, list[str]]) -> Table:
    """The rows that match one pattern for each column that the table has."""
    for name, patterns in conditions.items():
        if column := table.find(name):
            table = table.only(matching(table, column, patterns))
    return table


def check_conditions(tables: Sequence[Table], conditions: dict[str, list[str]]) -> None:
    """A condition that meets no column or no row is a slip."""
    for name, patterns in conditions.items():
        found = [(table, table.find(name)) for table in tables]
        columns = [(table, column) for table, column in found if column]
        if not columns:
            headers = dict.fromkeys(header for table in tables for header in table.columns)
            raise InputError(
                f"{tables[0].source} has no column {name!r} for --where. "
                f"{suggestion(name, headers)}"
            )
        for pattern in patterns:
            if not any(matching(table, column, [pattern]).any() for table, column in columns):
                table, column = columns[0]
                raise InputError(
                    f"No row matches {flag('where', f'{name}={pattern}')}. In {table.source} that "
                    f"column holds {listing(table.sample(column)) or 'nothing'}."
                )


def without_shifted_rows(table: Table, findings: Findings) -> Table:
    """Warn of rows with fewer cells than the header, and leave out those that moved left."""
    if not table.short.any() or table.short.all():
        return table
    shifted = _shifted(table)
    if shifted.any():
        findings.warn(
            "short_rows",
            "These rows are short of cells, and their last cell looks like the last column's, so "
            f"they were left out: {lines(np.flatnonzero(shifted), table.place)}. Give each a "
            "separator for every column.",
        )
    # Where most rows are short, their writer has the habit of leaving out the last blanks.
    others = table.short & ~shifted
    if 0 < others.mean() < 0.5:
        findings.warn(
            "short_rows",
            "These rows are short of cells, and were read as ending in blanks: "
            f"{lines(np.flatnonzero(others), table.place)}. If they lack other cells than the "
            "last, give each a separator for every column.",
        )
    return table.only(~shifted)


def _shifted(table: Table) -> Bools:
    """The short rows whose last cell is foreign to its column, and at home in the last."""
    shifted = np.zeros(len(table), bool)
    unseen = table.short.copy()
    last = table.text(table.columns[-1])[~table.short]
    for column in reversed(table.columns[:-1]):
        cells = table.text(column)
        ends_here = unseen & (cells != "")
        unseen &= ~ends_here
        if ends_here.any():
            ends = cells[ends_here]
            shifted[ends_here] = _at_home(ends, last) & ~_at_home(ends, cells[~table.short])
    return shifted


def _at_home(cells: np.ndarray, column: np.ndarray) -> Bools:
    """Whether each cell is among a column's, or is a number within a range of their range."""

    def numbers(texts: np.ndarray) -> pd.Series:
        return pd.to_numeric(pd.Series(texts).str.replace(",", "."), errors="coerce")

    usual = numbers(column)
    span = usual.max() - usual.min()
    near = numbers(cells).between(usual.min() - span, usual.max() + span)
    return np.asarray(near | pd.Series(cells).isin(column))
