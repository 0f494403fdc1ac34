"""Workers that are copies of a command's own process, and so need not import everything again.

Nothing here imports NumPy before it is called, since NumPy reads its number of threads as it loads.
"""

import gc
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module

from .threads import ONE_THREAD

_MOST_COPIES = 8
"""They are made before the tasks are counted. Any further workers start in the usual way."""


def _may_fork() -> bool:
    """Only a process that has done nothing yet is sure to hold no lock and no user's state."""
    is_fresh = "numpy" not in sys.modules and threading.active_count() == 1
    return is_fresh and sys.platform == "linux"


@contextmanager
def forked_workers(module: str, workers: int | None) -> Iterator[None]:
    """Import the module once, and give this block's tasks to copies of the process.

    Where that may be unsafe it does nothing, and workers start in the usual way.
    """
    if workers == 1 or not _may_fork():
        yield
        return
    os.environ.update(ONE_THREAD)
    gc.disable()  # imports leave little garbage, and looking for it takes a sixth of their time
    try:
        import_module("mesa")  # it inspects the stack, which takes longer from within other imports
        import_module(module)
    finally:
        gc.freeze()  # or each copy's collector would write to the memory that they share
        gc.enable()

    from loky import cpu_count

    from .tasks import keeping_workers

    with keeping_workers(copies=min(workers or cpu_count(), _MOST_COPIES)):
        yield
