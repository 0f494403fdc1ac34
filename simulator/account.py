"""What a result says: its answer, then its tables, then what was assumed.

One account gives a command's output, `print(result)`, and the tables in a notebook.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from typing import TYPE_CHECKING

from .layout import WIDTH, Column, number, printable, table_lines, wrapped

if TYPE_CHECKING:
    import pandas as pd

_FIGURE = re.compile(r"[-+<]?[\d.,]+(e[-+]?\d+)?%?( ?(±|to) ?\S+)?[ ~$?]*|–|never|unknown|")
"""A number, perhaps with its error or a mark; or what stands in for one."""


@dataclass(frozen=True, eq=False)
class Table:
    """Rows to show, with those that matter most first.

    Attributes:
        rows: The frame. Its index is left out. An underscore in a heading becomes a space, except
            in a scenario's dotted key.
        title: A line above it, which says what the rows are and how they are ordered.
        most: How many rows are shown, or None for all. It says how many were left out.
        labels: How many of the first columns say what a row is. If the table is too wide and comes
            in parts, each repeats them.
    """

    rows: "pd.DataFrame"
    title: str = ""
    most: int | None = 20
    labels: int = 1

    def text(self, width: int = WIDTH) -> str:
        lines = wrapped(self.title, width) if self.title else []
        lines += table_lines(self._columns(), width, self.labels)
        if self._left_out:
            lines.append(self._left_out)
        return "\n".join(lines)

    def html(self) -> str:
        columns = self._columns()
        rows = [_html_row("th", columns, [column.heading for column in columns])]
        for cells in zip(*(column.cells for column in columns), strict=True):
            rows.append(_html_row("td", columns, cells))
        table = f'<table class="dataframe">{"".join(rows)}</table>'
        return _html_paragraph(self.title) + table + _html_paragraph(self._left_out)

    @property
    def _left_out(self) -> str:
        if self.most is None or len(self.rows) <= self.most:
            return ""
        return f"and {len(self.rows) - self.most:,} more"

    def _columns(self) -> list[Column]:
        columns: list[Column] = []
        for name, values in self.rows.iloc[: self.most].items():
            cells = [number(value) for value in values.tolist()]
            is_figures = values.dtype.kind in "iuf" or all(map(_FIGURE.fullmatch, cells))
            heading = str(name) if "." in str(name) else str(name).replace("_", " ")
            columns.append(Column(heading, cells, is_figures=is_figures and bool(columns)))
        return columns


@dataclass(frozen=True, eq=False)
class Account:
    """What a result has to say to people.

    Attributes:
        answer: One or two plain sentences, within three lines. If the answer rests on an
            assumption, it says so. Lists of sensors or figures belong in the tables.
        tables: The evidence. One with no rows is left out.
        notes: Short paragraphs on what was assumed, and how to read the tables. An empty one is
            left out.
        caution: What the answer must not be read without, if anything. It comes directly after it.
    """

    answer: str
    tables: Sequence[Table] = ()
    notes: Sequence[str] = ()
    caution: str = ""

    def text(self, width: int = WIDTH) -> str:
        parts = [
            "\n".join(wrapped(part, width)) if isinstance(part, str) else part.text(width)
            for part in self._parts()
        ]
        return "\n\n".join(parts)

    def html(self) -> str:
        parts = [
            _html_paragraph(part) if isinstance(part, str) else part.html()
            for part in self._parts()
        ]
        # These classes keep a notebook from reading $…$ in a sensor's name as a formula.
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'

    def _parts(self) -> list[str | Table]:
        tables = [table for table in self.tables if len(table.rows)]
        caution = [self.caution] if self.caution else []
        return [self.answer, *caution, *tables, *filter(None, self.notes)]


def _html_paragraph(text: str) -> str:
    lines = escape(printable(text)).replace("\n", "<br>")
    return f"<p>{lines}</p>" if text else ""


def _html_row(tag: str, columns: Sequence[Column], cells: Sequence[str]) -> str:
    row = ""
    for column, cell in zip(columns, cells, strict=True):
        side = "right" if column.is_figures else "left"
        row += f'<{tag} style="text-align: {side}">{escape(printable(cell))}</{tag}>'
    return f"<tr>{row}</tr>"
