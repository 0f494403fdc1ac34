"""Fitting figures, paragraphs and tables to a line. Nothing here reads markup: text stays text."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest
from typing import Any

from rich.cells import cell_len, chop_cells

WIDTH = 100
"""The most columns in a line of output."""

_GAP = "  "
_NARROWEST_TEXT = 16
"""A column of text is wrapped to no less than this. Then the table is split instead."""
_LONGEST_WORD = 24
"""A longer word may be cut to make a table fit."""


def number(value: Any, error: float | None = None) -> str:
    """A figure as people read it, with its standard error if it has one."""
    if error is not None and math.isfinite(error):
        rounded_error = float(f"{error:.2g}")
        return f"{number(value)} ± {rounded_error:g}"
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "–"
    if not isinstance(value, float):
        return str(value)
    if 1e4 <= abs(value) < 1e12:
        return f"{value:,.0f}"
    return f"{value:z.4g}"  # z writes −0 as 0


def rounded(value: float) -> str:
    """A figure to three significant digits, which is enough for a sentence."""
    return number(float(f"{value:.3g}"))


def gain_or_loss(gain: float, error: float | None = None) -> str:
    """As in "gains 3.1" and "loses 0.4": a negative gain is a loss."""
    if math.isnan(gain):
        return "unknown"
    if gain == 0 and not error:
        return "no change"
    amount = number(float(f"{abs(gain):.3g}"), error or None)
    return f"loses {amount}" if gain < 0 else f"gains {amount}"


def counted(count: int, noun: str) -> str:
    """As in "1 sensor" and "1,200 sensors"."""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def printable(text: str) -> str:
    """The text, with escapes for control characters that a terminal would obey."""
    return "".join(
        each if each.isprintable() or each == "\n" else each.encode("unicode_escape").decode()
        for each in text
    )


def wrapped(text: str, width: int = WIDTH, *, keep_paths: bool = True) -> list[str]:
    """The lines of a paragraph. A word longer than a line is cut, unless it may be a path."""
    lines = []
    for given in printable(text).split("\n"):
        indent = " " * min(len(given) - len(given.lstrip()), width // 2)
        words: list[str] = []
        for word in given.split():
            is_path = keep_paths and ("/" in word or "\\" in word)
            words += [word] if is_path else chop_cells(word, width - len(indent))
        line = ""
        for word in words:
            if line and cell_len(f"{line} {word}") > width:
                lines.append(line)
                line = ""
            line += f" {word}" if line else indent + word
        lines.append(line)
    return lines


@dataclass(frozen=True)
class Column:
    """A column of a table, already as text. Figures stand to the right, and are never wrapped."""

    heading: str
    cells: Sequence[str]
    is_figures: bool
    width: int = 0

    @property
    def full_width(self) -> int:
        return max(cell_len(printable(text)) for text in (self.heading, *self.cells))

    @property
    def least_width(self) -> int:
        widest = max((cell_len(printable(cell)) for cell in self.cells), default=1)
        longest_word = max(map(cell_len, self.heading.split()), default=1)
        if self.is_figures:
            return max(widest, min(longest_word, _LONGEST_WORD))
        words = [word for cell in self.cells for word in printable(cell).split()]
        unbroken = max(longest_word, min(widest, _NARROWEST_TEXT), *map(cell_len, words))
        return min(unbroken, _LONGEST_WORD)

    def within(self, width: int) -> "Column":
        """The same, as wide as its longest line is when wrapped to this width."""
        texts = (self.heading, *self.cells)
        lines = [line for text in texts for line in wrapped(text, width, keep_paths=False)]
        return replace(self, width=max(1, *map(cell_len, lines)))

    def lines(self, text: str) -> list[str]:
        return wrapped(text, self.width, keep_paths=False)

    def padded(self, line: str) -> str:
        padding = " " * (self.width - cell_len(line))
        return padding + line if self.is_figures else line + padding


def table_lines(columns: Sequence[Column], width: int = WIDTH, labels: int = 1) -> list[str]:
    """A table. If it cannot fit, it comes in parts, and each repeats the first `labels` columns."""
    lines: list[str] = []
    for part in _parts(columns[:labels], columns[labels:], width):
        if lines:
            lines.append("")
        lines += _drawn(_fitted(part, width))
    return lines


def _span(widths: Sequence[int]) -> int:
    return sum(widths) + len(_GAP) * (len(widths) - 1)


def _parts(labels: Sequence[Column], others: Sequence[Column], width: int) -> list[list[Column]]:
    """As few as will fit, each with about as many columns."""
    for count in range(1, len(others) + 1):
        size = math.ceil(len(others) / count)
        parts = [[*labels, *others[start : start + size]] for start in range(0, len(others), size)]
        if size == 1 or all(_span([each.least_width for each in part]) <= width for part in parts):
            return parts
    return [list(labels)]


def _fitted(columns: Sequence[Column], width: int) -> list[Column]:
    """Take room from whichever column can best spare it, until the table fits."""
    least = [column.least_width for column in columns]
    widths = [max(1, min(column.full_width, width)) for column in columns]
    while _span(widths) > width:
        spare = [now - limit for now, limit in zip(widths, least, strict=True)]
        if max(spare) <= 0:
            break
        widths[spare.index(max(spare))] -= 1
    return [column.within(each) for column, each in zip(columns, widths, strict=True)]


def _drawn(columns: Sequence[Column]) -> list[str]:
    headings = [column.lines(column.heading) for column in columns]
    height = max(map(len, headings))
    lowered = [[""] * (height - len(lines)) + lines for lines in headings]
    drawn = _row(columns, lowered)
    drawn.append("─" * _span([column.width for column in columns]))
    for cells in zip(*(column.cells for column in columns), strict=True):
        drawn += _row(columns, list(map(Column.lines, columns, cells)))
    return drawn


def _row(columns: Sequence[Column], cells: Sequence[list[str]]) -> list[str]:
    """`cells` has the lines of each column's cell."""
    return [
        _GAP.join(map(Column.padded, columns, line)).rstrip()
        for line in zip_longest(*cells, fillvalue="")
    ]
