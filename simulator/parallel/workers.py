"""The one way to start, watch and end a local process."""

import os
import signal
import subprocess
import sys
import threading
import weakref
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from multiprocessing import Pipe, current_process, get_context, resource_tracker
from multiprocessing.connection import Connection
from numbers import Integral
from pathlib import Path
from subprocess import DEVNULL
from typing import Any

import psutil

from ...mechanism.errors import InputError
from ..limits import MAX_WORKERS
from .guard import kill_family
from .threads import ONE_THREAD

_GUARD = str(Path(__file__).with_name("guard.py"))
_STDOUT, _STDERR = 1, 2
_SAFE_PATH = "PYTHONSAFEPATH"
_starting = threading.Lock()


def check_workers(workers: int | None) -> None:
    if workers is not None and not (isinstance(workers, Integral) and 1 <= workers <= MAX_WORKERS):
        raise InputError(
            f"workers must be a whole number from 1 to {MAX_WORKERS}, not {workers!r}."
        )


def can_start_workers() -> bool:
    """Python forbids it in a daemon, such as a worker of a multiprocessing.Pool or of Dask."""
    return not current_process().daemon


class Worker:
    """A process that answers calls of `function` in order, and cannot outlive its parent."""

    def __init__(self, function: Callable[..., Any], is_copy: bool = False) -> None:
        """With `is_copy` this process is forked. See `forking` for when that is safe."""
        # Loky's processes need no `__main__` guard. Deferred: most commands start none.
        from loky.backend.process import LokyProcess

        new_process = (
            get_context("fork").Process if is_copy else partial(LokyProcess, env=ONE_THREAD)
        )
        self.pipe, theirs = Pipe()
        with _without_current_folder() as users_setting, _deaf_to_ctrl_c(is_copy):
            arguments = (function, theirs, users_setting)
            process = new_process(target=_serve, args=arguments, daemon=True)
            process.start()
        theirs.close()
        self._process = psutil.Process(process.pid)
        self._first_size = 0
        # In a session of its own, the guard does not get the terminal's Ctrl-C.
        command = [sys.executable, "-P", _GUARD, str(os.getpid()), str(process.pid)]
        guard = subprocess.Popen(command, stdin=DEVNULL, stdout=DEVNULL, start_new_session=True)
        self._end = weakref.finalize(self, _end, os.getpid(), self._process, process.join, guard)

    def send(self, calls: Sequence[tuple[Any, ...]]) -> None:
        """Each call is a tuple of arguments. If the worker has died, `receive` will say so."""
        with suppress(OSError):
            self.pipe.send(calls)

    def receive(self, seconds: float | None = None) -> Any:
        """What the next call returned or raised. Raises TimeoutError, or EOFError if it died."""
        try:
            if self.pipe.poll(seconds):
                return self.pipe.recv()
        except OSError as error:
            raise EOFError from error
        raise TimeoutError

    def growth(self) -> int:
        """The bytes of memory that it has gained since this was first asked."""
        size = 0
        with suppress(psutil.Error):
            size = self._process.memory_info().rss
        self._first_size = self._first_size or size
        return size - self._first_size

    def close(self) -> None:
        """End the process, and any that it started."""
        self._end()
        self.pipe.close()


@contextmanager
def _without_current_folder() -> Iterator[str | None]:
    """A Python started in this block does not take a user's signal.py, say, for its own module.

    Loky starts workers with `python -m` and resource trackers with `python -c`. Both put the
    current folder first on the path, and only the environment can tell a tracker not to. A worker
    gets this process's path once it has started. Yields the setting to go back to.
    """
    with _starting:
        users_setting = os.environ.get(_SAFE_PATH)
        _set_safe_path("1")
        try:
            yield users_setting
        finally:
            _set_safe_path(users_setting)


def _set_safe_path(setting: str | None) -> None:
    if setting is None:
        os.environ.pop(_SAFE_PATH, None)
    else:
        os.environ[_SAFE_PATH] = setting


@contextmanager
def _deaf_to_ctrl_c(is_copy: bool) -> Iterator[None]:
    """A process started in this block ignores Ctrl-C even while it imports its modules."""
    if sys.platform == "win32":
        yield
        return
    if not is_copy:  # a copy needs neither tracker, and starting one would unblock the signal
        from loky.backend.resource_tracker import ensure_running

        ensure_running()
        resource_tracker.ensure_running()
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _end(parent: int, worker: psutil.Process, join: Callable[[], None], guard: Any) -> None:
    if os.getpid() == parent:  # and not a fork of it
        if worker.is_running():
            kill_family(worker)
        join()
        guard.kill()
        guard.wait()


def _serve(function: Callable[..., Any], pipe: Connection, safe_path: str | None) -> None:
    """The worker's whole life."""
    _set_safe_path(safe_path)  # for any Python that users' code starts
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent
    signal.signal(signal.SIGTERM, signal.SIG_DFL)  # a copy has the parent's handler
    if sys.platform != "win32":
        os.setpgid(0, 0)  # for `kill_family`
    os.dup2(_STDERR, _STDOUT)  # what a policy prints must not land in the command's JSON
    current_process().daemon = False  # so that users' code can start processes too
    with suppress(EOFError, OSError):
        while True:
            for arguments in pipe.recv():
                try:
                    answer = function(*arguments)
                except Exception as error:
                    answer = error
                pipe.send(answer)
