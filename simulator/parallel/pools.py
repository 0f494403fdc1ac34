"""Getting a task to a worker and its answer back: in our own processes, or on a user's executor.

Everything travels as cloudpickle bytes, so any executor can carry closures and notebook classes,
and something that does not unpickle fails its task rather than the worker.
"""

import pickle
import threading
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor
from enum import Enum
from typing import Any, NamedTuple, Protocol
from uuid import uuid4

import cloudpickle

from ...agents.policy import PolicyError
from ...mechanism.errors import InputError
from ..limits import MAX_WORKERS
from .processes import start_worker
from .relay import Heard, listening

_IN_FLIGHT, _BYTES_IN_FLIGHT = 1024, 2**28
"""The most that waits on an executor of unknown size."""


class Failure(NamedTuple):
    """What a task gives in place of a result."""

    message: str
    bad_input: bool
    """It was an InputError or a PolicyError: the user's to mend, and no fault of the program."""


class Setback(Enum):
    UNPREPARED = "the worker does not hold the function"
    DIED = "the worker died"


class Pool(Protocol):
    size: int
    """The most tasks in flight."""
    shares_workers: bool
    """Whether a worker that dies can take other tasks with it."""

    def submit(self, task: Any, again: bool = False) -> Future[Any]:
        """`again` is for a task that has just found its worker unprepared."""

    def collect(self, future: Future[Any]) -> Any:
        """The result with its warnings, or a setback."""

    def close(self, unfinished: list[Future[Any]]) -> None: ...


class LocalPool:
    """An executor for each process and one task at a time, so a death has exactly one cause."""

    shares_workers = False

    def __init__(self, function: Callable[[Any], Any], workers: int | None) -> None:
        import loky  # deferred: most commands start no process

        self.size: int = workers or min(loky.cpu_count(), MAX_WORKERS)
        self._job, self._function = uuid4().hex, _pack(function)
        self._workers: list[Any] = []
        self._idle: list[Any] = []
        self._busy: dict[Future[Any], Any] = {}

    def submit(self, task: Any, again: bool = False) -> Future[Any]:
        if new := not self._idle:
            self._workers.append(start_worker())
        worker = self._workers[-1] if new else self._idle.pop()
        # Loky replaces a process that has grown, so even an old worker can be unprepared.
        function = self._function if new or again else None
        try:
            future: Future[Any] = worker.submit(_serve, self._job, function, _pack(task))
        except BrokenExecutor:  # it died between tasks
            self._retire(worker)
            return self.submit(task, again)
        self._busy[future] = worker
        return future

    def collect(self, future: Future[Any]) -> Any:
        worker = self._busy.pop(future)
        if isinstance(future.exception(), BrokenExecutor):
            self._retire(worker)
            return Setback.DIED
        self._idle.append(worker)
        return _unpack(future.result())

    def close(self, unfinished: list[Future[Any]]) -> None:
        while self._workers:
            self._retire(self._workers[-1])

    def _retire(self, worker: Any) -> None:
        self._workers.remove(worker)
        worker.shutdown(kill_workers=True)


class SharedPool:
    """A user's executor, which is left running."""

    shares_workers = True

    def __init__(
        self, function: Callable[[Any], Any], workers: int | None, executor: Executor
    ) -> None:
        self._executor, self._job, self._sent = executor, uuid4().hex, 0
        # Unpickling a class in the process that defined it would rebind its methods.
        self._direct = function if isinstance(executor, ThreadPoolExecutor) else None
        self._function = b"" if self._direct else _pack(function)
        self.size = workers or min(_IN_FLIGHT, _BYTES_IN_FLIGHT // (len(self._function) + 1) + 2)

    def submit(self, task: Any, again: bool = False) -> Future[Any]:
        self._sent += 1
        function = self._function if again or self._sent <= self.size else None
        call: tuple[Any, ...] = (
            (_attempt, self._direct, task)
            if self._direct
            else (_serve, self._job, function, _pack(task), self._sent)
        )
        try:
            return self._executor.submit(*call)
        except Exception as error:
            raise _stopped(error) from error

    def collect(self, future: Future[Any]) -> Any:
        if future.cancelled():
            raise _stopped("its tasks were cancelled, or the scheduler was lost")
        if (error := future.exception()) is None:
            return future.result() if self._direct else _unpack(future.result())
        if type(error).__name__ == "KilledWorker":  # Dask's, and Dask may not be installed
            return Setback.DIED
        # No task raises, so this is the executor's own trouble and must not count as a result.
        raise _stopped(error) from error

    def close(self, unfinished: list[Future[Any]]) -> None:
        for future in unfinished:
            future.cancel()


def _stopped(cause: object) -> InputError:
    return InputError(
        f"The executor stopped working: {str(cause).rstrip('.') or repr(cause)}. Check that it is "
        "running and that its workers have sensing-game installed, or use local workers, which "
        "are replaced when they die."
    )


def _pack(value: Any) -> bytes:
    try:
        return bytes(cloudpickle.dumps(value))
    except Exception as error:
        raise InputError(
            f"The work cannot be sent between processes: {error}. Open files and locks when they "
            "are first used, rather than before."
        ) from error


def _unpack(answer: bytes | None) -> Any:
    return Setback.UNPREPARED if answer is None else pickle.loads(answer)


_held = threading.local()
"""In a worker, the latest `job` and its `function`. Each thread has its own copy."""


def _serve(job: str, function: bytes | None, task: bytes, serial: int = 0) -> bytes | None:
    """Runs in a worker. `serial` keeps Dask from taking equal calls for one."""
    known = getattr(_held, "job", None) == job
    if not known and function is None:
        return None

    def work(packed: bytes) -> Any:
        if function and not known:
            _held.function, _held.job = pickle.loads(function), job
        return _held.function(pickle.loads(packed))

    try:
        return _pack(_attempt(work, task))
    except InputError as error:
        return _pack((Failure(str(error), True), []))


def _attempt(function: Callable[[Any], Any], task: Any) -> tuple[Any, Heard]:
    with listening() as heard:
        try:
            return function(task), heard
        except (InputError, PolicyError) as error:
            return Failure(str(error), True), heard
        except BaseException as error:  # even sys.exit() must end only this task
            return Failure(f"{type(error).__name__}: {error}", False), heard
