"""Splitting delimited text into a header and columns of cells."""

import csv
import io
import re
import warnings
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import chain, islice

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from ...mechanism.errors import GameWarning, InputError
from .cells import SPACES, TEXT, Cells, check_shape
from .export import UNESCAPES
from .header import Row, locate_header, shortened

_END = "\x1a"
_USUAL_DECIMAL = {",": ".", ";": ",", " ": "."}  # by delimiter
_SPACED_NUMBERS = re.compile(rb"\n *\S[^\n,;]* +[-+]?\d[^\n,;]*\n")
_SAMPLE_BYTES = 20_000
_BATCH_CELLS = 500_000  # bounds the Python strings that are alive at once
_SPLIT_NUMBER = re.compile(r"(^|,)\s*[-+]?\d+,\d+(\.\d+)?([eE][-+]?\d+)?\s*(,|$)")
_MEND_NUMBER = (
    "A decimal comma or thousands separator may have split a number: write it as 0.5, "
    "put it in quotation marks, or separate the columns with semicolons."
)
_MEND_CELL = "Put quotation marks around a cell that contains the separator, or add a header."


@dataclass(frozen=True, kw_only=True)
class _Dialect:
    """A delimiter, the header that it gives, and how well it fits."""

    delimiter: str
    header: Row
    known_names: int
    even_rows: int
    """How many of the first rows are as wide as the header, if that has several cells."""
    regular: bool
    """Whether most of them are."""


def split_text(data: bytes, name: str, known: Collection[str], spaces: bool) -> Cells:
    """`data` is UTF-8 with every line ended by a line feed. `spaces` may separate its columns."""
    if re.match(rb"\s*(<[?!a-zA-Z]|[\[{]\s*[\[{\"])", data):
        raise InputError(f"{name} holds HTML, XML or JSON. Save it as CSV UTF-8 or as .xlsx.")
    delimiters = "\t;,|"
    stated = re.match(rb'"?sep=([\t -~])"?[,;\t]*\n', data, re.IGNORECASE)  # Excel's hint
    if stated:
        delimiters = stated[1].decode()
        data = data[stated.end() - 1 :]  # its line feed stays, so that lines keep their numbers
    dialect = _best_dialect(data, name, known, delimiters)
    if spaces and len(dialect.header.cells) == 1 and _SPACED_NUMBERS.search(data[:_SAMPLE_BYTES]):
        dialect = _best_dialect(data, name, known, " ")
    delimiter = dialect.delimiter
    line, headers = dialect.header

    check_shape(data.count(b"\n") - line, len(headers), name)
    last_line = line + sum(header.count("\n") for header in headers)
    start = sum(map(len, islice(io.BytesIO(data), last_line)))
    table = None if delimiter == " " else _split_regular(data, start, delimiter, len(headers))
    if table is None:
        rows = (row for row in _rows(data, name, delimiter) if row.line > line)
        table, numbers, short = _split_ragged(rows, name, delimiter, len(headers))
    else:
        numbers = last_line + 1 + np.arange(len(table))
        short = []
    columns = {
        at: column
        for at, column in enumerate(table.columns)
        if headers[at] or pc.any(pc.not_equal(column, "")).as_py()
    }
    for pattern, replacement in UNESCAPES if b"'" in data else ():
        headers = [re.sub(pattern, replacement, header) for header in headers]
        for at, column in columns.items():
            columns[at] = pc.replace_substring_regex(column, pattern, replacement)
    body = pd.DataFrame({at: pd.array(columns[at], TEXT) for at in columns}, numbers, copy=False)
    headers = [header.strip(SPACES) for header in headers]
    usual = _USUAL_DECIMAL.get(delimiter)
    if len(headers) == 1 and not stated:  # no separator hints at a locale
        usual = "."
    return Cells(
        headers=headers,
        body=body,
        header_place=f"{name}, line {line}",
        row_word=f"{name}, line",
        usual_decimal=usual,
        short_rows=short,
    )


def _best_dialect(data: bytes, name: str, known: Collection[str], delimiters: str) -> _Dialect:
    """The delimiter that gives the best header."""
    trials = []
    failure = InputError(f"{name} is empty. It needs a header row and data.")
    for delimiter in delimiters:
        try:
            head, hits = locate_header(_rows(data, name, delimiter), known)
        except _Unsplittable as error:
            failure = error
            continue
        if not head:
            raise failure
        width = len(head[0].cells)
        even = sum(len(row.cells) == width for row in head) if width > 1 else 0
        if width == 1 and len(head) > 1 and not any(head[1].cells):
            hits = 0  # more likely a title, such as "Sensor"
        regular = even > 1 and 2 * even > sum(any(row.cells) for row in head)
        trials.append(
            _Dialect(
                delimiter=delimiter,
                header=head[0],
                known_names=hits,
                even_rows=even,
                regular=regular,
            )
        )
    if not trials:
        raise failure
    # A note inside a regular table is no header, whatever separators and names it holds.
    start = min((trial.header.line for trial in trials if trial.regular), default=np.inf)
    trials = [trial for trial in trials if trial.regular or trial.header.line <= start]
    best = max(trials, key=lambda trial: (trial.known_names, trial.even_rows))
    if isinstance(failure, _Unsplittable) and not (best.known_names or best.even_rows):
        raise failure
    return best


class _Unsplittable(InputError):
    """The text cannot be split at this delimiter, though it may be at another."""


def _rows(data: bytes, name: str, delimiter: str) -> Iterator[Row]:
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
            yield Row(line, row)
            line = reader.line_num + 1
    except csv.Error:
        pass
    raise _Unsplittable(
        f'{name}, line {line}: a quotation mark (") is never closed, or a cell has over '
        f"{csv.field_size_limit():,} characters. Close or remove the mark."
    )


def _split_regular(data: bytes, start: int, delimiter: str, width: int) -> pa.Table | None:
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
    return table if len(table) == data.count(b"\n", start) else None


def _split_ragged(
    rows: Iterator[Row], name: str, delimiter: str, width: int
) -> tuple[pa.Table, np.ndarray, list[int]]:
    """The cells, each row's line, and the lines of the short rows, which are filled with blanks.

    Long rows may only end in blanks.
    """
    short = []
    schema = pa.schema([(str(position), pa.string()) for position in range(width)])
    parts = [schema.empty_table()]
    numbers = []
    lengths: set[int] = set()
    suspect = lone = None
    while batch := list(islice(rows, 1 + _BATCH_CELLS // width)):
        for line, row in batch:
            if any(row):
                lengths.add(len(row))
                if 1 < len(row) < width:
                    short.append(line)
            if len(row) == 1 < width and row[0].strip(SPACES):
                lone = lone or f"{name}, line {line} holds only {shortened(row[0])}"
            if len(row) > width:
                split_number = delimiter == "," and _SPLIT_NUMBER.search(",".join(row))
                place = f"{name}, line {line} has {len(row)} cells but the header has {width}."
                if any(cell.strip(SPACES) for cell in row[width:]):
                    raise InputError(f"{place} {_MEND_NUMBER if split_number else _MEND_CELL}")
                if split_number:
                    suspect = suspect or InputError(f"{place} {_MEND_NUMBER}")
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
    return pa.concat_tables(parts), np.array(numbers, dtype=np.int64), short
