"""A resumed sweep keeps the stored runs that are its own, and no others."""

import errno
import functools
import importlib
import json
import operator
import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from released import old_sweeps
from scipy import interpolate, stats
from support import ROOT, case, command, game

from sensing_game.agents import Policy, Strategy
from sensing_game.mechanism.errors import GameWarning, InputError
from sensing_game.simulator import Run, load_sweep, simulate, sweep
from sensing_game.simulator.sweeps.fingerprint import Fingerprint

SMALL = case("quadratic", rounds=5)
EFFORTS = np.linspace(0, 3, 9)


def quick(scenario, vary, **options):
    """The results, and how many runs were missing."""
    steps = []
    with ThreadPoolExecutor(1) as thread:
        options |= {"executor": thread, "progress": lambda *step: steps.append(step)}
        return sweep(scenario, vary, **options), len(steps)


def costing(cost):
    return game([{"count": 4, "cost": cost, "max_effort": 3.0}], 0.2).override({"rounds": 5})


class Slotted:
    __slots__ = ("scale",)

    def __init__(self, scale):
        self.scale = scale

    def __call__(self, effort):
        return self.scale * effort**2


def closing_over(thing, cost):
    return lambda effort: cost(thing, effort)


COSTS = {
    "vectorize": lambda k: np.vectorize(lambda effort: k * effort**2, otypes=[float]),
    "poly1d": lambda k: np.poly1d([k, 0, 0]),
    "Polynomial": lambda k: np.polynomial.Polynomial([0, 0, k]),
    "interp1d": lambda k: interpolate.interp1d(EFFORTS, k * EFFORTS**2),
    "CubicSpline": lambda k: interpolate.CubicSpline(EFFORTS, k * EFFORTS**2),
    "Pchip": lambda k: interpolate.PchipInterpolator(EFFORTS, k * EFFORTS**2),
    "BSpline": lambda k: interpolate.make_interp_spline(EFFORTS, k * EFFORTS**2),
    "UnivariateSpline": lambda k: interpolate.UnivariateSpline(EFFORTS, k * EFFORTS**2, s=0),
    "frozen": lambda k: closing_over(stats.norm(k), lambda law, e: law.args[0] * e**2),
    "method": lambda k: closing_over(stats.norm(k).mean, lambda mean, e: e**2),
    "lru_cache": lambda k: functools.lru_cache(lambda effort: k * effort**2),
    "partial": lambda k: functools.partial(operator.mul, k),
    "builtin": lambda k: closing_over({"k": k}.get, lambda get, e: get("k") * e**2),
    "index": lambda k: closing_over(pd.Series([1], [k]), lambda table, e: table.index[0] * e**2),
    "generator": lambda k: closing_over(np.random.default_rng(k), lambda rng, e: e**2),
    "lock": lambda k: closing_over(threading.Lock(), lambda lock, e: k * e**2),
    "slots": Slotted,
}


def fingerprints():
    """Of each cost once it has been used, as using it may fill a cache."""
    digest, costs = Fingerprint(follow_globals=True), {n: make(1) for n, make in COSTS.items()}
    for cost in costs.values():
        cost(1.0)
    return {name: digest(cost) for name, cost in costs.items()} | {"unseen": len(digest.unseen)}


def test_a_fingerprint_is_the_same_in_another_process():
    code = "import json, test_resuming as t; print(json.dumps(t.fingerprints()))"
    path = os.pathsep.join([str(ROOT / "tests"), os.path.dirname(__file__)])  # noqa: PTH120
    environment = os.environ | {"PYTHONPATH": path, "PYTHONHASHSEED": "random"}
    there = json.loads(subprocess.check_output([sys.executable, "-c", code], env=environment))
    assert there == fingerprints()
    assert there["unseen"] == 0


@pytest.mark.parametrize("name", COSTS)
def test_each_library_object_is_known_by_its_contents(name):
    digest = Fingerprint()
    assert digest(COSTS[name](1)) == digest(COSTS[name](1)) != digest(COSTS[name](2))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["vectorize", "Pchip", "frozen"])
def test_a_changed_library_object_is_another_scenario_and_another_value(tmp_path, name):
    make = COSTS[name]
    assert [quick(costing(make(1)), {}, out=tmp_path)[1] for _ in range(2)] == [1, 0]
    with pytest.raises(InputError, match="another scenario"):
        quick(costing(make(2)), {}, out=tmp_path)
    results, _ = quick(costing(make(1)), {"sensors.cost": [make(1), make(2)]})
    assert results["promised_payment"][1] == pytest.approx(2 * results["promised_payment"][0])


def with_global(scale):
    names = {"SCALE": scale, "UNUSED": object()}
    exec("def helper(e): return abs(SCALE) * e**2\ndef cost(e): return helper(e)", names)
    return names["cost"]


def test_a_changed_global_resumes_only_if_the_runs_come_out_the_same(tmp_path):
    first, _ = quick(costing(with_global(1)), {}, out=tmp_path)
    with pytest.warns(GameWarning, match="global"), pytest.raises(InputError, match="another sc"):
        quick(costing(with_global(2)), {}, out=tmp_path)
    assert_frame_equal(load_sweep(tmp_path), first)
    with pytest.warns(GameWarning, match="global"):
        assert quick(costing(with_global(-1)), {}, out=tmp_path)[1] == 0


@pytest.mark.filterwarnings("ignore:.*global")
def test_runs_are_compared_on_what_an_earlier_release_stored(tmp_path):
    quick(costing(with_global(1)), {}, out=tmp_path, trajectories=True)
    row = json.loads((tmp_path / "finished.jsonl").read_text())
    del row["summary"]["quits"]
    (tmp_path / "finished.jsonl").write_text(json.dumps(row) + "\n")
    file = tmp_path / "runs" / "0" / "rounds.parquet"
    rounds = pd.read_parquet(file).drop(columns="report_gap")
    rounds.assign(truth=0.0).to_parquet(file)
    with pytest.raises(InputError, match="another scenario"):
        quick(costing(with_global(-1)), {}, out=tmp_path, trajectories=True)
    rounds.to_parquet(file)
    assert quick(costing(with_global(-1)), {}, out=tmp_path, trajectories=True)[1] == 0


READERS = {
    "closure": "cost = (lambda module: lambda e: module.K * e)(settings)",
    "getattr": "def cost(e): return getattr(settings, 'K') * e",
    "import": "def cost(e):\n from own_settings import K\n return K * e",
    "globals": "def cost(e): return globals()['K'] * e",
    "eval": "def cost(e): return eval('K * e')",
    "class body": "def cost(e):\n class Inner: k = K\n return Inner.k * e",
    "metaclass": "class Meta(type): k = K\nclass cost(metaclass=Meta): pass",
    "pydantic": "import pydantic\nclass cost(pydantic.BaseModel): k: int = K",
    "wraps": "import functools\ncost = functools.wraps(simulate)(lambda e: K * e)",
    "a name of Python's": "from mailbox import cost",
}


@pytest.fixture
def own_modules(tmp_path, monkeypatch):
    """Writes and imports a user's module, which is forgotten after the test."""

    def load(name, code):
        (tmp_path / f"{name}.py").write_text(code)
        monkeypatch.setitem(sys.modules, name, None)
        del sys.modules[name]
        importlib.invalidate_caches()
        return importlib.import_module(name)

    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    return load


@pytest.mark.parametrize("way", READERS)
def test_a_setting_is_seen_or_doubted_however_it_is_read(own_modules, way):
    digest, found = Fingerprint(follow_globals=True), []
    for k in (1, 2):
        own_modules("mailbox", f"def cost(e): return {k} * e")
        settings = own_modules("own_settings", f"K = {k}")
        names = {"__name__": "__main__", "K": k, "settings": settings, "simulate": simulate}
        exec(READERS[way], names)
        found.append(digest(names["cost"]))
    assert bool(digest.unseen) == (way in ("import", "globals", "eval"))
    assert digest.unseen or found[0] != found[1]


def test_workers_that_import_other_code_than_the_callers_say_so(own_modules):
    code = "K = 1\ndef kept(e): return e**2\ndef changed(e): return K * e**2"
    module = own_modules("own_costs", code)
    module.K = 2
    with pytest.warns(GameWarning, match="own_costs:changed is not the same") as heard:
        sweep(costing(module.kept), {"sensors.cost": [module.kept, module.changed]}, workers=1)
    assert "kept" not in str([each.message for each in heard])


@pytest.mark.parametrize("change", ["Strategy(1.0, measurement_bias=K)", "setattr(self, 'x', K)"])
def test_a_run_played_again_must_agree_in_all_that_is_stored(tmp_path, change):
    names = {"Policy": Policy, "Strategy": Strategy, "K": 0.5}
    exec(f"class Own(Policy):\n x = 0\n def choose(self, view): return {change}", names)
    changes = {"sensors.policy": names["Own"], "mechanism.payment": "flat"}
    scenario = SMALL.override(changes | {"record.attributes": ["x"]})
    quick(scenario, {}, out=tmp_path, trajectories=True)
    names["K"] = 0.7
    with pytest.warns(GameWarning, match="global"), pytest.raises(InputError, match="another sc"):
        quick(scenario, {}, out=tmp_path, trajectories=True)


def test_what_cannot_be_looked_into_is_never_assumed_to_be_the_same(tmp_path):
    def hidden(scale):
        return np.frompyfunc(lambda effort: scale * effort**2, 1, 1)

    quick(costing(hidden(1)), {"sensors.cost": [hidden(1), hidden(2)]})
    quick(costing(hidden(1)), {}, out=tmp_path)
    with pytest.warns(GameWarning, match="ufunc"):
        assert quick(costing(hidden(1)), {}, out=tmp_path)[1] == 0
        with pytest.raises(InputError, match="another scenario"):
            quick(costing(hidden(2)), {}, out=tmp_path)


FLAKY = """
import os, pathlib, signal
from sensing_game.agents import Policy

class Flaky(Policy):
    def choose(self, view):
        if pathlib.Path("trouble").exists():
            os.kill(os.getpid(), signal.SIGKILL)
"""


@pytest.mark.slow
@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="uses POSIX signals")
def test_a_killed_worker_fails_the_command_and_is_tried_again(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "flaky_policy.py").write_text(FLAKY)
    (tmp_path / "trouble").touch()
    line = [
        "sweep",
        "quadratic",
        "--rounds",
        "3",
        "--workers",
        "1",
        "--out",
        "out",
        "--json",
        "--vary",
    ]
    line.append("sensors.policy=truthful,flaky_policy:Flaky")
    result = command(*line)
    assert (result.code, json.loads(result.out)["failed"]) == (1, 1)
    assert "tries again" in result.err
    (tmp_path / "trouble").unlink()
    assert command(*line).json["failed"] == 0
    assert pd.read_parquet(tmp_path / "out" / "results.parquet")["error"].isna().all()


@pytest.mark.parametrize(
    "error",
    [
        OSError(errno.ENOSPC, os.strerror(errno.ENOSPC)),
        OSError(errno.EACCES, "Denied"),
        MemoryError(),
    ],
)
def test_a_shortage_is_tried_again_and_a_faulty_policy_is_not(tmp_path, monkeypatch, error):
    class Faulty(Policy):
        def choose(self, view):
            return Strategy(1 / 0)

    def fail(*arguments):
        raise error

    start = functools.partial(
        quick, SMALL, {"sensors.policy": ["truthful", Faulty]}, out=tmp_path, trajectories=True
    )
    with monkeypatch.context() as patch, pytest.warns(GameWarning, match="2 of 2"):
        patch.setattr(Run, "save", fail)
        start()
    with pytest.warns(GameWarning, match="1 of 2"):
        assert [start()[1], start()[1]] == [1, 0]
    assert len(load_sweep(tmp_path, "sensors")) == 20


@pytest.mark.parametrize("seed", [2**53 + 1, 2**63, 2**127 + 1])
def test_replication_0_has_the_scenarios_seed_however_large(tmp_path, seed):
    scenario = SMALL.override({"seed": seed})
    results, _ = quick(scenario, {}, replications=2, out=tmp_path)
    assert results["seed"][0] == load_sweep(tmp_path)["seed"][0] == seed
    assert int(pd.read_parquet(tmp_path / "results.parquet")["seed"][0]) == seed
    assert results["realised_mse"][0] == simulate(scenario).summary()["realised_mse"]


def old_folder(folder, name, keep=3):
    """A sweep of four runs as version 0.1 left it, cut short."""
    files = json.loads(old_sweeps.FILE.read_text()).get(f"{name} {old_sweeps.PYTHON}")
    if files is None:
        pytest.skip("no sweep was stored with this version of Python")
    lines = files["finished.jsonl"].splitlines(keepends=True)
    (folder / "sweep.json").write_text(files["sweep.json"])
    (folder / "finished.jsonl").write_text("".join(lines[:keep]))
    return [json.loads(line)["summary"]["realised_payment"] for line in lines]


def resume(folder, name):
    return quick(old_sweeps.scenario(name), old_sweeps.VARY, replications=2, out=folder)


@pytest.mark.filterwarnings("error:The sweep in")
@pytest.mark.parametrize("name", old_sweeps.CERTAIN)
def test_an_old_sweep_of_a_users_code_resumes(tmp_path, name):
    paid = old_folder(tmp_path, name)
    results, played = resume(tmp_path, name)
    assert played == 1
    assert results["realised_payment"].tolist() == pytest.approx(paid)


@pytest.mark.slow
@pytest.mark.parametrize("name", old_sweeps.DOUBTFUL)
def test_an_old_sweep_is_checked_where_its_fingerprint_was_blind(tmp_path, monkeypatch, name):
    old_folder(tmp_path, name)
    with pytest.warns(GameWarning, match="cannot be shown"):
        assert resume(tmp_path, name)[1] == 1
        monkeypatch.setattr(old_sweeps, "SCALE", 2.0)
        with pytest.raises(InputError, match="another scenario"):
            resume(tmp_path, name)


@pytest.mark.parametrize(
    "error",
    [
        "The worker process died: the code that it ran exited, crashed or ran out of memory.",
        "OSError: [Errno 28] No space left on device",
    ],
)
def test_an_old_row_for_a_failure_of_the_machine_is_tried_again(tmp_path, error):
    old_folder(tmp_path, "roster")
    with (tmp_path / "finished.jsonl").open("a") as journal:
        print(json.dumps({"run": 3, "seed": 1, "summary": {}, "error": error}), file=journal)
    results, played = resume(tmp_path, "roster")
    assert played == 1
    assert results["error"].isna().all()


def test_old_rows_that_lost_a_large_seed_are_played_again(tmp_path):
    old_folder(tmp_path, "large_seed", keep=4)
    results, played = resume(tmp_path, "large_seed")
    assert (played, results["seed"][0], results["seed"][2]) == (2, 2**60, 2**60)
