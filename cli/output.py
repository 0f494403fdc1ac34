"""Printing. Nothing here reads markup, so users' text stays text."""

import json
import math
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

from rich import box
from rich.console import Console
from rich.progress import Progress, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

_QUIET_SECONDS = 1.5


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
    shown = (c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in str(value))
    return Text("".join(shown), style)


def number(value: Any, error: float | None = None) -> str:
    if error is not None and math.isfinite(error):
        return f"{number(value)} ± {float(f'{error:.2g}'):g}"
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "–"
    if isinstance(value, float):
        return f"{value:,.0f}" if 1e4 <= abs(value) < 1e12 else f"{value + 0:.4g}"
    return str(value)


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

        rows = {k: v.to_dict("records") for k, v in answer.data.items() if hasattr(v, "columns")}
        print(json.dumps(jsonable({**answer.data, **rows}), allow_nan=False))
        return
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")  # a legacy code page has no Greek letters
    console = Console(width=None if sys.stdout.isatty() else 110)
    for place, block in enumerate(answer.blocks):
        if place:
            console.print()
        console.print(plain(block) if isinstance(block, str) else block)


@contextmanager
def progress_bar(what: str) -> Iterator[Callable[[int, int], None]]:
    """A callback for progress. The bar appears on standard error once the work proves long."""
    console = Console(stderr=True)
    columns = *Progress.get_default_columns(), TimeElapsedColumn()
    bar = Progress(*columns, console=console, transient=True, redirect_stdout=False)
    task, due = bar.add_task(what), time.monotonic() + _QUIET_SECONDS

    def advance(done: int, total: int) -> None:
        nonlocal due
        if (now := time.monotonic()) < due:
            return
        due = now + (0.1 if console.is_terminal else 10)
        if console.is_terminal:
            bar.update(task, completed=done, total=total)
            bar.start()
        else:
            console.print(plain(f"{what}: {done:,} of {total:,}"))

    try:
        yield advance
    finally:
        if bar.live.is_started:
            bar.stop()
