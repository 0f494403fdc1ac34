"""One function applied to many tasks, in local processes or on any executor."""

import pickle
import uuid
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import Executor
from contextlib import closing, contextmanager
from contextvars import ContextVar, copy_context
from functools import partial
from multiprocessing.connection import wait
from typing import Any, TypeVar

import numpy as np

from ...mechanism.errors import InputError
from ..limits import MAX_WORKERS
from ..progress import Progress, showing_progress
from .attempts import DIED, Attempt, Failure, TaskError, as_failure, attempt_packed, pack
from .executors import on_executor
from .relay import listening, repeat_new
from .workers import Worker, can_start_workers, check_workers

T = TypeVar("T")
R = TypeVar("R")
Attempts = Generator[tuple[int, Attempt], None, None]
"""Each task's index and attempt, in the order in which they finish."""

_LEAKED_BYTES = 3e8
"""A worker that has grown by this much since its first task is replaced."""
_REPLICATION_STREAM = 2**31
"""None of the game's own streams has this number."""
_SPARE_BITS = 64 - 53
"""Those of a 64-bit number that a float64 cannot hold."""

_idle_workers: ContextVar[list[Worker] | None] = ContextVar("idle_workers", default=None)
_warnings_told: ContextVar[set[str]] = ContextVar("warnings_told")


@contextmanager
def keeping_workers(copies: int = 0) -> Iterator[None]:
    """In this block, a worker goes on to later sets of tasks. Starting one takes seconds.

    It begins with so many `copies` of this process, and takes over any outer block's workers. Each
    kind of warning is repeated once for all the sets.
    """
    idle: list[Worker] = []
    outer = _idle_workers.get()
    while outer:
        idle.append(outer.pop())
    token = _idle_workers.set(idle)
    warnings_token = _warnings_told.set(set())
    try:
        for _ in range(copies if can_start_workers() else 0):
            idle.append(Worker(attempt_packed, is_copy=True))
        yield
    finally:
        _warnings_told.reset(warnings_token)
        _idle_workers.reset(token)
        for worker in idle:
            worker.close()


def replication_seed(seed: int, replication: int) -> int:
    """Replication 0 keeps `seed`. The others get seeds that float64 and JSON hold exactly."""
    if replication == 0:
        return seed
    sequence = np.random.SeedSequence(seed, spawn_key=(_REPLICATION_STREAM, replication))
    return int(sequence.generate_state(1, np.uint64)[0]) >> _SPARE_BITS


def check_resources(workers: int | None, executor: object) -> None:
    check_workers(workers)
    is_dask_client = hasattr(executor, "get_executor")
    if executor is not None and (is_dask_client or not hasattr(executor, "submit")):
        raise InputError(
            f"executor must be a concurrent.futures executor, not {type(executor).__name__}. "
            "For a Dask client, give client.get_executor()."
        )


def run_tasks(
    function: Callable[[T], R],
    tasks: Sequence[T],
    *,
    workers: int | None = None,
    executor: Executor | None = None,
) -> Generator[tuple[int, R | Failure], None, None]:
    """Yield (index, result) as tasks finish. Close it to stop early, which ends its workers.

    `workers` is the number of local processes, by default one for each usable core. With an
    executor, it is the most tasks in flight. Each kind of warning is repeated here once. A
    process that may not start others, such as a worker of a pool, does the tasks itself.
    """
    check_resources(workers, executor)
    if executor is not None:
        return _warning_once(on_executor(function, tasks, workers, executor))
    if can_start_workers():
        return _warning_once(_on_workers(pack(function), tasks, workers))
    return _warning_once(_in_this_process(partial(_result_or_failure, function), tasks))


def map_tasks(
    function: Callable[[T], R],
    tasks: Sequence[T],
    *,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
    title: str = "Games",
) -> list[R]:
    """The results in order. The first failure raises. One worker means this process.

    Without a `progress` function, long work shows its progress under the `title`.
    """
    if workers == 1 and executor is None:
        finished = _warning_once(_in_this_process(function, tasks))
    else:
        finished = run_tasks(function, tasks, workers=workers, executor=executor)
    results: dict[int, R] = {}
    with showing_progress(title, progress) as advance, closing(finished):
        for index, result in finished:
            if isinstance(result, Failure):
                error = InputError if result.bad_input else TaskError
                raise error(result.message)
            results[index] = result
            advance(len(results), len(tasks))
    return [results[index] for index in range(len(tasks))]


def _warning_once(attempts: Attempts) -> Generator[tuple[int, Any], None, None]:
    told = _warnings_told.get(set())
    with closing(attempts):
        for index, attempt in attempts:
            repeat_new(attempt.warnings, told)
            yield index, attempt.result


def _in_this_process(function: Callable[[Any], Any], tasks: Sequence[Any]) -> Attempts:
    for index, task in enumerate(tasks):
        as_in_a_worker = copy_context()  # where the task's own tasks have told of nothing yet
        as_in_a_worker.run(_warnings_told.set, set())
        with listening() as heard:
            result = as_in_a_worker.run(function, task)
        yield index, Attempt(result, heard)


def _result_or_failure(function: Callable[[T], R], task: T) -> R | Failure:
    """As in a worker, except that Ctrl-C is this process's to hear."""
    try:
        return function(task)
    except (Exception, SystemExit) as error:
        return as_failure(error)


def _on_workers(function: bytes, tasks: Sequence[Any], size: int | None) -> Attempts:
    """A worker has one task at a time, so a death has exactly one cause."""
    from loky import cpu_count  # deferred: most commands start no process

    size = min(size or cpu_count(), MAX_WORKERS, len(tasks))
    waiting = deque(range(len(tasks)))
    job = uuid.uuid4().hex
    idle = _idle_workers.get()
    workers: list[Worker] = []
    busy: dict[Any, tuple[Worker, int]] = {}  # by pipe, the worker and the index of its task

    def give_task(worker: Worker, *, is_first: bool) -> None:
        index = waiting.popleft()
        busy[worker.pipe] = (worker, index)
        worker.send([(job, function if is_first else b"", pack(tasks[index]))])

    try:
        for _ in range(size):  # they all start up at once
            workers.append(idle.pop() if idle else Worker(attempt_packed))
        for worker in workers:
            give_task(worker, is_first=True)
        while busy:
            # Without a timeout, Windows would not deliver Ctrl-C.
            for pipe in wait(list(busy), timeout=1):
                worker, index = busy.pop(pipe)
                try:
                    attempt = pickle.loads(worker.receive())
                    can_go_on = worker.growth() < _LEAKED_BYTES
                except EOFError:
                    attempt = Attempt(DIED, warnings=[])
                    can_go_on = False
                # The next task goes first, so that no worker idles while the caller saves a result.
                if waiting and can_go_on:
                    give_task(worker, is_first=False)
                elif waiting:
                    worker.close()
                    workers.append(Worker(attempt_packed))
                    give_task(workers[-1], is_first=True)
                elif can_go_on and idle is not None:
                    workers.remove(worker)
                    idle.append(worker)
                yield index, attempt
    finally:
        for worker in workers:
            worker.close()
