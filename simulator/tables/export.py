"""Writing CSV that is safe to open in a spreadsheet."""

import re
from numbers import Number
from pathlib import Path

import pandas as pd

# Text that already starts with apostrophes gets one more, so removing one always restores it.
_FORMULA = r"'*(?:[\t\r]|\s*[-=+@＝＋－＠])"
_NEGATIVE = r"-\d+(?:\.\d+)?(?:[eE][-+]?\d+)?$"
_LIVE = re.compile(f"(?!{_NEGATIVE}){_FORMULA}")
ESCAPED = f"^'({_FORMULA})"


def write_csv(frame: pd.DataFrame, path: Path) -> None:
    """Write UTF-8 without the index. Text that would run as a formula gets an apostrophe."""
    safe = frame.copy(deep=False)
    for position, dtype in enumerate(frame.dtypes):
        if dtype.kind not in "biufcmM":
            cells = frame.iloc[:, position].to_numpy(dtype=object)
            safe.isetitem(position, pd.Series(map(_inert, cells), frame.index, dtype=object))
    safe.columns = frame.columns.map(_inert)
    # With both characters in the line end, a cell that holds either one is quoted.
    safe.to_csv(path, index=False, encoding="utf-8", lineterminator="\r\n")


def _inert(cell: object) -> object:
    if not isinstance(cell, str) and isinstance(cell, Number):
        return cell
    return f"'{cell}" if _LIVE.match(str(cell)) else cell
