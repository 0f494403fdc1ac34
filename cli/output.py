"""Printing. Nothing here reads markup, so users' text stays text."""

import json
import math
import sys
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, suppress
from typing import Any, NamedTuple

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ..simulator.progress import Progress, showing_progress

_WIDTH_WHEN_PIPED = 110


class Answer(NamedTuple):
    """What a command has to say, both ways."""

    data: Mapping[str, Any]
    """For --json. A DataFrame becomes a list of rows, and NaN becomes null."""
    blocks: Sequence[str | Text | Table]
    """For people: paragraphs and tables."""
    exit_code: int = 0


Commands = Mapping[str, Callable[..., Answer]]


def plain(value: object, style: str = "") -> Text:
    """Text with no markup, and no control characters that a terminal would obey."""
    return Text("".join(map(_printable, str(value))), style)


def _printable(character: str) -> str:
    if character.isprintable() or character == "\n":
        return character
    return character.encode("unicode_escape").decode()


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


def table(frame: Any, most: int | None = 20) -> Table:
    """The first rows of a DataFrame."""
    shown = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for place, (name, dtype) in enumerate(frame.dtypes.items()):
        justify: Any = "right" if dtype.kind in "iuf" and place else "left"
        shown.add_column(plain(str(name).replace("_", " ")), justify=justify, overflow="fold")
    for row in frame.iloc[:most].itertuples(index=False):
        shown.add_row(*(plain(number(cell)) for cell in row))
    if most is not None and len(frame) > most:
        shown.caption = f"and {len(frame) - most:,} more; --json has all"
    return shown


def complain(kind: str, message: object) -> None:
    label = Text(f"{kind}: ", "bold red" if kind == "error" else "bold yellow")
    with suppress(OSError):  # there is nowhere left to complain of that
        Console(stderr=True).print(Text.assemble(label, plain(message)), soft_wrap=True)


def emit(answer: Answer, as_json: bool) -> None:
    if sys.stdout is None:  # it was closed
        return
    if as_json:
        from ..simulator.results.manifest import jsonable

        data = {
            key: value.to_dict("records") if hasattr(value, "columns") else value
            for key, value in answer.data.items()
        }
        print(json.dumps(jsonable(data), allow_nan=False))
        return
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")  # a legacy code page has no Greek letters
    console = Console(width=None if sys.stdout.isatty() else _WIDTH_WHEN_PIPED)
    for place, block in enumerate(answer.blocks):
        if place:
            console.print()
        console.print(plain(block) if isinstance(block, str) else block)


def progress_bar(what: str) -> AbstractContextManager[Progress]:
    """A callback for progress. Unlike a call from Python, a command also reports to a log file."""
    return showing_progress(what, log=True)
