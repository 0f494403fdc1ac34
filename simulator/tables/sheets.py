"""Reading the cells of an .xlsx workbook."""

import io
import re
import warnings
import zipfile
from collections.abc import Collection, Iterator
from contextlib import closing
from dataclasses import dataclass
from datetime import datetime
from itertools import chain
from typing import Any

import pandas as pd

from ...mechanism.errors import GameWarning, InputError
from .cells import Cells, as_text, check_shape, is_number
from .files import check_size
from .header import Row, listing, locate_header

# Excel stores a character that XML would lose by its code, such as _x000D_ for a carriage return.
_CODED = re.compile("_x(00[01][0-9A-F]|0020|005F|007F|00A0|FFF[EF])_", re.IGNORECASE)
_NO_MEMORY = re.compile("out of memory|memory allocation|failed to map", re.IGNORECASE)
# A duration of a day or more, in a cell formatted as a time of day, comes as a date in 1900.
_DAY_ZERO = datetime(1899, 12, 31)
_LAST_DURATION = datetime(1900, 3, 1)


@dataclass(frozen=True, kw_only=True)
class _Sheet:
    sheet: Any
    header: Row
    known_names: int
    tabular: bool
    """Whether it has several rows and several columns."""


def split_workbook(data: bytes, name: str, known: Collection[str]) -> Cells:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            # zipfile never unpacks more than an entry declares, so the sum is a true bound.
            check_size(sum(entry.file_size for entry in archive.infolist()), f"{name}, unpacked,")
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and the like
            return _split(data, name, known)
    except (InputError, GameWarning, MemoryError):
        raise
    except Exception as error:  # openpyxl lets the errors of every layer below it through
        if _is_out_of_memory(error):
            raise MemoryError(f"There is not enough memory to read {name}.") from error
        raise InputError(
            f"{name} is damaged or is not an .xlsx workbook ({error}). "
            "Save it as CSV UTF-8 or as .xlsx."
        ) from error


def _open(data: bytes, *, results: bool) -> Any:
    import openpyxl

    return closing(openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=results))


def _rows(sheet: Any, name: str, unsaved: set[str]) -> Iterator[Row]:
    """Numbers and text. `unsaved` gains the cells that exist but hold nothing."""
    sheet.reset_dimensions()  # many programs declare a wrong size
    cells = 0
    for number, row in enumerate(sheet.iter_rows(), 1):
        cells += len(row) or 1
        check_shape(cells, 1, name)
        empty = (cell for cell in row if cell.value is None and cell.data_type == "n")
        unsaved.update(cell.coordinate for cell in empty if hasattr(cell, "coordinate"))
        values = ["" if cell.value is None else _decoded(cell.value) for cell in row]
        while values and values[-1] == "":
            values.pop()
        yield Row(number, values)


def _decoded(value: object) -> object:
    if is_number(value):
        return value
    if isinstance(value, datetime) and _DAY_ZERO < value < _LAST_DURATION:
        value = value - _DAY_ZERO
    text = _CODED.sub(lambda code: chr(int(code[1], 16)), as_text(value))
    return re.sub("\r\n?", "\n", text)


def _split(data: bytes, name: str, known: Collection[str]) -> Cells:
    unsaved: set[str] = set()
    with _open(data, results=True) as book:
        sheet, (line, headers) = _choose_sheet(book, name, known)
        rows = {number: row for number, row in _rows(sheet, name, unsaved) if number > line and row}
    where = f"{name}, sheet {sheet.title!r}, row"
    if unsaved:  # formatted blanks, or formulas that a script wrote and nothing has computed
        with _open(data, results=False) as book:
            book[sheet.title].reset_dimensions()
            for cell in chain.from_iterable(book[sheet.title].iter_rows(min_row=line + 1)):
                if cell.data_type == "f" and cell.coordinate in unsaved:
                    raise InputError(
                        f"{where} {cell.row}: the formula in {cell.coordinate} has no saved "
                        "result. Open the workbook in a spreadsheet and save it."
                    )
    # One stray cell far to the right must not bring thousands of empty columns with it.
    used = sorted({at for row in [headers, *rows.values()] for at, c in enumerate(row) if c != ""})
    check_shape(len(rows), len(used), name)
    grid = [[row[at] if at < len(row) else "" for at in used] for row in rows.values()]
    body = pd.DataFrame(grid, list(rows), used, dtype=object)
    return Cells(
        headers=headers,
        body=body,
        header_place=f"{where} {line}",
        row_word=where,
        usual_decimal=None,
    )


def _choose_sheet(book: Any, name: str, known: Collection[str]) -> tuple[Any, Row]:
    """The visible sheet with the most known columns, and its header."""
    found = []
    for sheet in book.worksheets:
        if sheet.sheet_state != "visible":
            continue
        head, hits = locate_header(_rows(sheet, name, set()), known)
        if head:
            tabular = len(head) > 1 and sum(map(bool, head[0].cells)) > 1
            found.append(_Sheet(sheet=sheet, header=head[0], known_names=hits, tabular=tabular))
    if not found:
        raise InputError(f"{name} is empty. It needs a header row and data.")
    best = max(found, key=lambda each: (each.known_names, each.tabular))
    rivals = [
        other.sheet.title
        for other in found
        if other is not best and other.tabular and (other.known_names or not best.known_names)
    ]
    if rivals:
        warnings.warn(
            f"{name}: read sheet {best.sheet.title!r} and not {listing(rivals)}. "
            "To read another, save it as a file of its own.",
            GameWarning,
            stacklevel=2,
        )
    return best.sheet, best.header


def _is_out_of_memory(error: BaseException | None) -> bool:
    """Whether the error, or one that led to it, came from a lack of memory."""
    while error is not None:
        # The XML parser, zlib and the loader of libraries report it only in words.
        if isinstance(error, MemoryError) or _NO_MEMORY.search(str(error)):
            return True
        error = error.__cause__ or error.__context__
    return False
