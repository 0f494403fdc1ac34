"""Writing CSV that is safe to open in a spreadsheet.

Text that would run as a formula gets an apostrophe in front. Text that has apostrophes there
already gets one more, so removing one always restores it.
"""

import csv
import re
from numbers import Number
from pathlib import Path

import pandas as pd

_SIGN = "[-=+@＝＋－＠]"
_FORMULA = rf"'*(?:[\t\r]|\s*{_SIGN})"
_NEGATIVE = r"-\d+(?:\.\d+)?(?:[eE][-+]?\d+)?$"
_STARTS_AS_FORMULA = re.compile(f"(?!{_NEGATIVE}){_FORMULA}")

# A spreadsheet that splits on semicolons or tabs starts a new cell after any of these. It heeds
# a quote only at the start of what it takes for a cell, so quotes protect only a line's first.
_BREAK = r"[;\t\r\n]"
_INNER_FORMULA = rf"""'*[" ]*{_SIGN}"""
_BREAK_BEFORE_FORMULA = re.compile(f"({_BREAK})(?={_INNER_FORMULA})")
_BREAK_BEFORE_ESCAPED = re.compile(f"({_BREAK})(?='{_INNER_FORMULA})")

ESCAPED = f"^'({_FORMULA})"
UNESCAPES = ((f"({_BREAK})'({_INNER_FORMULA})", r"\1\2"), (ESCAPED, r"\1"))
"""The patterns and replacements that restore the text, in order. Both `re` and Arrow read them."""


def write_csv(frame: pd.DataFrame, path: Path) -> None:
    """Write UTF-8 without the index, so that no text runs as a formula."""
    safe = frame.copy(deep=False)
    safe.columns = [_inert(name, is_first=place == 0) for place, name in enumerate(frame.columns)]
    needs_quotes = any(map(_has_other_separator, frame.columns))
    for place, dtype in enumerate(frame.dtypes):
        if dtype.kind in "biufcmM":  # numbers and times
            continue
        column = frame.iloc[:, place]
        repeats = isinstance(dtype, pd.CategoricalDtype)  # each name then needs looking at once
        cells = (column.cat.categories if repeats else column).to_numpy(dtype=object)
        inert = pd.Series([_inert(cell, is_first=place == 0) for cell in cells], dtype=object)
        if repeats:
            inert = inert.reindex(column.cat.codes)
        safe.isetitem(place, inert.set_axis(frame.index))
        needs_quotes = needs_quotes or any(map(_has_other_separator, cells))
    quoting = csv.QUOTE_NONNUMERIC if needs_quotes else csv.QUOTE_MINIMAL
    # With both characters in the line end, a cell that holds either one is quoted.
    safe.to_csv(path, index=False, encoding="utf-8", lineterminator="\r\n", quoting=quoting)


def as_first_cell(text: str) -> str:
    """The text as `write_csv` would open a line with it: inert, and in quotes if it needs them."""
    inert = str(_inert(text, is_first=True))
    if _has_other_separator(inert) or re.search(r'[,"\r\n]', inert):
        return '"' + inert.replace('"', '""') + '"'
    return inert


def _has_other_separator(cell: object) -> bool:
    text = str(cell)
    return ";" in text or "\t" in text


def _inert(cell: object, is_first: bool) -> object:
    if not isinstance(cell, str) and isinstance(cell, Number):
        return cell
    text = str(cell)
    if _STARTS_AS_FORMULA.match(text):
        text = f"'{text}"
    breaks = _BREAK_BEFORE_ESCAPED if is_first else _BREAK_BEFORE_FORMULA
    text = breaks.sub(r"\1'", text)
    return cell if text == str(cell) else text  # a missing value stays one
