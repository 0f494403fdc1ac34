"""Local worker processes that cannot outlive the process that started them."""

import os
import signal
import threading
import time
from typing import Any

import psutil

from ..mechanism.errors import InputError
from .limits import MAX_WORKERS


def check_workers(workers: int) -> None:
    if not isinstance(workers, int) or not 1 <= workers <= MAX_WORKERS:
        raise InputError(
            f"workers must be a whole number from 1 to {MAX_WORKERS}, not {workers!r}."
        )


def start_worker() -> Any:
    """An executor with one process. Loky needs no `__main__` guard, and can send any function."""
    import loky  # deferred: most commands start no process

    one_thread = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
    # Loky replaces a worker whose memory grows, which would lose the policies that it hosts.
    settings = one_thread | {"LOKY_MAX_MEMORY_LEAK_SIZE": "1e18"}
    return loky.ProcessPoolExecutor(1, initializer=_follow, initargs=(os.getpid(),), env=settings)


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
