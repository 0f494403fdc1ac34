"""Workers, wherever the user happens to start them."""

import os
import subprocess
import sys
from multiprocessing import get_context

import cloudpickle
import numpy as np
import pytest
from support import case

from sensing_game import simulate, sweep
from sensing_game.simulator.parallel.tasks import map_tasks, run_tasks

SCRIPT = """
import os
from sensing_game.simulator.parallel.tasks import map_tasks

print(map_tasks(os.getenv, ["PYTHONSAFEPATH"], workers=2), os.getenv("PYTHONSAFEPATH"))
"""


def test_files_in_the_current_folder_are_not_taken_for_pythons_modules(tmp_path):
    for name in ("signal", "random", "pickle", "threading", "loky", "psutil", "multiprocessing"):
        (tmp_path / f"{name}.py").write_text(f"raise SystemExit('{name}.py was run')")
    environment = {key: value for key, value in os.environ.items() if key != "PYTHONSAFEPATH"}
    # As under the installed command, the folder is not on the caller's own path.
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin" / "script.py").write_text(SCRIPT)
    done = subprocess.run(
        [sys.executable, "bin/script.py"],
        cwd=tmp_path,
        env=environment,
        capture_output=True,
        text=True,
    )
    assert (done.stdout, done.stderr) == ("[None] None\n", "")


def work_that_asks_for_workers(scenario):
    def work():
        here = map_tasks(lambda _: os.getpid(), [0, 1]) == [os.getpid()] * 2
        failures = [failure.message for _, failure in run_tasks(sys.exit, [3])]
        swept = sweep(scenario, {"seed": [1]}, workers=1)["realised_mse"].item()
        played = simulate(scenario, seed=1, workers=2).summary()["realised_mse"]
        return here, failures, swept, played

    return work


@pytest.mark.slow
@pytest.mark.parametrize("pool", ["multiprocessing", "dask"])
def test_a_pools_worker_does_the_work_itself(pool):
    scenario = case("quadratic", rounds=5)
    work = work_that_asks_for_workers(scenario)
    if pool == "dask":
        distributed = pytest.importorskip("distributed")
        with distributed.Client(n_workers=1, dashboard_address=None) as client:
            answer = client.submit(work).result()
    else:
        unpack_and_call = "__import__('pickle').loads(work)()"
        with get_context("spawn").Pool(1) as processes:
            answer = processes.apply(eval, (unpack_and_call, {"work": cloudpickle.dumps(work)}))
    mse = simulate(scenario, seed=1).summary()["realised_mse"]
    assert answer == (True, ["SystemExit: 3"], mse, mse)


def test_the_number_of_workers_may_be_numpys():
    assert map_tasks(abs, [], workers=np.int64(2)) == []
