"""The one form that every source is brought into: a DataFrame of trimmed cells."""

from collections.abc import Collection
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ...mechanism.errors import InputError

MAX_CELLS = 50_000_000
MAX_COLUMNS = 100_000

# Pasted text brings no-break and zero-width spaces along.
SPACES = " \t\n\r\v\f\u00a0\u2002\u2003\u2007\u2009\u200b\u200e\u200f\u202f\u2060\u3000\ufeff"
TEXT = pd.ArrowDtype(pa.string())


@dataclass(frozen=True, kw_only=True, eq=False)
class Cells:
    """A table before its columns are named or converted."""

    headers: list[str]
    body: pd.DataFrame
    """Columns by position, and rows by the number under which the user finds them. A column
    with neither a header nor a cell may be left out."""
    header_place: str
    """Where the user finds the header: "crowd.csv, line 1"."""
    row_word: str
    """What stands before a row's number: "crowd.csv, line"."""
    usual_decimal: str | None
    """The decimal mark that this kind of file usually has."""
    short_rows: Collection[int] = ()
    """The numbers of the rows that have several cells, but fewer than the header."""


def check_shape(rows: int, columns: int, name: str) -> None:
    """Blank cells cost next to nothing in a file, so its size alone does not bound memory."""
    if columns > MAX_COLUMNS or rows * columns > MAX_CELLS:
        raise InputError(
            f"{name} exceeds the limit of {MAX_CELLS:,} cells or {MAX_COLUMNS:,} columns. "
            "Split the table, or delete unused rows and columns."
        )


def is_number(cell: object) -> bool:
    return isinstance(cell, float | int | Real | Decimal) and not isinstance(cell, bool)


def as_text(cell: object) -> str:
    """A cell as its user would type it."""
    if isinstance(cell, float | np.floating):
        return "" if np.isnan(cell) else str(cell).removesuffix(".0")
    return "" if cell is None else str(cell).strip(SPACES)


def trimmed(cells: pd.Series) -> pd.Series:
    """A column of numbers, of TEXT, or of objects of any kind. A blank cell is missing."""
    if cells.dtype.kind in "iuf":
        return cells
    if cells.dtype == TEXT or pd.api.types.infer_dtype(cells) == "string":
        text = pc.utf8_trim(typed_text(cells.astype(TEXT)), SPACES)
        return pd.Series(pd.array(pc.if_else(pc.equal(text, ""), None, text), TEXT), cells.index)
    objects = cells.astype(object).where(cells.notna(), None)
    kept = ((as_text(cell) or None) if isinstance(cell, str) else cell for cell in objects)
    return pd.Series(np.fromiter(kept, object), cells.index, dtype=object)


def typed_text(cells: pd.Series) -> pa.Array:
    """A trimmed column's text, null for cells that are blank or stored as numbers."""
    if cells.dtype == TEXT:
        text = pa.array(cells.array)
        text = text.combine_chunks() if isinstance(text, pa.ChunkedArray) else text
        # In pyarrow 16, `if_else` garbles text that is a slice of a longer array.
        return pa.concat_arrays([text]) if text.offset else text
    texts = (None if cell is None or is_number(cell) else as_text(cell) for cell in cells)
    return pa.array(texts, pa.string())
