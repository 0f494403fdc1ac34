"""Showing how far long work has come, on standard error."""

import multiprocessing
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from contextvars import ContextVar
from typing import Protocol

Progress = Callable[[int, int], None]
"""Called with the amount done and the amount in all."""

QUIET_SECONDS = 1.5
"""Work that ends sooner than this shows nothing."""

_within_other_work = ContextVar("within_other_work", default=False)


@contextmanager
def showing_progress(
    title: str, progress: Progress | None = None, *, log: bool = False
) -> Iterator[Progress]:
    """The function that a piece of long work calls as it goes. Work inside the block is silent.

    Args:
        title: What is being counted, such as "Runs".
        progress: The user's own function. If there is one, it is used and nothing is shown.
        log: Print a line now and then if standard error is neither a terminal nor a notebook.
    """
    display = None if progress is not None else _display_for(title, log)
    token = _within_other_work.set(True)
    try:
        if display is not None:
            with closing(display):
                yield _paced(display)
        else:
            yield _ignore if progress is None else progress
    finally:
        _within_other_work.reset(token)


class _Display(Protocol):
    seconds_between_updates: float

    def show(self, done: int, total: int) -> None: ...

    def close(self) -> None: ...


def _display_for(title: str, log: bool) -> _Display | None:
    if _within_other_work.get() or sys.stderr is None:
        return None
    if _in_worker() and not log:
        return None
    if type(sys.stderr).__module__.startswith("ipykernel"):
        return _NotebookLine(title)
    if _is_terminal():
        return _TerminalBar(title)
    return _LogLines(title) if log else None


def _is_terminal() -> bool:
    try:
        return sys.stderr.isatty()
    except (AttributeError, ValueError):  # a user's stand-in for the stream, or a closed one
        return False


def _in_worker() -> bool:
    """Whether this is a pool's process or thread. Several would draw over each other."""
    in_child = multiprocessing.parent_process() is not None
    return in_child or threading.current_thread() is not threading.main_thread()


def _ignore(done: int, total: int) -> None:
    pass


def _paced(display: _Display) -> Progress:
    due = time.monotonic() + QUIET_SECONDS

    def advance(done: int, total: int) -> None:
        nonlocal due
        now = time.monotonic()
        if now >= due:
            due = now + display.seconds_between_updates
            display.show(done, total)

    return advance


class _TerminalBar:
    """A bar that is wiped at the end. Warnings are printed above it."""

    seconds_between_updates = 0.1

    def __init__(self, title: str) -> None:
        from rich import console, progress  # deferred: only a terminal needs it

        self._bar = progress.Progress(
            *progress.Progress.get_default_columns(),
            progress.TimeElapsedColumn(),
            console=console.Console(stderr=True),
            transient=True,
            redirect_stdout=False,
        )
        self._task = self._bar.add_task(title)

    def show(self, done: int, total: int) -> None:
        self._bar.update(self._task, completed=done, total=total)
        self._bar.start()

    def close(self) -> None:
        if self._bar.live.is_started:
            self._bar.stop()


class _NotebookLine:
    """One line, written over itself. Rich's bar would need ipywidgets in a notebook."""

    seconds_between_updates = 0.5

    def __init__(self, title: str) -> None:
        self._title = title
        self._width = 0

    def show(self, done: int, total: int) -> None:
        line = f"{self._title}: {done:,} of {total:,}"
        self._width = max(self._width, len(line))
        self._write(line)

    def close(self) -> None:
        if self._width:
            self._write("")

    def _write(self, line: str) -> None:
        print(line.ljust(self._width), end="\r", file=sys.stderr, flush=True)


class _LogLines:
    """For a command whose standard error goes to a file, as in a cluster's job."""

    seconds_between_updates = 10.0

    def __init__(self, title: str) -> None:
        self._title = title

    def show(self, done: int, total: int) -> None:
        print(f"{self._title}: {done:,} of {total:,}", file=sys.stderr, flush=True)

    def close(self) -> None:
        pass
