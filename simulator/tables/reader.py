"""The one reader of rosters and readings: CSV in any locale, .xlsx, or a DataFrame."""

import re
import warnings
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from functools import cache, partial
from pathlib import Path
from typing import Any, NoReturn

import numpy as np
import pandas as pd
import pyarrow as pa

from ...mechanism.errors import GameWarning, InputError, suggestion
from .cells import TEXT, Cells, as_text, is_number, trimmed, typed_text
from .delimited import split_text
from .files import read_bytes, to_utf8
from .header import DATE, check_is_header, header_key, is_value, listing, name_columns
from .numbers import GAPS, Notation, marks_in
from .sheets import split_workbook

_FRAME = "the DataFrame"
_MOST_HEADER_ROWS = 5
_UNIT = re.compile(r"[(\[][^\d]*[)\]]|-")
_TOTAL = re.compile(r"((grand )?totals?|sum|summe|gesamt|totaal|totale|итого|合計|合计):?", re.I)


@dataclass(frozen=True, eq=False)
class Table:
    """Named columns whose cells are converted on request, with errors that name their place."""

    source: str
    columns: tuple[str, ...]
    units: dict[str, str] = field(repr=False)
    """What stands between a column's header and its data, if anything does."""
    place: Callable[[int], str] = field(repr=False)
    """Where the user finds a 0-based data row: "crowd.csv, line 7"."""
    _body: pd.DataFrame = field(repr=False)
    _notation: Notation = field(repr=False)

    def __len__(self) -> int:
        return len(self._body)

    def locator(self) -> Callable[[int], str]:
        """`place`, for keeping when the cells are no longer needed."""
        return self.place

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
        words = [] if gaps is False else [*GAPS, *(() if gaps is True else gaps)]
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
        if (missing := np.isnan(values)).any():
            row = rows[missing.argmax()]
            self._refuse(row, column, cells[row], "has a blank item. Fill it in or remove it.")
        parts = dict(zip(lists, np.split(values, rows.searchsorted(cells.index)[1:]), strict=False))
        return [parts[row].tolist() if row in parts else None for row in range(len(self))]

    def _items(self, row: int, column: str, cell: Any) -> list[Any]:
        try:
            cell = self._notation.split(cell) if isinstance(cell, str) else cell
        except ValueError as error:
            self._refuse(row, column, cell, str(error))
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
        def refuse(position: int, reason: str) -> NoReturn:
            self._refuse(rows[position], column, cells.iloc[position], reason)

        if cells.dtype.kind in "iuf":
            return np.array(cells.to_numpy(dtype=np.float64, na_value=np.nan))
        values = self._notation.parse(typed_text(cells), refuse, gaps)
        if cells.dtype != TEXT:
            # Cells stored as numbers have no notation, so they never go through text.
            stored = np.fromiter(map(is_number, cells), dtype=bool)
            values[stored] = cells[stored]
        return values

    def _refuse(self, row: int, column: str, cell: object, reason: str) -> NoReturn:
        shown = text if len(text := str(cell)) <= 60 else f"{text[:60]}…"
        raise InputError(f"{self.place(row)}, column {column!r}: {shown!r} {reason}") from None


def _place(word: str, numbers: pd.Index, row: int) -> str:
    return f"{word} {numbers[row]}"


def read_table(
    source: str | Path | pd.DataFrame,
    columns: Collection[str],
    *,
    keep_others: bool = False,
    usual: Collection[str] = (),
    encoding: str | None = None,
    decimal: str | None = None,
) -> Table:
    """Read a table whose known columns, none of them required, are `columns`.

    Other columns are dropped with a warning unless `keep_others`. Those with `usual` names help to
    find the header, and are dropped in silence. `encoding` and `decimal` ("." or ",") settle what
    a file leaves open. A known name that ends in a dot, such as "policy.", stands for every column
    that begins so.
    """
    if decimal not in (None, ".", ","):
        raise InputError(f"The `decimal` option must be '.' or ',', not {decimal!r}.")
    sought = (*columns, *usual)
    if isinstance(source, pd.DataFrame):
        name, cells = _FRAME, _split_frame(source, sought)
    else:
        name, cells = str(source), _split_file(str(source), sought, encoding, keep_others)
        check_is_header(cells, sought)
    each = {position: trimmed(column) for position, column in cells.body.items()}
    body = pd.DataFrame(each, copy=False).dropna(how="all")

    # "Unnamed: 0" is what pandas calls a column without a header.
    headers = {
        position: header
        for position, header in enumerate(cells.headers)
        if header and not re.fullmatch(r"Unnamed: \d+", header)
    }
    kept = name_columns(headers, columns, keep_others, cells.header_place)
    dropped = [
        headers.get(position, f"column {position + 1} (no header)")
        for position in body.columns.difference(list(kept.values()))
        if position in headers or not _is_filler(body[position].dropna(), position)
    ]
    quiet = set(map(header_key, usual))
    if dropped := [header for header in dropped if header_key(header) not in quiet]:
        message = f"{name}: ignored {listing(dropped)}. Known columns: {', '.join(columns)}."
        warnings.warn(message, GameWarning, stacklevel=2)
    above = body[:0]
    if not isinstance(source, pd.DataFrame):
        body = _without_repeated_header(body, cells.headers)
        above, body = _without_margins(body, cells.row_word, keep_others)
    units = {
        column: " ".join(map(as_text, above[at].dropna()))
        for column, at in kept.items()
        if len(above)
    }

    @cache
    def marks() -> set[str]:
        typed = (typed_text(each) for _, each in body.items() if each.dtype.kind not in "iuf")
        return marks_in(pa.chunked_array(typed, pa.string()))

    named = body[list(kept.values())].set_axis(list(kept), axis=1)
    place = partial(_place, cells.row_word, body.index)
    return Table(
        name, tuple(kept), units, place, named, Notation(decimal, cells.usual_decimal, marks)
    )


def _split_file(name: str, known: Collection[str], encoding: str | None, spaces: bool) -> Cells:
    data = read_bytes(name)
    if data.startswith(b"PK\x03\x04"):  # the content decides, since files get renamed
        return split_workbook(data, name, known)
    return split_text(to_utf8(data, name, encoding), name, known, spaces)


def _split_frame(frame: pd.DataFrame, known: Collection[str]) -> Cells:
    labels = frame.index
    # After set_index("name") the index is data, as times always are.
    if isinstance(labels, pd.DatetimeIndex) and labels.name is None:
        frame = frame.rename_axis("time (index)")
    keys = {header_key(name) for name in known}
    levels = [
        level.name
        for level in map(frame.index.get_level_values, range(labels.nlevels))
        if header_key(str(level.name)) in keys or level.dtype.kind == "M"
    ]
    if levels := [level for level in levels if level is not None and level not in frame]:
        frame = frame.reset_index(levels).set_axis(labels)
    body = frame.set_axis(range(frame.shape[1]), axis=1)
    return Cells(list(map(as_text, frame.columns)), body, _FRAME, f"{_FRAME}, row", ".")


def _is_filler(filled: pd.Series, position: int) -> bool:
    """Whether a column without a header is empty, or the row numbers that pandas and R write."""
    return filled.empty or (position == 0 and all(as_text(cell).isdigit() for cell in filled))


def _without_repeated_header(body: pd.DataFrame, headers: list[str]) -> pd.DataFrame:
    """A logger that restarts writes its header again, and so does pasting files together."""
    words = {at: header for at, header in enumerate(headers) if not is_value(header or "-")}
    again = body
    for at, header in words.items():
        if not len(again := again[again[at].isin([header])]):
            return body
    return body.drop(again.index) if len(words) > 1 else body


def _without_margins(
    body: pd.DataFrame, row_word: str, logged: bool
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The first rows, if they hold units, and the data without them or a last row of totals."""

    def skip(row: int, kind: str) -> None:
        message = f"{row_word} {body.index[row]} was skipped as a row of {kind}."
        warnings.warn(message, GameWarning, stacklevel=3)

    head = body.head(_MOST_HEADER_ROWS + 1).to_numpy(object, na_value="")
    rows = [list(map(as_text, row)) for row in head]
    first = int(len(rows) > 1 and all(_UNIT.fullmatch(cell) for cell in rows[0] if cell))
    if logged:  # loggers write units and serial numbers above the first date, or the first number
        dated = [any(map(DATE.fullmatch, row)) for row in rows]
        numbered = [any(is_value(c) and re.search(r"\d", c) for c in row) for row in rows]
        start = int(np.argmax([*(dated if any(dated) else numbered), False]))
        if any(not is_value(cell) for row in rows[:start] for cell in row[1:] if cell):
            first = start
    for row in range(first):
        skip(row, "units")
    last = len(body)
    if last > first + 1 and _TOTAL.fullmatch(as_text(body.iloc[-1].dropna().iloc[0])):
        last -= 1
        skip(last, "totals")
    return body.iloc[:first], body.iloc[first:last]
