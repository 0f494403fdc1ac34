"""Printing. Nothing here reads markup, so users' text stays text."""

import json
import shlex
import shutil
import sys
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass
from itertools import chain, count
from pathlib import Path
from typing import Any, NamedTuple

from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

from ..simulator.account import Account, Table
from ..simulator.layout import WIDTH, printable, wrapped
from ..simulator.progress import Progress, showing_progress

_INDENT = "  "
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
        phrases: list[str] = []
        after_flag = False
        for word in map(str, self.words):
            quoted = shlex.quote(printable(word))
            if after_flag and not word.startswith("--"):  # a value stays on its flag's line
                phrases[-1] += f" {quoted}"
            else:
                phrases.append(quoted)
            after_flag = word.startswith("--")
        lines = [f"  sensing-game {phrases[0]}"]
        for phrase in phrases[1:]:
            if cell_len(f"{lines[-1]} {phrase} \\") > width:
                lines.append("   ")
            lines[-1] += f" {phrase}"
        return "\n".join([*wrapped(f"Next, {self.purpose}:", width), " \\\n".join(lines)])


def flags(**options: Any) -> list[str]:
    """Options as the words of a command. A list repeats its flag; None or False leaves it out."""
    words = []
    for name, given in options.items():
        flag = f"--{name.replace('_', '-')}"
        if given is True:
            words.append(flag)
        elif given is not None and given is not False:
            for value in given if isinstance(given, list) else [given]:
                words += [flag, str(value)]
    return words


def same_game(scenario: str, changes: Sequence[str] | None, seed: int | None = None) -> list[str]:
    """The words that give another command the scenario that this one had."""
    return [scenario, *flags(set=list(changes or ()), seed=seed)]


def free_folder(name: str) -> str:
    """A name to suggest for --out, under which nothing is saved yet."""
    names = chain([name], (f"{name}{ending}" for ending in count(2)))
    return next(each for each in names if not Path(each).exists())


def to_share(out: Path) -> Next:
    return Next("for a page to share", ["report", out])


def saved_in(out: Path | None) -> str:
    return f"Saved in {out}." if out else ""


Block = str | Account | Table | Next


class Answer(NamedTuple):
    """What a command has to say, both ways."""

    data: Mapping[str, Any]
    """For --json. A DataFrame becomes a list of rows, and NaN becomes null."""
    blocks: Sequence[Block]
    """For people: the result's account, where it was saved, and what to try next."""
    exit_code: int = 0


Commands = Mapping[str, Callable[..., Answer]]


def complain(kind: str, message: object) -> None:
    """Write to standard error. The later lines of a long message are indented.

    What ends a command stays on one line in a pipe or a log, where a program may be reading it.
    """
    console = Console(stderr=True)
    label = f"{kind}:"
    lines = [f"{label} {message}"]
    if kind == "warning" or console.is_terminal:
        lines = wrapped(lines[0], WIDTH - len(_INDENT))
    text = Text(f"\n{_INDENT}".join(lines))
    text.stylize("bold red" if kind == "error" else "bold yellow", 0, len(label))
    with suppress(OSError):  # there is nowhere left to complain of that
        console.print(text, soft_wrap=True)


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
