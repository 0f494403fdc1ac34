"""The one way to start, watch and end a local process."""

import os
import signal
import subprocess
import sys
import weakref
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from multiprocessing import Pipe, current_process, resource_tracker
from multiprocessing.connection import Connection
from pathlib import Path
from subprocess import DEVNULL
from typing import Any

import psutil

from ...mechanism.errors import InputError
from ..limits import MAX_WORKERS
from .guard import kill_family

_GUARD = str(Path(__file__).with_name("guard.py"))
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def check_workers(workers: int | None) -> None:
    if workers is not None and not (isinstance(workers, int) and 1 <= workers <= MAX_WORKERS):
        raise InputError(
            f"workers must be a whole number from 1 to {MAX_WORKERS}, not {workers!r}."
        )


class Worker:
    """A process that answers calls of `function` in order, and cannot outlive its parent."""

    def __init__(self, function: Callable[..., Any]) -> None:
        # Loky's processes need no `__main__` guard. Deferred: most commands start none.
        from loky.backend.process import LokyProcess

        self.pipe, theirs = Pipe()
        process = LokyProcess(target=_serve, args=(function, theirs), daemon=True, env=_ONE_THREAD)
        with _deaf_to_ctrl_c():
            process.start()
        theirs.close()
        self._process, self._first_size = psutil.Process(process.pid), 0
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
def _deaf_to_ctrl_c() -> Iterator[None]:
    """A process started in this block ignores Ctrl-C even while it imports its modules."""
    if sys.platform == "win32":
        yield
        return
    from loky.backend.resource_tracker import ensure_running

    ensure_running()  # starting either tracker would unblock the signal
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


def _serve(function: Callable[..., Any], pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent
    if sys.platform != "win32":
        os.setpgid(0, 0)  # for `kill_family`
    os.dup2(2, 1)  # what a policy prints must not land in the command's JSON
    current_process().daemon = False  # so that users' code can start processes too
    with suppress(EOFError, OSError):
        while True:
            for arguments in pipe.recv():
                try:
                    answer = function(*arguments)
                except Exception as error:
                    answer = error
                pipe.send(answer)
