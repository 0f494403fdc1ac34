"""One function applied to many tasks, in local processes or on any executor."""

import pickle
from collections import deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import Executor
from contextlib import closing
from multiprocessing.connection import wait
from typing import Any, TypeVar

import numpy as np

from ...mechanism.errors import InputError
from ..limits import MAX_WORKERS
from .attempts import DIED, Failure, TaskError, attempt_packed, pack
from .executors import on_executor
from .relay import listening, repeat_new
from .workers import Worker, check_workers

T = TypeVar("T")
R = TypeVar("R")
Finished = Generator[tuple[int, Any], None, None]

_LEAKED_BYTES = 3e8
"""A worker that has grown by this much since its first task is replaced."""


def replication_seed(seed: int, replication: int) -> int:
    """Replication 0 keeps `seed`. The others get seeds that float64 and JSON hold exactly."""
    if replication == 0:
        return seed
    # The key's first entry is none of the game's own streams.
    sequence = np.random.SeedSequence(seed, spawn_key=(2**31, replication))
    return int(sequence.generate_state(1, np.uint64)[0]) >> 11


def check_resources(workers: int | None, executor: object) -> None:
    check_workers(workers)
    if executor is not None and (
        not hasattr(executor, "submit") or hasattr(executor, "get_executor")
    ):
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
    executor, it is the most tasks in flight. Each kind of warning is repeated here once.
    """
    check_resources(workers, executor)
    if executor is None:
        return _warning_once(_on_workers(pack(function), tasks, workers))
    return _warning_once(on_executor(function, tasks, workers, executor))


def map_tasks(
    function: Callable[[T], R],
    tasks: Sequence[T],
    *,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> list[R]:
    """The results in order. The first failure raises. One worker means this process."""
    if workers == 1 and executor is None:
        finished = _warning_once(_in_this_process(function, tasks))
    else:
        finished = run_tasks(function, tasks, workers=workers, executor=executor)
    results: dict[int, R] = {}
    with closing(finished):
        for index, result in finished:
            if isinstance(result, Failure):
                raise (InputError if result.bad_input else TaskError)(result.message)
            results[index] = result
            if progress:
                progress(len(results), len(tasks))
    return [results[index] for index in range(len(tasks))]


def _warning_once(attempts: Finished) -> Finished:
    told: set[str] = set()
    with closing(attempts):
        for index, (result, heard) in attempts:
            repeat_new(heard, told)
            yield index, result


def _in_this_process(function: Callable[[Any], Any], tasks: Sequence[Any]) -> Finished:
    for index, task in enumerate(tasks):
        with listening() as heard:
            result = function(task)
        yield index, (result, heard)


def _on_workers(function: bytes, tasks: Sequence[Any], size: int | None) -> Finished:
    """A worker has one task at a time, so a death has exactly one cause."""
    from loky import cpu_count  # deferred: most commands start no process

    size = min(size or cpu_count(), MAX_WORKERS, len(tasks))
    waiting, busy = deque(range(len(tasks))), dict[Any, tuple[Worker, int]]()
    workers: list[Worker] = []

    def give_task(worker: Worker, function: bytes = b"") -> None:
        busy[worker.pipe] = worker, waiting[0]
        worker.send([("local", function, pack(tasks[waiting.popleft()]))])

    try:
        workers.extend(Worker(attempt_packed) for _ in range(size))  # they all start up at once
        for worker in workers:
            give_task(worker, function)
        while busy:
            for pipe in wait(list(busy), 1):  # without a timeout, Windows would not deliver Ctrl-C
                worker, index = busy.pop(pipe)
                try:
                    answer, fit = pickle.loads(worker.receive()), worker.growth() < _LEAKED_BYTES
                except EOFError:
                    answer, fit = (DIED, []), False
                # The next task goes first, so that no worker idles while the caller saves a result.
                if waiting and fit:
                    give_task(worker)
                elif waiting:
                    worker.close()
                    workers.append(Worker(attempt_packed))
                    give_task(workers[-1], function)
                yield index, answer
    finally:
        for worker in workers:
            worker.close()
