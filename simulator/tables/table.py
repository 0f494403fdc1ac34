"""A table that has been read: named columns, whose cells are converted on request."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ...mechanism.errors import InputError, suggestion
from .cells import TEXT, as_text, is_number, trimmed, typed_text
from .header import header_key, shortened
from .numbers import GAPS, Notation


def _place(word: str, numbers: pd.Index, row: int) -> str:
    return f"{word} {numbers[row]}"


@dataclass(frozen=True, kw_only=True, eq=False)
class Table:
    """Named columns whose cells are converted on request, with errors that name their place."""

    source: str
    columns: tuple[str, ...]
    units: dict[str, str] = field(repr=False)
    """What stands between a column's header and its data, if anything does."""
    short: np.ndarray = field(repr=False)
    """Whether each row was written with fewer cells than the header."""
    _row_word: str = field(repr=False)
    _body: pd.DataFrame = field(repr=False)
    _notation: Notation = field(repr=False)

    def __len__(self) -> int:
        return len(self._body)

    def place(self, row: int) -> str:
        """Where the user finds a 0-based data row: "crowd.csv, line 7"."""
        return _place(self._row_word, self._body.index, row)

    def locator(self) -> Callable[[int], str]:
        """`place`, for keeping when the cells are no longer needed."""
        return partial(_place, self._row_word, self._body.index)

    def find(self, name: str) -> str | None:
        """The column of this name, or else one that differs in case, spaces or punctuation."""
        if name in self.columns:
            return name
        return {header_key(column): column for column in self.columns}.get(header_key(name))

    def only(self, rows: np.ndarray) -> "Table":
        """The rows that are flagged. Each keeps its place."""
        return replace(self, short=self.short[rows], _body=self._body[rows])

    def text(self, column: str) -> np.ndarray:
        """Trimmed text as typed, "" for blank. A DataFrame's other objects pass unchanged."""
        cells = self._column(column)
        if cells.dtype == TEXT:
            return np.asarray(typed_text(cells).fill_null(""))
        objects = np.where(cells.isna(), "", cells.to_numpy(dtype=object))
        texts = (as_text(c) if is_number(c) or pd.api.types.is_bool(c) else c for c in objects)
        return np.fromiter(texts, dtype=object, count=len(self))

    def sample(self, column: str, most: int = 60) -> list[str]:
        """Some of the column's distinct cells that are not blank, from all along it."""
        cells = self._column(column).dropna()
        distinct = (cells.map(str) if cells.dtype == object else cells).unique()
        return list(map(as_text, distinct[:: 1 + len(distinct) // most].tolist()))

    def numbers(
        self, column: str, *, gaps: bool | Collection[str] = False, unit: str = ""
    ) -> np.ndarray:
        """float64, NaN for blank.

        With `gaps`, NA, N/A, #N/A, NaN, null and - are blank too, as is any text that it lists.
        A cell may end in `unit`.
        """
        words = list(GAPS) if gaps else []
        if not isinstance(gaps, bool):
            words += gaps
        cells = self._column(column)
        if unit and cells.dtype == TEXT:
            cells = trimmed(cells.str.removesuffix(unit))
        return self._convert(cells, column, np.arange(len(self)), words)

    def number_lists(self, column: str) -> list[list[float] | None]:
        """Cells such as "1 2 3", "[1, 2, 3]", "0,5; 1,5" or real sequences; None for blank."""
        cells = self._column(column).reset_index(drop=True).dropna()
        lists = {row: self._items(row, column, cell) for row, cell in cells.items()}
        rows = np.repeat(cells.index, list(map(len, lists.values())))
        items = pd.Series([item for each in lists.values() for item in each], dtype=object)
        values = self._convert(trimmed(items), column, rows, [])
        missing = np.isnan(values)
        if missing.any():
            row = rows[missing.argmax()]
            reason = "has a blank item. Fill it in or remove it."
            raise InputError(self._fault(row, column, cells[row], reason))
        parts = dict(zip(lists, np.split(values, rows.searchsorted(cells.index)[1:]), strict=False))
        return [parts[row].tolist() if row in parts else None for row in range(len(self))]

    def _items(self, row: int, column: str, cell: Any) -> list[Any]:
        try:
            cell = self._notation.split(cell) if isinstance(cell, str) else cell
        except ValueError as error:
            raise InputError(self._fault(row, column, cell, str(error))) from None
        listed = pd.api.types.is_list_like(cell, allow_sets=False) and not isinstance(cell, dict)
        return list(cell) if listed else [cell]

    def _column(self, column: str) -> pd.Series:
        if column not in self._body:
            hint = suggestion(column, self.columns)
            raise InputError(f"{self.source} has no column {column!r}. {hint}")
        return self._body[column]

    def _convert(
        self, cells: pd.Series, column: str, rows: np.ndarray, gaps: list[str]
    ) -> np.ndarray:
        def fault(position: int, reason: str) -> str:
            return self._fault(rows[position], column, cells.iloc[position], reason)

        if cells.dtype.kind in "iuf":
            return np.array(cells.to_numpy(dtype=np.float64, na_value=np.nan))
        values = self._notation.parse(typed_text(cells), fault, gaps)
        if cells.dtype != TEXT:
            # Cells stored as numbers have no notation, so they never go through text.
            stored = np.fromiter(map(is_number, cells), dtype=bool)
            values[stored] = cells[stored]
        return values

    def _fault(self, row: int, column: str, cell: object, reason: str) -> str:
        return f"{self.place(row)}, column {column!r}: {shortened(cell)} {reason}"
