import os
import subprocess
import sys
import threading
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from multiprocessing import get_context

import psutil
import pytest
from support import alive, until

from sensing_game.mechanism.errors import GameWarning, InputError
from sensing_game.simulator.parallel import tasks
from sensing_game.simulator.parallel.attempts import Failure
from sensing_game.simulator.parallel.tasks import map_tasks, replication_seed, run_tasks


def test_each_kind_of_failure_stays_with_its_task():
    def work(task):
        match task:
            case "die":
                os._exit(3)
            case "exit":
                sys.exit(4)
            case "input":
                raise InputError("bad input")
            case "lock":
                return threading.Lock()
        return os.getpid()

    results = dict(run_tasks(work, ["a", "exit", "input", "lock", "b", "die", "c"], workers=1))
    assert results[1] == Failure("SystemExit: 4", False)
    assert results[2] == Failure("bad input", True)
    assert "cannot be sent" in results[3].message
    assert "died" in results[5].message
    assert os.getpid() != results[0] == results[4] != results[6]
    assert not psutil.pid_exists(results[6])


@pytest.mark.skipif(os.name != "posix", reason="uses fork")
def test_a_dead_workers_children_end_too_and_are_not_waited_for():
    def work(task):
        if not os.fork():
            threading.Event().wait(300)
        os._exit(1)

    finished = run_tasks(work, [0], workers=1)
    with ThreadPoolExecutor(1) as thread:
        assert "died" in thread.submit(next, finished).result(120)[1].message
    finished.close()


@pytest.mark.skipif(os.name != "posix", reason="uses POSIX signals")
def test_a_worker_ignores_ctrl_c_while_it_starts():
    code = (
        "from sensing_game.simulator.parallel.workers import Worker; "
        "worker = Worker(abs); worker._process.send_signal(2); worker.send([(-1,)]); "
        "print(worker.receive())"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "1\n"


def test_a_worker_keeps_its_function_until_it_has_leaked_too_much(monkeypatch):
    monkeypatch.setattr(tasks, "_LEAKED_BYTES", 2e7)
    kept = []

    def work(task):
        kept.append(b"x" * 4 * 10**7 if task == 2 else None)
        return len(kept)

    assert [count for _, count in run_tasks(work, range(5), workers=1)] == [1, 2, 3, 1, 2]


def test_a_task_can_use_workers_of_its_own():
    inner = partial(map_tasks, abs, workers=2)
    assert list(run_tasks(inner, [[-1]], workers=1)) == [(0, [1])]


def test_stopping_early_ends_the_workers():
    finished = run_tasks(
        lambda wait: threading.Event().wait(wait) or os.getpid(), [0, 600], workers=1
    )
    _, worker = next(finished)
    finished.close()
    assert not psutil.pid_exists(worker)


def test_a_standard_process_pool_takes_closures_and_is_reported_once_broken():
    offset = 10
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        assert map_tasks(lambda n: n + offset, [1, 1, 2], executor=pool, workers=1) == [11, 11, 12]
        with pytest.raises(InputError, match="executor stopped working"):
            list(run_tasks(os._exit, [1], executor=pool))


def test_tasks_in_flight_are_bounded():
    started = []
    with ThreadPoolExecutor(8) as pool:
        finished = run_tasks(started.append, range(1000), executor=pool, workers=3)
        next(finished)
    assert len(started) == 3


@pytest.mark.parametrize("threads", [0, 4])
def test_map_keeps_order_reports_progress_and_warns_once(threads):
    def work(task):
        warnings.warn(f"Task {task} has a caveat.", GameWarning, stacklevel=1)
        return -task

    steps = []
    with ThreadPoolExecutor(4) as pool, pytest.warns(GameWarning) as heard:
        where = {"executor": pool} if threads else {"workers": 1}
        results = map_tasks(work, range(50), progress=lambda *step: steps.append(step), **where)
    assert results == [-task for task in range(50)]
    assert steps == [(done, 50) for done in range(1, 51)]
    assert len(heard) == 1


def test_stages_warn_once_between_them_even_from_a_tasks_own_tasks():
    def inner(task):
        warnings.warn("There is a caveat.", GameWarning, stacklevel=1)

    with pytest.warns(GameWarning) as heard, tasks.keeping_workers():
        map_tasks(lambda task: map_tasks(inner, [1, 2], workers=1), [1, 2], workers=1)
        map_tasks(inner, [1], workers=1)
    assert len(heard) == 1


@pytest.mark.parametrize(("raised", "seen"), [(InputError, InputError), (KeyError, RuntimeError)])
def test_map_raises_the_first_failure(raised, seen):
    def work(task):
        raise raised("no good")

    with ThreadPoolExecutor(1) as pool, pytest.raises(seen, match="no good"):
        map_tasks(work, [1], executor=pool)


def test_no_tasks_and_bad_arguments():
    assert map_tasks(abs, []) == []
    with pytest.raises(InputError, match="workers must be"):
        run_tasks(abs, [1], workers=0)
    lock = threading.Lock()
    with pytest.raises(InputError, match="cannot be sent"):
        run_tasks(lambda _: lock, [1])


def test_replication_seeds_are_distinct_and_exact_as_floats():
    seeds = [replication_seed(seed, n) for seed in (0, 1, 2, 2**70) for n in range(1, 200)]
    assert len(set(seeds)) == len(seeds)
    assert all(0 <= seed == int(float(seed)) for seed in seeds)
    assert replication_seed(7, 0) == 7


HOLDS_THE_LOCK = """
import os
from sensing_game.simulator.parallel.tasks import run_tasks

def work(task):
    print(os.getpid(), flush=True)
    sum(range(10**15))

list(run_tasks(work, [1]))
"""


def test_a_worker_that_holds_the_interpreter_lock_ends_with_its_killed_parent():
    program = [sys.executable, "-c", HOLDS_THE_LOCK]
    with subprocess.Popen(program, stderr=subprocess.PIPE) as parent:
        worker = psutil.Process(int(parent.stderr.readline()))
        parent.kill()
    try:
        until(lambda: not alive(worker))
    finally:
        if alive(worker):
            worker.kill()
