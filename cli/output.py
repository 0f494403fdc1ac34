"""Printing. Nothing here reads markup, so users' text stays text."""

import json
import shlex
import shutil
import sys
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

from ..simulator.account import Account, Table
from ..simulator.layout import WIDTH, printable, wrapped
from ..simulator.layout import number as number
from ..simulator.progress import Progress, showing_progress

_NARROWEST = 60
"""In a terminal narrower than this, lines are left to run over."""


@dataclass(frozen=True)
class Next:
    """The command to try next, which works as it is printed.

    Attributes:
        purpose: What it is for, as in "to see who gains by cheating".
        words: What follows `sensing-game`. `same_game` gives those that name the user's scenario.
    """

    purpose: str
    words: Sequence[object]

    def text(self, width: int = WIDTH) -> str:
        lines = ["  sensing-game"]
        for word in self.words:
            quoted = shlex.quote(printable(str(word)))
            if cell_len(f"{lines[-1]} {quoted} \\") > width and lines[-1] != "  sensing-game":
                lines.append("   ")
            lines[-1] += f" {quoted}"
        return "\n".join([*wrapped(f"Next, {self.purpose}:", width), " \\\n".join(lines)])


def same_game(scenario: str, changes: Sequence[str] | None, seed: int | None = None) -> list[str]:
    """The words that give another command the scenario that this one had."""
    words = [scenario]
    for change in changes or ():
        words += ["--set", change]
    if seed is not None:
        words += ["--seed", str(seed)]
    return words


Block = str | Account | Table | Next


class Answer(NamedTuple):
    """What a command has to say, both ways."""

    data: Mapping[str, Any]
    """For --json. A DataFrame becomes a list of rows, and NaN becomes null."""
    blocks: Sequence[Block]
    """For people: the result's account, where it was saved, and what to try next."""
    exit_code: int = 0


Commands = Mapping[str, Callable[..., Answer]]


def table(frame: Any, most: int | None = 20) -> Table:
    """The first rows of a DataFrame."""
    return Table(frame, most=most)


def complain(kind: str, message: object) -> None:
    label = Text(f"{kind}: ", "bold red" if kind == "error" else "bold yellow")
    with suppress(OSError):  # there is nowhere left to complain of that
        Console(stderr=True).print(Text.assemble(label, printable(str(message))), soft_wrap=True)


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
    width = WIDTH
    if sys.stdout.isatty():
        width = max(_NARROWEST, min(WIDTH, shutil.get_terminal_size().columns))
    blocks = [Account(block) if isinstance(block, str) else block for block in answer.blocks]
    print("\n\n".join(filter(None, (block.text(width) for block in blocks))))


def progress_bar(what: str) -> AbstractContextManager[Progress]:
    """A callback for progress. Unlike a call from Python, a command also reports to a log file."""
    return showing_progress(what, log=True)
