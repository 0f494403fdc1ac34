"""Local worker processes that cannot outlive the process that started them."""

import os
import signal
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection, Pipe
from typing import Any

import psutil

from ...mechanism.errors import InputError
from ..limits import MAX_WORKERS

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def check_workers(workers: int) -> None:
    if not isinstance(workers, int) or not 1 <= workers <= MAX_WORKERS:
        raise InputError(
            f"workers must be a whole number from 1 to {MAX_WORKERS}, not {workers!r}."
        )


def start_worker() -> Any:
    """An executor with one process. Loky needs no `__main__` guard, and can send any function."""
    import loky  # deferred: most commands start no process

    return loky.ProcessPoolExecutor(
        1, initializer=_follow, initargs=(os.getpid(),), env=_ONE_THREAD
    )


def start_server(serve: Callable[[Connection], None]) -> tuple[Any, Connection]:
    """A process at the end of a pipe, which answers several times as fast as an executor."""
    from loky.backend.process import LokyProcess

    ours, theirs = Pipe()
    process = LokyProcess(
        target=_run, args=(os.getpid(), serve, theirs), daemon=True, env=_ONE_THREAD
    )
    process.start()
    theirs.close()
    return process, ours


def stop_server(process: Any) -> None:
    if process.is_alive():
        with suppress(psutil.NoSuchProcess):
            psutil.Process(process.pid).kill()
    process.join()


def _run(parent: int, serve: Callable[[Connection], None], pipe: Connection) -> None:
    _follow(parent)
    serve(pipe)


def _follow(parent: int) -> None:
    """In a worker: leave Ctrl-C to the parent, and exit if the parent dies, however it does."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.dup2(2, 1)  # what a policy prints must not land in the command's JSON

    def watch() -> None:
        try:
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.2)
        finally:
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
