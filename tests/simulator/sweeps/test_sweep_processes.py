"""Sweeps on real workers, a real cluster, and under real signals."""

import contextlib
import json
import os
import signal
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import psutil
import pytest
from pandas.testing import assert_frame_equal
from support import CASES, alive, case, command, until

from sensing_game.mechanism.errors import GameWarning, InputError
from sensing_game.simulator import load_sweep, sweep
from sensing_game.simulator.parallel import executors

SMALL = case("quadratic", rounds=20)
POLICIES = """
import os, pathlib, time
from sensing_game.agents import Policy, Strategy

class Half(Policy):
    def choose(self, view):
        return Strategy(effort=0.5)

class Garbled(Half):
    def report(self, view, measurement, estimate):
        return measurement, estimate * float("nan")

class Dies(Policy):
    def choose(self, view):
        os._exit(1)

class Gated(Half):
    def __init__(self, number):
        self.number = number

    def begin(self, view):
        while not pathlib.Path(f"gate{self.number}").exists():
            time.sleep(0.02)
"""


def notebook():
    """Classes as a notebook holds them: in a __main__ that no worker can import."""
    names = {"__name__": "__main__"}
    exec(POLICIES, names)
    return names


def in_thread(scenario, vary, **options):
    with ThreadPoolExecutor(1) as thread:
        return sweep(scenario, vary, executor=thread, **options)


@pytest.fixture(scope="module")
def dask_cluster():
    distributed = pytest.importorskip("distributed")
    # Even with no dashboard the scheduler serves HTTP, by default on a fixed port.
    scheduler = {"allowed_failures": 0, "dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=2,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs=scheduler,
    ) as running:
        yield running


@pytest.mark.slow
def test_one_worker_several_and_a_cluster_agree_and_warn_once(tmp_path, dask_cluster):
    (tmp_path / "beside_the_scenario.py").write_text(POLICIES)
    (tmp_path / "game.toml").write_text((CASES / "quadratic.toml").read_text())
    scenario = type(SMALL).from_file(tmp_path / "game.toml", {"rounds": 20})
    vary = {"sensors.0.policy": ["bandit", notebook()["Garbled"], "beside_the_scenario:Half"]}
    ways = [{"workers": 1}, {"workers": 2}, {"scheduler": dask_cluster.scheduler_address}]
    frames = []
    for number, way in enumerate(ways):
        out = tmp_path / str(number)
        with pytest.warns(GameWarning, match="unusable report") as heard:
            results = sweep(scenario, vary, replications=3, out=out, trajectories=True, **way)
        assert [each.category for each in heard].count(GameWarning) == 1
        frames.append((results, load_sweep(out, "sensors")))
    assert frames[0][0]["error"].isna().all()
    for results, sensors in frames[1:]:
        assert_frame_equal(results, frames[0][0], check_exact=True)
        assert_frame_equal(sensors, frames[0][1], check_exact=True)


@pytest.mark.slow
def test_on_a_cluster_only_the_run_that_kills_its_worker_fails(dask_cluster):
    vary = {"sensors.policy": ["truthful", notebook()["Dies"], "bandit"]}
    with dask_cluster.get_client() as client, pytest.warns(GameWarning, match="died"):
        results = sweep(SMALL, vary, executor=client.get_executor())
    assert results["error"].notna().tolist() == [False, True, False]


def test_an_unreachable_scheduler_is_refused_before_any_folder_is_made(tmp_path, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(executors, "CONNECT_SECONDS", 0.3)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))  # held but not listening, so nothing can answer there
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        with pytest.raises(InputError, match="Cannot reach a Dask scheduler"):
            sweep(SMALL, {}, scheduler=address, out=tmp_path / "out")
    assert not any(tmp_path.iterdir())


@pytest.mark.slow
def test_a_script_needs_no_main_guard_and_can_define_its_policy(tmp_path):
    script = f"""{POLICIES}
from sensing_game.simulator import Scenario, sweep
print("started")
scenario = Scenario.from_file({str(CASES / "quadratic.toml")!r}, {{"rounds": 20}})
sweep(scenario, {{"sensors.policy": [Half]}}, replications=2, workers=1, out="out")
"""
    (tmp_path / "study.py").write_text(script)
    ended = subprocess.run(
        [sys.executable, "study.py"], cwd=tmp_path, capture_output=True, text=True
    )
    assert (ended.returncode, ended.stdout, ended.stderr) == (0, "started\n", "")
    expected = in_thread(SMALL, {"sensors.policy": [notebook()["Half"]]}, replications=2)
    assert_frame_equal(pd.read_parquet(tmp_path / "out" / "results.parquet"), expected)


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="uses POSIX signals")
def test_ctrl_c_and_kill_leave_no_worker_and_the_same_command_does_the_rest(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "gated_policies.py").write_text(POLICIES)
    out, journal = tmp_path / "out", tmp_path / "out" / "finished.jsonl"
    arguments = ["sweep", str(CASES / "quadratic.toml"), "--rounds", "20", "--workers", "1"]
    arguments += ["--set", "sensors.policy=gated_policies:Gated", "--replications", "2"]
    arguments += ["--vary", "sensors.policy.number=0,1,2", "--out", str(out)]

    def interrupt(gate, stop):
        """Let one more cell through, and stop the command while its worker waits in the next."""
        (tmp_path / f"gate{gate}").touch()
        program = [sys.executable, "-m", "sensing_game.cli", *arguments]
        with subprocess.Popen(
            program, stderr=subprocess.PIPE, text=True, start_new_session=True
        ) as process:
            try:
                until(lambda: journal.exists() and journal.read_text().count("\n") == 2 * gate + 2)
                children = psutil.Process(process.pid).children(recursive=True)
                assert children
                stop(process.pid)
                until(lambda: not any(map(alive, children)))
                return process.wait(), process.stderr.read()
            finally:
                with contextlib.suppress(ProcessLookupError):
                    os.killpg(process.pid, signal.SIGKILL)

    code, said = interrupt(0, lambda pid: os.killpg(pid, signal.SIGINT))  # as a terminal does
    assert code == 130
    assert "the same command does the rest" in said
    assert "Traceback" not in said
    code, _ = interrupt(1, lambda pid: os.kill(pid, signal.SIGKILL))
    assert code == -signal.SIGKILL
    assert not (out / "results.parquet").exists()

    (tmp_path / "gate2").touch()
    assert command(*arguments).code == 0
    assert [json.loads(line)["run"] for line in journal.read_text().splitlines()] == [*range(6)]
    scenario = SMALL.override({"sensors.policy": "gated_policies:Gated"})
    unbroken = in_thread(scenario, {"sensors.policy.number": [0, 1, 2]}, replications=2)
    assert_frame_equal(pd.read_parquet(out / "results.parquet"), unbroken, check_exact=True)


@pytest.mark.slow
def test_a_cluster_that_loses_its_last_worker_is_given_up_on(tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(executors, "REPLACEMENT_SECONDS", 2)
    options = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(
            1, 1, host="127.0.0.1", dashboard_address=None, scheduler_kwargs=options
        ) as cluster,
        pytest.warns(GameWarning, match="no workers"),
        pytest.raises(InputError, match="last worker left"),
    ):
        where = {"scheduler": cluster.scheduler_address, "workers": 1, "out": tmp_path}
        sweep(SMALL, {}, replications=5000, progress=lambda *_: cluster.scale(0), **where)
    assert len(load_sweep(tmp_path))
