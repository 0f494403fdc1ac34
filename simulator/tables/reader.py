"""The one reader of rosters and readings: CSV in any locale, .xlsx, or a DataFrame."""

import re
import warnings
from collections.abc import Collection
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from ...mechanism.errors import GameWarning, InputError
from .cells import Cells, as_text, trimmed, typed_text
from .delimited import split_text
from .files import read_bytes, to_utf8
from .header import DATE, check_is_header, header_key, is_value, listing, name_columns
from .numbers import Notation, marks_in
from .sheets import split_workbook
from .table import Table

_FRAME = "the DataFrame"
_MOST_HEADER_ROWS = 5
_TIME_TYPES = ("datetime64", "datetime", "date", "time", "timedelta64", "timedelta", "period")
_MONTH = re.compile(r"(19|20)\d\d-(0[1-9]|1[0-2])")
_UNIT = re.compile(r"[(\[][^\d]*[)\]]|-")
_TOTAL = re.compile(r"((grand )?totals?|sum|summe|gesamt|totaal|totale|итого|合計|合计):?", re.I)


def read_table(
    source: str | Path | pd.DataFrame,
    columns: Collection[str],
    *,
    keep_others: bool = False,
    usual: Collection[str] = (),
    keep_usual: bool = False,
    may_be_logged: bool = True,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Table:
    """Read a table whose known columns, none of them required, are `columns`.

    Other columns are dropped with a warning unless `keep_others`. Those with `usual` names help to
    find the header, and are dropped in silence unless `keep_usual`. `encoding` and `decimal`
    ("." or ",") settle what a file leaves open. A known name that ends in a dot, such as "policy.",
    stands for every column that begins so. With `keep_others`, rows of words above the first
    number are taken for a logger's units, if the table `may_be_logged`.
    """
    if decimal not in (None, ".", ","):
        raise InputError(f"The `decimal` option must be '.' or ',', not {decimal!r}.")
    sought = (*columns, *usual)
    if isinstance(source, pd.DataFrame):
        name = _FRAME
        cells = _split_frame(source, sought)
    else:
        name = str(source)
        cells = _split_file(name, sought, encoding, spaces=keep_others)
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
    if keep_usual:  # unlike known columns, these make no other header look like a slip
        exact = {header_key(header): position for position, header in headers.items()}
        kept |= {key: exact[header_key(key)] for key in usual if header_key(key) in exact}
    if dropped := _dropped(body, headers, kept.values(), usual):
        message = f"{name}: ignored {listing(dropped)}. Known columns: {', '.join(columns)}."
        warnings.warn(message, GameWarning, stacklevel=2)
    above = body[:0]
    if not isinstance(source, pd.DataFrame):
        body = _without_repeated_header(body, cells.headers)
        above, body = _without_margins(body, cells.row_word, keep_others and may_be_logged)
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
    return Table(
        source=name,
        columns=tuple(kept),
        units=units,
        short=body.index.isin(cells.short_rows) if cells.short_rows else np.zeros(len(body), bool),
        _row_word=cells.row_word,
        _body=named,
        _notation=Notation(stated=decimal, usual=cells.usual_decimal, in_table=marks),
    )


def _dropped(
    body: pd.DataFrame, headers: dict[int, str], kept: Collection[int], usual: Collection[str]
) -> list[str]:
    """The names of the columns that are left out, and that the user should be told of."""
    dropped = [
        headers.get(position, f"column {position + 1} (no header)")
        for position in body.columns.difference(list(kept))
        if position in headers or not _is_filler(body[position].dropna(), position)
    ]
    quiet = set(map(header_key, usual))
    return [header for header in dropped if header_key(header) not in quiet]


def _split_file(name: str, known: Collection[str], encoding: str | None, spaces: bool) -> Cells:
    data = read_bytes(name)
    if data.startswith(b"PK\x03\x04"):  # the content decides, since files get renamed
        return split_workbook(data, name, known)
    return split_text(to_utf8(data, name, encoding), name, known, spaces)


def _split_frame(frame: pd.DataFrame, known: Collection[str]) -> Cells:
    labels = frame.index
    # After set_index("name") the index is data, as times always are.
    if labels.nlevels == 1 and labels.name is None and _holds_times(labels):
        frame = frame.rename_axis("time (index)")
    keys = {header_key(name) for name in known}
    levels = [
        level.name
        for level in map(frame.index.get_level_values, range(labels.nlevels))
        if header_key(str(level.name)) in keys or _holds_times(level)
    ]
    if levels := [level for level in levels if level is not None and level not in frame]:
        frame = frame.reset_index(levels).set_axis(labels)
    body = frame.set_axis(range(frame.shape[1]), axis=1)
    for position, dtype in enumerate(body.dtypes):
        if isinstance(dtype, pd.PeriodDtype):
            body[position] = body[position].dt.start_time
    return Cells(
        headers=list(map(as_text, frame.columns)),
        body=body,
        header_place=_FRAME,
        row_word=f"{_FRAME}, row",
        usual_decimal=".",
    )


def _holds_times(labels: pd.Index) -> bool:
    kind = pd.api.types.infer_dtype(labels)
    if kind == "string" and len(labels):
        return all(DATE.fullmatch(str(each)) or _MONTH.fullmatch(str(each)) for each in labels)
    return kind in _TIME_TYPES


def _is_filler(filled: pd.Series, position: int) -> bool:
    """Whether a column without a header is empty, or the row numbers that pandas and R write."""
    return filled.empty or (position == 0 and all(as_text(cell).isdigit() for cell in filled))


def _without_repeated_header(body: pd.DataFrame, headers: list[str]) -> pd.DataFrame:
    """A logger that restarts writes its header again, and so does pasting files together."""
    words = {at: header for at, header in enumerate(headers) if not is_value(header or "-")}
    again = body
    for at, header in words.items():
        again = again[again[at].isin([header])]
        if again.empty:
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
    first = _rows_of_units(rows, logged)
    # A label that comes again below shows a row of data, though its value may be no number.
    if any(_recurs(body, row) for row in range(first)):
        first = 0
    for row in range(first):
        skip(row, "units")
    last = len(body)
    if last > first + 1 and _TOTAL.fullmatch(as_text(body.iloc[-1].dropna().iloc[0])):
        last -= 1
        skip(last, "totals")
    return body.iloc[:first], body.iloc[first:last]


def _recurs(body: pd.DataFrame, row: int) -> bool:
    """Whether a word in one of the first rows stands in the same column further down."""
    below = body.iloc[_MOST_HEADER_ROWS:]
    cells = body.iloc[row].dropna()
    words = {at: cell for at, cell in cells.items() if not is_value(as_text(cell))}
    return any(below[at].isin([word]).any() for at, word in words.items())


def _rows_of_units(rows: list[list[str]], logged: bool) -> int:
    """How many of a table's first rows describe its columns, and hold no data."""
    if logged:  # loggers write units and serial numbers above the first date, or the first number
        dated = [at for at, row in enumerate(rows) if any(map(DATE.fullmatch, row))]
        numbered = [at for at, row in enumerate(rows) if any(map(_has_a_figure, row))]
        start = min(dated or numbered, default=0)
        if any(not is_value(cell) for row in rows[:start] for cell in row[1:] if cell):
            return start
    if len(rows) > 1 and all(_UNIT.fullmatch(cell) for cell in rows[0] if cell):
        return 1
    return 0


def _has_a_figure(cell: str) -> bool:
    return is_value(cell) and any(character.isdigit() for character in cell)
