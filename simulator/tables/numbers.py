"""Numbers as they are typed in different locales, converted a whole column at a time."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...mechanism.errors import InputError

GAPS = ("na", "n/a", "#n/a", "nan", "null", "-")
NUMBER = re.compile(r"[-+−]?[.,]?\d[\d.,'’\s]*(?:[eE][-+]?\d+)?")
"""What looks like a number in some locale."""


class NotANumber(InputError):
    """A cell holds something else where a number belongs."""


Fault = Callable[[int, str], str]
"""The message for a cell, given its position and what is wrong with it."""

_OTHER = {".": ",", ",": "."}
_SPACERS = " '’\u00a0\u202f\u2009"
_EITHER = r"^[-+]?[1-9]\d{0,2}[.,]\d{3}$"
_CURE = "Set the `decimal` option to '.' or ','."


def _pattern(mark: str) -> str:
    """A number with this decimal mark, its thousands perhaps grouped (in India, by lakhs)."""
    groups = rf"([{_OTHER[mark]}]\d{{3}})+|([{_SPACERS}]\d{{3}})+"
    lakhs = r"|[1-9]\d?(,\d\d)+,\d{3}" if mark == "." else ""
    whole = rf"(\d+|[1-9]\d{{0,2}}({groups}){lakhs})"
    return rf"^[-+]?({whole}([{mark}]\d*)?|[{mark}]\d+)([eE][-+]?\d+)?$"


def matches(cells: pa.Array, pattern: str) -> np.ndarray:
    return np.asarray(pc.fill_null(pc.match_substring_regex(cells, pattern), False))


def _ascii(cells: pa.Array) -> pa.Array:
    """Without true minus signs or the full-width forms that East Asian keyboards type."""
    if not matches(cells, "[−＋-９]").any():
        return cells
    for typed, plain in zip("−＋，－．０１２３４５６７８９", "-+,-.0123456789", strict=True):
        cells = pc.replace_substring(cells, typed, plain)
    return cells


def marks_in(cells: pa.Array) -> set[str]:
    """The decimal marks for which some cell allows no other reading."""
    cells = _ascii(cells)
    fits = {mark: matches(cells, _pattern(mark)) for mark in ".,"}
    return {mark for mark in fits if (fits[mark] & ~fits[_OTHER[mark]]).any()}


@dataclass(frozen=True, kw_only=True)
class Notation:
    """What is known about a table's decimal mark."""

    stated: str | None  # by the `decimal` option
    usual: str | None  # for this kind of file
    in_table: Callable[[], set[str]]  # called only in doubt, as it reads every column

    def parse(self, cells: pa.Array, fault: Fault, gaps: list[str]) -> np.ndarray:
        """Trimmed text as float64, NaN for null and for the words in `gaps`."""
        if gaps:
            words = pc.ascii_lower(pa.array(gaps))
            cells = pc.if_else(pc.is_in(pc.ascii_lower(cells), words), None, cells)
        floats = None
        if (self.stated or self.usual) == ".":
            with suppress(pa.ArrowInvalid):
                floats = pc.cast(cells, pa.float64())
        if floats is None:
            floats = pc.cast(self._plain(cells, fault), pa.float64())
        values = np.array(floats)
        wrong = ~np.isfinite(values) & np.asarray(cells.is_valid())
        if wrong.any():
            reason = "is not a finite number. Type one or leave the cell blank."
            raise NotANumber(fault(int(wrong.argmax()), reason))
        return values

    def _plain(self, cells: pa.Array, fault: Fault) -> pa.Array:
        """The cells with decimal points and no grouping."""
        cells = _ascii(cells)
        fits = {mark: matches(cells, _pattern(mark)) for mark in ".,"}
        filled = np.asarray(cells.is_valid())
        wrong = filled & ~fits["."] & ~fits[","]
        if wrong.any():
            reason = (
                "is not a number. Type one such as 0.25, without a unit, or leave the cell blank."
            )
            raise NotANumber(fault(int(wrong.argmax()), reason))
        if self.stated:
            wrong = filled & ~fits[self.stated]
            if wrong.any():
                reason = (
                    f"does not use the decimal mark {self.stated!r}. "
                    "Retype it or change the `decimal` option."
                )
                raise InputError(fault(int(wrong.argmax()), reason))
            by_comma = np.full(len(cells), self.stated == ",")
        else:
            by_comma = (fits[","] & ~fits["."]) | self._settled_as_comma(cells, fault)
        cells = pc.replace_substring_regex(cells, f"[{_SPACERS}]", "")
        from_comma = pc.replace_substring(pc.replace_substring(cells, ".", ""), ",", ".")
        return pc.if_else(by_comma, from_comma, pc.replace_substring(cells, ",", ""))

    def _settled_as_comma(self, cells: pa.Array, fault: Fault) -> np.ndarray:
        """Which of the cells that can be read two ways, such as 1,234, go by a decimal comma."""
        by_comma = np.zeros(len(cells), bool)
        either = matches(cells, _EITHER)
        if not either.any():
            return by_comma
        own = marks_in(cells)
        for mark in ".,":
            unsure = either & matches(cells, f"[{mark}]")
            if not unsure.any():
                continue
            decimal = self._settle(mark, own)
            if decimal is None:
                reason = f"has a {mark!r} that may mark decimals or thousands. {_CURE}"
                raise InputError(fault(int(unsure.argmax()), reason))
            by_comma[unsure] = decimal == ","
        return by_comma

    def _settle(self, mark: str, own: set[str]) -> str | None:
        """The decimal mark for a cell such as 1,234 that holds `mark`, if the file tells."""
        if mark == self.usual == ".":
            return None if own == {","} else "."
        seen = own or self.in_table()
        if mark == self.usual and mark in seen:
            return mark
        # Another column may hold labels such as 1.1, too little to overrule the usual mark.
        if len(seen) != 1 or (mark == self.usual and not own):
            return None
        return next(iter(seen))

    def split(self, cell: str) -> list[str]:
        """The items of a typed list. Raises ValueError if its commas can be read two ways."""
        bracketed = cell[0] + cell[-1] in ("[]", "()", "{}")
        cell = (cell[1:-1] if bracketed else cell).strip().rstrip(",;|")
        if not cell:
            return []
        if re.search("[;|]", cell):
            return [item.strip() for item in re.split("[;|]", cell)]
        items = re.split(r"\s*,\s+|\s+", cell)
        if not any("," in item for item in items):
            return items
        spaced = len(items) > 1
        if spaced and not re.search(r",\s", cell):
            return items  # 0,5 1,5
        by_commas = re.split(r"\s*,\s*|\s+", cell)
        if not spaced and (cell.count(",") > 1 or "." in cell):
            return by_commas
        if self.stated:
            return items if self.stated == "," else by_commas
        if "." in cell or (not spaced and (bracketed or self.usual == ".")):
            return by_commas
        if self.usual == "," and self.in_table() == {","}:
            return items
        raise ValueError(f"has commas that may mark decimals or separate items. {_CURE}")
