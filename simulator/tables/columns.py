"""One view of columns, whether Arrow text or pandas Series, and the parts that hold no data."""

import re
import warnings
from collections.abc import Iterator
from decimal import Decimal
from numbers import Real

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ...mechanism.errors import GameWarning
from .cells import SPACES, Cells
from .sheets import as_text

_UNIT = re.compile(r"[(\[][^\d]*[)\]]|-")
_TOTAL = re.compile(r"((grand )?totals?|sum|summe|gesamt|totaal|totale|итого|合計|合计):?", re.I)


def is_number(cell: object) -> bool:
    return isinstance(cell, float | int | Real | Decimal) and not isinstance(cell, bool)


def is_numeric(cells: pa.Array) -> bool:
    return isinstance(cells, pd.Series) and cells.dtype.kind in "iuf"


def is_text(cells: pa.Array) -> bool:
    return not isinstance(cells, pd.Series) or isinstance(cells.dtype, pd.StringDtype)


def as_objects(cells: pa.Array) -> np.ndarray:
    """Python objects, with "" for every kind of missing value."""
    if not isinstance(cells, pd.Series):
        return np.asarray(cells.to_numpy(zero_copy_only=False))
    return np.where(cells.isna().to_numpy(), "", cells.to_numpy(dtype=object))


def typed_text(cells: pa.Array) -> pa.Array:
    """Trimmed text, with "" for cells that are blank or stored as numbers."""
    if not isinstance(cells, pd.Series):
        return cells
    if is_text(cells):
        text = pa.table({"": cells})[0]  # chunked, whichever way pandas stores it
        return pc.utf8_trim(text.combine_chunks().cast(pa.string()).fill_null(""), SPACES)
    texts = ["" if is_number(cell) else as_text(cell) for cell in as_objects(cells)]
    return pa.array(texts, pa.string())


def _blank(cells: pa.Array) -> np.ndarray:
    if is_numeric(cells):
        return np.asarray(cells.isna())
    if is_text(cells):
        return np.asarray(pc.equal(typed_text(cells), "").to_numpy(zero_copy_only=False))
    blank = (isinstance(cell, str) and not cell.strip(SPACES) for cell in as_objects(cells))
    return np.fromiter(blank, dtype=bool, count=len(cells))


def blank_rows(columns: list[pa.Array]) -> np.ndarray:
    blank = np.ones(len(columns[0]), dtype=bool)
    for cells in sorted(columns, key=is_numeric, reverse=True):  # the cheapest first
        blank &= _blank(cells)
        if not blank.any():
            break
    return blank


def without_margins(cells: Cells, rows: np.ndarray) -> np.ndarray:
    """Leave out a first row of units and a last row of totals, which would pass for data."""

    def texts(row: int) -> Iterator[str]:
        for column in cells.columns:
            if text := as_text(as_objects(column.take([row]))[0]):
                yield text

    def skip(row: int, kind: str) -> None:
        place = f"{cells.row_word} {cells.row_numbers[row]}"
        warnings.warn(f"{place} was skipped as a row of {kind}.", GameWarning, stacklevel=3)

    if len(rows) > 1 and all(map(_UNIT.fullmatch, texts(rows[0]))):
        skip(rows[0], "units")
        rows = rows[1:]
    if len(rows) > 1 and _TOTAL.fullmatch(next(texts(rows[-1]), "")):
        skip(rows[-1], "totals")
        rows = rows[:-1]
    return rows


def is_filler(cells: pa.Array, position: int) -> bool:
    """Whether a column without a header is empty, or the row numbers that pandas and R write."""
    filled = as_objects(cells)[~_blank(cells)]
    return len(filled) == 0 or (position == 0 and all(as_text(cell).isdigit() for cell in filled))
