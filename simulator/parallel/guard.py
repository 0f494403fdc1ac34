"""A small program that kills a worker and all that it started, once it or its parent has died.

It is a process of its own because a thread in the worker could not run while compiled code holds
Python's interpreter lock. It imports nothing of the package, so that it starts at once.
"""

import os
import signal
import sys
import time
from contextlib import suppress

import psutil

_SECONDS_BETWEEN_LOOKS = 0.2


def kill_family(worker: psutil.Process) -> None:
    with suppress(psutil.NoSuchProcess):
        for process in [worker, *worker.children(recursive=True)]:
            with suppress(psutil.NoSuchProcess):
                process.kill()
    # A dead worker's children are known only by their group. They would hold its pipe open.
    if sys.platform != "win32":
        with suppress(OSError):
            os.killpg(worker.pid, signal.SIGKILL)


def _is_alive(process: psutil.Process) -> bool:
    return bool(process.is_running() and process.status() != psutil.STATUS_ZOMBIE)


def _guard(parent_id: int, worker_id: int) -> None:
    worker = psutil.Process(worker_id)
    with suppress(psutil.NoSuchProcess):
        parent = psutil.Process(parent_id)
        while _is_alive(parent) and _is_alive(worker):
            time.sleep(_SECONDS_BETWEEN_LOOKS)
    kill_family(worker)


if __name__ == "__main__":
    with suppress(psutil.NoSuchProcess):
        _guard(parent_id=int(sys.argv[1]), worker_id=int(sys.argv[2]))
