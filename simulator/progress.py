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
TICK_SECONDS = 2.0
"""The display is brought up to date this often, even if the work has nothing new to count."""

_within_other_work = ContextVar("within_other_work", default=False)


@contextmanager
def showing_progress(
    title: str, progress: Progress | None = None, *, log: bool = False
) -> Iterator[Progress]:
    """The function that a piece of long work calls as it goes. Work inside the block is silent.

    Work with nothing to count can use this as a decorator, and then shows the time it has taken.

    Args:
        title: What is being counted, such as "Runs".
        progress: The user's own function. If there is one, it is used and nothing is shown.
        log: Print a line now and then if standard error is neither a terminal nor a notebook.
    """
    display = None if progress is not None else _display_for(title, log)
    token = _within_other_work.set(True)
    try:
        if display is not None:
            with closing(display), closing(_Pacer(display)) as pacer:
                yield pacer.advance
        else:
            yield _ignore if progress is None else progress
    finally:
        _within_other_work.reset(token)


class _Display(Protocol):
    seconds_between_updates: float

    def show(self, done: int, total: int) -> None:
        """A total of 0 means that nothing has been counted yet."""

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


class _Pacer:
    """Shows the latest count, but neither at once nor too often. A thread fills long silences."""

    def __init__(self, display: _Display) -> None:
        self._display = display
        self._count = (0, 0)
        self._due = time.monotonic() + QUIET_SECONDS
        self._showing = threading.Lock()
        self._closed = threading.Event()
        self._ticker = threading.Thread(target=self._tick, daemon=True)
        self._ticker.start()

    def advance(self, done: int, total: int) -> None:
        self._count = (done, total)
        self._show_if_due()

    def close(self) -> None:
        self._closed.set()
        self._ticker.join()

    def _tick(self) -> None:
        while not self._closed.wait(TICK_SECONDS):
            self._show_if_due()

    def _show_if_due(self) -> None:
        with self._showing:
            now = time.monotonic()
            if now >= self._due:
                self._due = now + self._display.seconds_between_updates
                self._display.show(*self._count)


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
        self._task = self._bar.add_task(title, total=None)

    def show(self, done: int, total: int) -> None:
        self._bar.update(self._task, completed=done, total=total or None)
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
        self._start = time.monotonic()

    def show(self, done: int, total: int) -> None:
        count = f"{done:,} of {total:,}, " if total else ""
        line = f"{self._title}: {count}{time.monotonic() - self._start:.0f} s"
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
        self._logged = 0

    def show(self, done: int, total: int) -> None:
        if done != self._logged:
            self._logged = done
            print(f"{self._title}: {done:,} of {total:,}", file=sys.stderr, flush=True)

    def close(self) -> None:
        pass
