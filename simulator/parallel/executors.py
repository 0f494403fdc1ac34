"""Tasks on a user's executor or Dask cluster, which is left running."""

import pickle
import time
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
REPLACEMENT_SECONDS = 30.0
"""How long a cluster has to replace its last worker."""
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
    waiting, suspects = deque(range(len(tasks))), deque[int]()
    flying: dict[Future[Any], int] = {}
    watch = _ClusterWatch(executor)
    try:
        while waiting or flying:
            while waiting and len(flying) < size:
                index = waiting.popleft()
                # The nonce keeps Dask from taking equal tasks, or a second try, for one.
                arguments = [tasks[index]] if threads else [pack(tasks[index]), uuid4().hex]
                try:
                    flying[executor.submit(call, *arguments)] = index
                except Exception as error:
                    raise _stopped(error) from error
            # Without a timeout, Windows would not deliver Ctrl-C.
            finished = wait(flying, 1, FIRST_COMPLETED).done
            watch.check(bool(finished))
            for future in finished:
                index = flying.pop(future)
                if (answer := _answer(future)) is not None:
                    yield index, answer if threads else pickle.loads(answer)
                elif size > 1:
                    suspects.append(index)
                else:
                    yield index, (DIED, [])
            if not (waiting or flying):  # another task may have killed its worker: each goes alone
                waiting, suspects, size = suspects, deque(), 1
    finally:
        for future in flying:
            future.cancel()


class _ClusterWatch:
    """A Dask scheduler with no workers keeps its tasks for ever, and says nothing."""

    def __init__(self, executor: Executor) -> None:
        self._client = getattr(executor, "_client", None)  # Dask offers no other way to it
        self._last_seen: float | None = None
        self._told = False
        self.check(False)

    def check(self, answered: bool) -> None:
        if self._client is None or not hasattr(self._client, "nthreads"):
            return
        try:
            has_workers = answered or self._client.nthreads()
        except Exception as error:
            raise _stopped(error) from error
        if has_workers:
            self._last_seen = time.monotonic()
        elif self._last_seen and time.monotonic() - self._last_seen > REPLACEMENT_SECONDS:
            raise _stopped(f"its last worker left over {REPLACEMENT_SECONDS:g} s ago")
        elif not self._told:
            self._told = True
            limit = f" for up to {REPLACEMENT_SECONDS:g} s" if self._last_seen else ""
            warnings.warn(
                f"The scheduler has no workers, so the work waits{limit} until there is one: "
                f"dask worker {self._client.scheduler.address}",
                GameWarning,
                stacklevel=2,
            )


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
