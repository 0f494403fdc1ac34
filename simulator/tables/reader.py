"""The one reader of rosters and readings: CSV in any locale, .xlsx, or a DataFrame."""

import re
import warnings
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cache, partial
from numbers import Real
from pathlib import Path
from typing import NoReturn

import numpy as np
import pandas as pd
import pyarrow as pa

from ...mechanism.errors import GameWarning, InputError, suggestion
from .cells import SPACES, Cells, split_text
from .columns import (
    as_objects,
    blank_rows,
    is_filler,
    is_number,
    is_numeric,
    is_text,
    typed_text,
    without_margins,
)
from .files import read_bytes, to_utf8
from .header import check_is_header, listing, name_columns
from .numbers import Notation, marks_in
from .sheets import as_text, split_workbook

_FRAME = "the DataFrame"


@dataclass(frozen=True)
class Table:
    """Named columns whose cells are converted on request, with errors that name their place."""

    source: str
    columns: tuple[str, ...]
    _cells: dict[str, pa.Array] = field(repr=False)  # as in Cells.columns
    _row_word: str = field(repr=False)
    _row_numbers: np.ndarray = field(repr=False)
    _notation: Notation = field(repr=False)

    def __len__(self) -> int:
        return len(self._row_numbers)

    def place(self, row: int) -> str:
        """Where the user finds this 0-based data row: "crowd.csv, line 7"."""
        return self.locator()(row)

    def locator(self) -> Callable[[int], str]:
        """`place`, for keeping when the cells are no longer needed."""
        return partial(_place, self._row_word, self._row_numbers)

    def text(self, column: str) -> np.ndarray:
        """Trimmed text as typed, "" for blank. A DataFrame's other objects pass unchanged."""
        cells = self._column(column)
        if is_text(cells):
            return np.asarray(typed_text(cells).to_numpy(zero_copy_only=False))
        texts = (
            as_text(cell) if isinstance(cell, str | Real | Decimal | np.bool_) else cell
            for cell in as_objects(cells)
        )
        return np.fromiter(texts, dtype=object, count=len(self))

    def numbers(self, column: str, *, gaps: bool = False) -> np.ndarray:
        """float64, NaN for blank. With `gaps`, NA, N/A, #N/A, NaN, null and - are blank too."""
        cells = self._column(column)
        if is_numeric(cells):
            return np.array(cells.to_numpy(dtype=np.float64, na_value=np.nan))
        return self._convert(cells, column, np.arange(len(self)), gaps)

    def number_lists(self, column: str) -> list[list[float] | None]:
        """Cells such as "1 2 3", "[1, 2, 3]", "0,5; 1,5" or real sequences; None for blank."""
        items: list[object] = []
        rows: list[int] = []
        spans: list[slice | None] = []
        for row, cell in enumerate(as_objects(self._column(column))):
            if isinstance(cell, str):
                if not (cell := cell.strip(SPACES)):
                    spans.append(None)
                    continue
                try:
                    cell = self._notation.split(cell)
                except ValueError as error:
                    self._refuse(row, column, cell, str(error))
            listed = pd.api.types.is_list_like(cell, allow_sets=False)
            new = list(cell) if listed and not isinstance(cell, dict) else [cell]
            spans.append(slice(len(items), len(items) + len(new)))
            items += new
            rows += [row] * len(new)
        values = self._convert(pd.Series(items, dtype=object), column, np.array(rows), False)
        if (missing := np.isnan(values)).any():
            row = rows[missing.argmax()]
            reason = "has a blank item. Fill it in or remove it."
            self._refuse(row, column, self.text(column)[row], reason)
        return [None if span is None else values[span].tolist() for span in spans]

    def _column(self, column: str) -> pa.Array:
        if column not in self._cells:
            hint = suggestion(column, self.columns)
            raise InputError(f"{self.source} has no column {column!r}. {hint}")
        return self._cells[column]

    def _convert(self, cells: pa.Array, column: str, rows: np.ndarray, gaps: bool) -> np.ndarray:
        typed = typed_text(cells)

        def refuse(position: int, reason: str) -> NoReturn:
            self._refuse(rows[position], column, typed[position].as_py(), reason)

        values = self._notation.parse(typed, refuse, gaps=gaps)
        if not is_text(cells):
            # Cells stored as numbers have no notation, so they never go through text.
            objects = as_objects(cells)
            stored = np.fromiter(map(is_number, objects), dtype=bool, count=len(objects))
            values[stored] = objects[stored]
        return values

    def _refuse(self, row: int, column: str, cell: object, reason: str) -> NoReturn:
        shown = text if len(text := str(cell)) <= 60 else f"{text[:60]}…"
        raise InputError(f"{self.place(row)}, column {column!r}: {shown!r} {reason}") from None


def _place(word: str, numbers: np.ndarray, row: int) -> str:
    return f"{word} {numbers[row]}"


def read_table(
    source: str | Path | pd.DataFrame,
    columns: Collection[str],
    *,
    keep_others: bool = False,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Table:
    """Read a table whose known columns, none of them required, are `columns`.

    Other columns are dropped with a warning unless `keep_others`. `encoding` and `decimal`
    ("." or ",") settle what a file leaves open.
    """
    if decimal not in (None, ".", ","):
        raise InputError(f"The `decimal` option must be '.' or ',', not {decimal!r}.")
    if isinstance(source, pd.DataFrame):
        name, cells = _FRAME, _split_frame(source, columns)
    else:
        name = str(source)
        cells = _split_file(name, columns, encoding)
        check_is_header(cells.headers, cells.header_place)

    # "Unnamed: 0" is what pandas calls a column without a header.
    headers = {
        position: header
        for position, header in enumerate(cells.headers)
        if header and not re.fullmatch(r"Unnamed: \d+", header)
    }
    kept = name_columns(headers, columns, keep_others, cells.header_place)
    used = set(kept.values())
    dropped = [
        headers.get(position, f"column {position + 1} (no header)")
        for position, column in enumerate(cells.columns)
        if position not in used and (position in headers or not is_filler(column, position))
    ]
    if dropped:
        message = f"{name}: ignored {listing(dropped)}. Known columns: {', '.join(columns)}."
        warnings.warn(message, GameWarning, stacklevel=2)

    data = {column: cells.columns[position] for column, position in kept.items()}
    numbers = cells.row_numbers
    rows = np.flatnonzero(~blank_rows(cells.columns))
    if not isinstance(source, pd.DataFrame):
        rows = without_margins(cells, rows)
    if len(rows) < len(numbers):
        data, numbers = {key: value.take(rows) for key, value in data.items()}, numbers[rows]

    @cache
    def marks() -> set[str]:
        typed = (typed_text(column) for column in cells.columns if not is_numeric(column))
        return marks_in(pa.chunked_array(typed, pa.string()))

    notation = Notation(decimal, cells.usual_decimal, marks)
    return Table(name, tuple(data), data, cells.row_word, numbers, notation)


def _split_file(name: str, known: Collection[str], encoding: str | None) -> Cells:
    data = read_bytes(name)
    if data.startswith(b"PK\x03\x04"):  # the content decides, since files get renamed
        return split_workbook(data, name, known)
    data = to_utf8(data, name, encoding)
    return split_text(data, name, known)


def _split_frame(frame: pd.DataFrame, known: Collection[str]) -> Cells:
    labels = frame.index
    # After set_index("name") the index is data.
    if levels := [level for level in labels.names if level in known and level not in frame]:
        frame = frame.reset_index(levels)
    headers = [as_text(header) for header in frame.columns]
    columns = [column for _, column in frame.items()]
    return Cells(headers, columns, _FRAME, f"{_FRAME}, row", labels, ".")
