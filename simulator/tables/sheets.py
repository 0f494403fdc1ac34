"""Reading the cells of an .xlsx workbook."""

import io
import warnings
import zipfile
from collections.abc import Collection, Iterator
from contextlib import closing
from typing import Any

import numpy as np
import pandas as pd

from ...mechanism.errors import GameWarning, InputError
from .cells import SPACES, Cells, Row, check_shape, locate_header
from .files import check_size
from .header import listing


def as_text(cell: object) -> str:
    """A cell as its user would type it."""
    if isinstance(cell, float | np.floating):
        return "" if np.isnan(cell) else str(cell).removesuffix(".0")
    return "" if cell is None else str(cell).strip(SPACES)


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
        raise InputError(
            f"{name} is damaged or is not an .xlsx workbook ({error}). "
            "Save it as CSV UTF-8 or as .xlsx."
        ) from error


def _open(data: bytes, *, results: bool) -> Any:
    import openpyxl

    return closing(openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=results))


def _rows(sheet: Any, name: str) -> Iterator[Row[Any]]:
    sheet.reset_dimensions()  # many programs declare a wrong size
    cells = 0
    for number, row in enumerate(sheet.iter_rows(), 1):
        cells += len(row) or 1
        check_shape(cells, 1, name)
        yield number, list(row)


def _split(data: bytes, name: str, known: Collection[str]) -> Cells:
    with _open(data, results=True) as book:
        sheet, (line, headers) = _choose_sheet(book, name, known)
        where = f"{name}, sheet {sheet.title!r}, row"
        rows: dict[int, list[object]] = {}
        valueless = set()
        for number, row in _rows(sheet, name):
            if number <= line:
                continue
            values = [cell.value for cell in row]
            # Cells that exist but hold nothing: formatted blanks, or formulas never computed.
            valueless |= {
                (number, cell.column)
                for cell in row
                if cell.value is None and cell.data_type == "n" and hasattr(cell, "column")
            }
            while values and values[-1] is None:
                values.pop()
            if values:
                rows[number] = values
    if valueless:
        _check_formulas(data, name, sheet.title, valueless)

    width = max([len(headers), *map(len, rows.values())])
    check_shape(len(rows), width, name)
    grid = np.full((len(rows), width), None)
    for position, values in enumerate(rows.values()):
        grid[position, : len(values)] = [
            value if type(value) in (int, float) else as_text(value) for value in values
        ]
    columns = [pd.Series(column, dtype=object) for column in grid.T]
    headers += [""] * (width - len(headers))
    return Cells(headers, columns, f"{where} {line}", where, np.array(list(rows)), None)


def _choose_sheet(book: Any, name: str, known: Collection[str]) -> tuple[Any, Row[str]]:
    """The visible sheet with the most known columns, and its header."""
    found = []
    for sheet in book.worksheets:
        if sheet.sheet_state == "visible":
            rows = ((n, [as_text(cell.value) for cell in row]) for n, row in _rows(sheet, name))
            head, hits = locate_header(rows, known)
            if head:
                tabular = len(head) > 1 and sum(map(bool, head[0][1])) > 1
                found.append(((hits, tabular), sheet, head[0]))
    if not found:
        raise InputError(f"{name} is empty. It needs a header row and data.")
    best, sheet, header = max(found, key=lambda entry: entry[0])
    rivals = [
        other.title
        for (hits, tabular), other, _ in found
        if other is not sheet and tabular and hits >= min(best[0], 1)
    ]
    if rivals:
        warnings.warn(
            f"{name}: read sheet {sheet.title!r} and not {listing(rivals)}. "
            "To read another, save it as a file of its own.",
            GameWarning,
            stacklevel=2,
        )
    return sheet, header


def _check_formulas(data: bytes, name: str, title: str, valueless: set[tuple[int, int]]) -> None:
    """A formula that a script wrote has no stored result, and would pass for a blank."""
    with _open(data, results=False) as book:
        for number, row in _rows(book[title], name):
            for cell in row:
                if cell.data_type == "f" and (number, cell.column) in valueless:
                    raise InputError(
                        f"{name}, sheet {title!r}, row {number}: the formula in {cell.coordinate} "
                        "has no saved result. Open the workbook in a spreadsheet and save it."
                    )
