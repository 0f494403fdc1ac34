"""Splitting delimited text into a header and columns of cells."""

import csv
import io
import re
import warnings
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from typing import TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from ...mechanism.errors import GameWarning, InputError
from .export import ESCAPED
from .header import HEAD_ROWS, find_header

MAX_CELLS = 50_000_000
MAX_COLUMNS = 100_000

# Pasted text brings no-break and zero-width spaces along.
SPACES = " \t\n\r\v\f\u00a0\u2002\u2003\u2007\u2009\u200b\u200e\u200f\u202f\u2060\u3000\ufeff"

Cell = TypeVar("Cell")
Row = tuple[int, list[Cell]]  # with the number of the line on which it starts

_END = "\x1a"


@dataclass(frozen=True)
class Cells:
    """A table before its columns are named or converted."""

    headers: list[str]
    columns: list[pa.Array]  # trimmed text from a text file, or else a pandas Series each
    header_place: str
    row_word: str  # "crowd.csv, line"
    row_numbers: np.ndarray
    usual_decimal: str | None


def check_shape(rows: int, columns: int, name: str) -> None:
    """Blank cells cost next to nothing in a file, so its size alone does not bound memory."""
    if columns > MAX_COLUMNS or rows * columns > MAX_CELLS:
        raise InputError(
            f"{name} exceeds the limit of {MAX_CELLS:,} cells or {MAX_COLUMNS:,} columns. "
            "Split the table, or delete unused rows and columns."
        )


def locate_header(rows: Iterable[Row[str]], known: Collection[str]) -> tuple[list[Row[str]], int]:
    """The first rows from the header on (none if all are blank), and its count of known names."""
    head: list[Row[str]] = []
    filled = cells = 0
    for number, row in rows:
        row = [cell.strip(SPACES) for cell in row]
        if any(row) or (head and any(head[-1][1])):
            head.append((number, row))
            filled += any(row)
            cells += len(row)
        if filled >= HEAD_ROWS or cells > 3 * MAX_COLUMNS:
            break
    if not head:
        return [], 0
    position, hits = find_header([row for _, row in head], known)
    return head[position:], hits


def split_text(data: bytes, name: str, known: Collection[str]) -> Cells:
    """`data` is UTF-8 with every line ended by a line feed."""
    if re.match(rb"\s*(<[?!a-zA-Z]|[\[{]\s*[\[{\"])", data):
        raise InputError(f"{name} holds HTML, XML or JSON. Save it as CSV UTF-8 or as .xlsx.")
    delimiters = "\t;,|"
    if stated := re.match(rb'"?sep=([\t -~])"?[,;\t]*\n', data, re.IGNORECASE):  # Excel's hint
        delimiters, data = stated[1].decode(), data[stated.end() - 1 :]
    delimiter, line, headers = _dialect(data, name, known, delimiters)

    check_shape(data.count(b"\n") - line, len(headers), name)
    body = io.BytesIO(data)
    last_line = line + sum(header.count("\n") for header in headers)
    start = sum(map(len, islice(body, last_line)))
    split = _split_regular(data, start, delimiter, len(headers), last_line + 1)
    if split is None:
        rows = (row for row in _rows(data, name, delimiter) if row[0] > line)
        split = _split_ragged(rows, name, delimiter, len(headers))
    table, numbers = split

    columns = [pc.utf8_trim(column.combine_chunks(), SPACES) for column in table.columns]
    if b"'" in data:
        columns = [pc.replace_substring_regex(column, ESCAPED, r"\1") for column in columns]
    headers = [re.sub(ESCAPED, r"\1", header).strip(SPACES) for header in headers]
    usual = {",": ".", ";": ","}.get(delimiter)
    if len(headers) == 1 and not stated:  # no separator hints at a locale
        usual = "."
    return Cells(headers, columns, f"{name}, line {line}", f"{name}, line", numbers, usual)


def _dialect(
    data: bytes, name: str, known: Collection[str], delimiters: str
) -> tuple[str, int, list[str]]:
    """The delimiter that gives the best header, with that header's line and cells."""
    trials, failure = [], InputError(f"{name} is empty. It needs a header row and data.")
    for delimiter in delimiters:
        try:
            head, hits = locate_header(_rows(data, name, delimiter), known)
        except _Unsplittable as error:
            failure = error
            continue
        if not head:
            raise failure
        line, headers = head[0]
        even = sum(len(row) == len(headers) for _, row in head)
        if len(headers) == 1 and len(head) > 1 and not any(head[1][1]):
            hits = 0  # more likely a title, such as "Sensor"
        trials.append(((hits, even if len(headers) > 1 else 0), delimiter, line, headers))
    if not trials:
        raise failure
    rank, delimiter, line, headers = max(trials, key=lambda trial: trial[0])
    if isinstance(failure, _Unsplittable) and rank == (0, 0):
        raise failure
    return delimiter, line, headers


class _Unsplittable(InputError):
    """The text cannot be split at this delimiter, though it may be at another."""


def _rows(data: bytes, name: str, delimiter: str) -> Iterator[Row[str]]:
    def lines() -> Iterator[str]:
        for text in io.BytesIO(data):
            check_shape(0, text.count(delimiter.encode()), name)
            yield text.decode()

    # The closing line comes back as a row of its own unless an open quote swallows it.
    reader = csv.reader(chain(lines(), [_END]), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for row in reader:
            if row == [_END]:
                return
            if row and row[-1].endswith(_END):
                break
            yield line, row
            line = reader.line_num + 1
    except csv.Error:
        pass
    raise _Unsplittable(
        f'{name}, line {line}: a quotation mark (") is never closed, or a cell has over '
        f"{csv.field_size_limit():,} characters. Close or remove the mark."
    )


def _split_regular(
    data: bytes, start: int, delimiter: str, width: int, first_line: int
) -> tuple[pa.Table, np.ndarray] | None:
    """The fast way, for a body with one full row on each line."""
    # Arrow takes neither a quote after a space nor an unclosed one as the csv module does.
    if b'"' in data and (data.count(b'"', start) % 2 or data.find(b' "', start) >= 0):
        return None
    names = [str(position) for position in range(width)]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(pa.py_buffer(data).slice(start)),
            # Large blocks keep a wide table from falling into very many small arrays.
            pyarrow.csv.ReadOptions(column_names=names, block_size=1 << 24, use_threads=False),
            pyarrow.csv.ParseOptions(
                delimiter=delimiter, newlines_in_values=True, ignore_empty_lines=False
            ),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowInvalid:
        return None
    if len(table) != data.count(b"\n", start):
        return None
    return table, first_line + np.arange(len(table))


def _split_ragged(
    rows: Iterator[Row[str]], name: str, delimiter: str, width: int
) -> tuple[pa.Table, np.ndarray]:
    """Short rows are filled with blanks. Long ones may only end in blanks."""
    schema = pa.schema([(str(position), pa.string()) for position in range(width)])
    parts, numbers = [schema.empty_table()], []
    lengths: set[int] = set()
    suspect = lone = None
    while batch := list(islice(rows, 1 + 500_000 // width)):  # bounds the Python strings alive
        for line, row in batch:
            if any(row):
                lengths.add(len(row))
            if len(row) == 1 < width and row[0].strip(SPACES):
                lone = lone or f"{name}, line {line} holds only {row[0][:60]!r}"
            if len(row) > width:
                split_number = delimiter == "," and _has_split_number(row)
                if any(cell.strip(SPACES) for cell in row[width:]):
                    raise _too_long(f"{name}, line {line}", len(row), width, split_number)
                if split_number and suspect is None:
                    suspect = _too_long(f"{name}, line {line}", len(row), width, True)
            row[width:] = []
            row += [""] * (width - len(row))
            numbers.append(line)
        parts.append(pa.table(list(zip(*(row for _, row in batch), strict=True)), schema=schema))
    # A separator that ends every row is a habit. On only some, it may be a blank pushed out.
    if suspect and len(lengths) > 1:
        raise suspect
    if lone:
        message = f"{lone} and was read as a row of data. If it is a note, remove it."
        warnings.warn(message, GameWarning, stacklevel=2)
    return pa.concat_tables(parts), np.array(numbers, dtype=np.int64)


def _has_split_number(row: Sequence[str]) -> bool:
    return (
        re.search(r"(^|,)\s*[-+]?\d+,\d+(\.\d+)?([eE][-+]?\d+)?\s*(,|$)", ",".join(row)) is not None
    )


def _too_long(place: str, length: int, width: int, split_number: bool) -> InputError:
    cure = (
        "A decimal comma or thousands separator may have split a number: write it as 0.5, "
        "put it in quotation marks, or separate the columns with semicolons."
        if split_number
        else "Put quotation marks around a cell that contains the separator, or add a header."
    )
    return InputError(f"{place} has {length} cells but the header has {width}. {cure}")
