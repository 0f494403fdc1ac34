"""One function applied to many tasks, in local processes or on any executor."""

from collections import deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from contextlib import closing
from typing import Any, TypeVar

import numpy as np

from ...mechanism.errors import InputError
from .pools import Failure, LocalPool, Pool, Setback, SharedPool
from .processes import check_workers
from .relay import listening, repeat_new

__all__ = ["Failure", "check_resources", "map_tasks", "replication_seed", "run_tasks"]

T = TypeVar("T")
R = TypeVar("R")

_DIED = "The worker process died: the code that it ran exited, crashed or ran out of memory."


def replication_seed(seed: int, replication: int) -> int:
    """A seed that float64 and JSON hold exactly. Replication 0 keeps `seed` if that is one."""
    if replication == 0 and seed < 2**53:
        return seed
    # The key's first entry is none of the game's own streams.
    sequence = np.random.SeedSequence(seed, spawn_key=(2**31, replication))
    return int(sequence.generate_state(1, np.uint64)[0]) >> 11


def check_resources(workers: int | None, executor: object) -> None:
    if workers is not None:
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
        return _results(LocalPool(function, workers), tasks)
    return _results(SharedPool(function, workers, executor), tasks)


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
        finished = _in_this_process(function, tasks)
    else:
        finished = run_tasks(function, tasks, workers=workers, executor=executor)
    results: dict[int, R] = {}
    with closing(finished):
        for index, result in finished:
            if isinstance(result, Failure):
                raise (InputError if result.bad_input else RuntimeError)(result.message)
            results[index] = result
            if progress:
                progress(len(results), len(tasks))
    return [results[index] for index in range(len(tasks))]


def _in_this_process(
    function: Callable[[T], R], tasks: Sequence[T]
) -> Generator[tuple[int, R | Failure], None, None]:
    told: set[str] = set()
    for index, task in enumerate(tasks):
        with listening() as heard:
            result = function(task)
        repeat_new(heard, told)
        yield index, result


def _results(pool: Pool, tasks: Sequence[Any]) -> Generator[tuple[int, Any], None, None]:
    waiting, told = deque(range(len(tasks))), set[str]()
    suspects: deque[int] = deque()
    flying: dict[Future[Any], int] = {}
    alone = False

    def fill() -> None:
        while waiting and len(flying) < (1 if alone else pool.size):
            index = waiting.popleft()
            flying[pool.submit(tasks[index])] = index

    try:
        fill()
        while flying:
            # Without a timeout, Windows would not deliver Ctrl-C.
            for future in wait(flying, 1, FIRST_COMPLETED).done:
                index, answer = flying.pop(future), pool.collect(future)
                if answer is Setback.UNPREPARED:
                    flying[pool.submit(tasks[index], again=True)] = index
                elif answer is Setback.DIED and pool.shares_workers and not alone:
                    suspects.append(index)  # another task on that worker may be the cause
                else:
                    fill()  # first, so that no worker idles while the caller saves the result
                    died = answer is Setback.DIED
                    result, heard = (Failure(_DIED, False), []) if died else answer
                    repeat_new(heard, told)
                    yield index, result
            if suspects and not (waiting or flying):
                waiting, suspects, alone = suspects, deque(), True
            fill()
    finally:
        pool.close(list(flying))
