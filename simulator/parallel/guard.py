"""A small program that kills a worker once the worker's parent has died, however it died.

It is a process of its own because a thread in the worker could not run while compiled code holds
Python's interpreter lock. It imports nothing of the package, so that it starts at once.
"""

import sys
import time
from contextlib import suppress

import psutil


def _is_alive(process: psutil.Process) -> bool:
    with suppress(psutil.NoSuchProcess):
        return bool(process.is_running() and process.status() != psutil.STATUS_ZOMBIE)
    return False


def _guard(parent_id: int, worker_id: int) -> None:
    worker = psutil.Process(worker_id)
    with suppress(psutil.NoSuchProcess):
        parent = psutil.Process(parent_id)
        while _is_alive(parent) and _is_alive(worker):
            time.sleep(0.2)
    for process in [worker, *worker.children(recursive=True)]:
        with suppress(psutil.NoSuchProcess):
            process.kill()


if __name__ == "__main__":
    with suppress(psutil.NoSuchProcess):
        _guard(*map(int, sys.argv[1:]))
