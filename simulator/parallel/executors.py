"""Tasks on a user's executor or Dask cluster, which is left running."""

import pickle
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from contextlib import closing, contextmanager
from functools import partial
from typing import Any
from uuid import uuid4

from ...mechanism.errors import GameWarning, InputError
from .attempts import DIED, attempt, attempt_packed, pack

CONNECT_SECONDS = 10.0
_IN_FLIGHT, _BYTES_IN_FLIGHT = 1024, 2**28
"""The most that waits on an executor of unknown size."""


@contextmanager
def connected(address: str) -> Iterator[Executor]:
    """An executor on the Dask scheduler at this address."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            'A scheduler needs Dask. In the clone of sensing-game, run: pip install ".[cluster]"'
        ) from None
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at {address!r}: {error}. Start one with `dask "
            "scheduler`, and give the address that it prints, as in tcp://127.0.0.1:8786."
        ) from None
    with closing(client):  # `with client` would make it the default for the user's own Dask work
        if not client.nthreads():
            warnings.warn(
                f"The scheduler has no workers, so the sweep waits for one: dask worker {address}",
                GameWarning,
                stacklevel=2,
            )
        yield client.get_executor()


def on_executor(
    function: Callable[[Any], Any], tasks: Sequence[Any], size: int | None, executor: Executor
) -> Generator[tuple[int, Any], None, None]:
    """Yield each task's index and attempt, with at most `size` tasks in flight."""
    # Unpickling a class in the process that defined it would rebind its methods.
    threads = isinstance(executor, ThreadPoolExecutor)
    packed = b"" if threads else pack(function)
    size = size or min(_IN_FLIGHT, _BYTES_IN_FLIGHT // (len(packed) + 1) + 2)
    call = partial(attempt, function) if threads else partial(attempt_packed, uuid4().hex, packed)
    waiting, suspects = deque(range(len(tasks))), []
    flying: dict[Future[Any], int] = {}
    try:
        while waiting or flying:
            while waiting and len(flying) < size:
                index = waiting.popleft()
                # The index keeps Dask from taking equal tasks for one.
                arguments = [tasks[index]] if threads else [pack(tasks[index]), index]
                try:
                    flying[executor.submit(call, *arguments)] = index
                except Exception as error:
                    raise _stopped(error) from error
            # Without a timeout, Windows would not deliver Ctrl-C.
            for future in wait(flying, 1, FIRST_COMPLETED).done:
                index = flying.pop(future)
                if (answer := _answer(future)) is not None:
                    yield index, answer if threads else pickle.loads(answer)
                elif size > 1:
                    suspects.append(index)
                else:
                    yield index, (DIED, [])
    finally:
        for future in flying:
            future.cancel()
    for index in suspects:  # another task on that worker may have killed it, so each goes alone
        for _, answer in on_executor(function, [tasks[index]], 1, executor):
            yield index, answer


def _answer(future: Future[Any]) -> Any:
    """None if the worker died."""
    if future.cancelled():
        raise _stopped("its tasks were cancelled, or the scheduler was lost")
    if (error := future.exception()) is None:
        return future.result()
    if type(error).__name__ == "KilledWorker":  # Dask's, and Dask may not be installed
        return None
    # No task raises, so this is the executor's own trouble and must not count as a result.
    raise _stopped(error) from error


def _stopped(cause: object) -> InputError:
    return InputError(
        f"The executor stopped working: {str(cause).rstrip('.') or repr(cause)}. Check that it is "
        "running and that its workers have sensing-game installed, or use local workers, which "
        "are replaced when they die."
    )
