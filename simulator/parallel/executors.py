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
from .attempts import DIED, Attempt, attempt, attempt_packed, pack

CONNECT_SECONDS = 10.0
REPLACEMENT_SECONDS = 30.0
"""How long a cluster has to replace its last worker."""
# The most that waits on an executor of unknown size.
_MAX_TASKS_IN_FLIGHT = 1024
_MAX_BYTES_IN_FLIGHT = 2**28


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
) -> Generator[tuple[int, Attempt], None, None]:
    """Yield each task's index and attempt, with at most `size` tasks in flight."""
    job = _Job(function, executor)
    size = size or job.most_in_flight()
    waiting = deque(range(len(tasks)))
    suspects: deque[int] = deque()
    in_flight: dict[Future[Any], int] = {}
    watch = _ClusterWatch(executor)
    try:
        while waiting or in_flight:
            while waiting and len(in_flight) < size:
                index = waiting.popleft()
                in_flight[job.submit(tasks[index])] = index
            # Without a timeout, Windows would not deliver Ctrl-C.
            finished = wait(in_flight, timeout=1, return_when=FIRST_COMPLETED).done
            watch.check(answered=bool(finished))
            for future in finished:
                index = in_flight.pop(future)
                answer = job.answer(future)
                if answer is not None:
                    yield index, answer
                elif size > 1:
                    suspects.append(index)
                else:
                    yield index, Attempt(DIED, warnings=[])
            if not (waiting or in_flight):
                # Another task may have killed a suspect's worker, so each now goes alone.
                waiting.extend(suspects)
                suspects.clear()
                size = 1
    finally:
        for future in in_flight:
            future.cancel()


class _Job:
    """One function on one executor. Threads share it, and processes are sent it as bytes."""

    def __init__(self, function: Callable[[Any], Any], executor: Executor) -> None:
        self._function = function
        self._executor = executor
        self._name = uuid4().hex
        # Unpickling a class in the process that defined it would rebind its methods.
        self._in_threads = isinstance(executor, ThreadPoolExecutor)
        self._packed = b"" if self._in_threads else pack(function)

    def most_in_flight(self) -> int:
        """Each task carries a copy of the function, but two may always be on their way."""
        copies = _MAX_BYTES_IN_FLIGHT // (len(self._packed) + 1)
        return min(_MAX_TASKS_IN_FLIGHT, copies + 2)

    def submit(self, task: Any) -> Future[Any]:
        call: Callable[..., Any]
        if self._in_threads:
            call = partial(attempt, self._function)
            arguments = [task]
        else:
            call = partial(attempt_packed, self._name, self._packed)
            arguments = [pack(task), uuid4().hex]
        try:
            return self._executor.submit(call, *arguments)
        except Exception as error:
            raise _stopped(error) from error

    def answer(self, future: Future[Any]) -> Attempt | None:
        """None if the worker died."""
        if future.cancelled():
            raise _stopped("its tasks were cancelled, or the scheduler was lost")
        error = future.exception()
        if error is None:
            answer: Attempt = future.result() if self._in_threads else pickle.loads(future.result())
            return answer
        if type(error).__name__ == "KilledWorker":  # Dask's, and Dask may not be installed
            return None
        # No task raises, so this is the executor's own trouble and must not count as a result.
        raise _stopped(error) from error


class _ClusterWatch:
    """A Dask scheduler with no workers keeps its tasks for ever, and says nothing."""

    def __init__(self, executor: Executor) -> None:
        self._client = getattr(executor, "_client", None)  # Dask offers no other way to it
        self._last_seen: float | None = None
        self._told = False
        self.check(answered=False)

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


def _stopped(cause: object) -> InputError:
    return InputError(
        f"The executor stopped working: {str(cause).rstrip('.') or repr(cause)}. Check that it is "
        "running and that its workers have sensing-game installed, or use local workers, which "
        "are replaced when they die."
    )
