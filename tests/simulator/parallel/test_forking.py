"""Workers that are copies of a command's process. Each test needs a fresh one."""

import json
import os
import subprocess
import sys

import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks workers")

SCRIPT = """
import json, os, sys, threading
import sensing_game.cli
from sensing_game.simulator.parallel.forking import forked_workers

{before}
with forked_workers("colorsys", workers=2):
    import psutil
    from sensing_game.simulator.parallel.tasks import keeping_workers, map_tasks, run_tasks

    def look(_):
        return "colorsys" in sys.modules, os.getenv("OPENBLAS_NUM_THREADS"), os.getpid()

    with keeping_workers():
        seen = map_tasks(look, [0, 1], workers=2)
        [(_, failure)] = run_tasks(os._exit, [1])
print(json.dumps({{
    "copies": [is_copy for is_copy, _, _ in seen],
    "threads": [threads for _, threads, _ in seen],
    "left": [pid for _, _, pid in seen if psutil.pid_exists(pid)],
    "died": "died" in failure.message,
}}))
"""


def run(before):
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "2"}
    command = [sys.executable, "-c", SCRIPT.format(before=before)]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
    return json.loads(done.stdout)


def test_a_fresh_process_is_copied_and_its_copies_behave_as_any_worker():
    assert run("") == {"copies": [True, True], "threads": ["1", "1"], "left": [], "died": True}


@pytest.mark.slow
@pytest.mark.parametrize(
    "before",
    ["import numpy", "threading.Thread(target=threading.Event().wait, daemon=True).start()"],
)
def test_a_process_that_has_begun_other_work_is_not_copied(before):
    assert run(before)["copies"] == [False, False]
