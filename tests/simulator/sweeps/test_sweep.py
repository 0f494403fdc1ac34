"""What a sweep returns and refuses. Most run in a thread, which spares starting a process."""

import json
import os
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from support import QUADRATIC, case, command, game

from sensing_game.agents import Policy, Strategy
from sensing_game.mechanism.errors import GameWarning, InputError
from sensing_game.simulator import Run, load_sweep, simulate, sweep
from sensing_game.simulator.scenario.overrides import parse_value
from sensing_game.simulator.sweeps import sweeping

TARGETS = {"mechanism.target_mse": [0.2, 0.25]}
SMALL = case("quadratic", rounds=20)


class Steady(Policy):
    def __init__(self, effort=0.5):
        self.effort = effort

    def choose(self, view):
        return Strategy(effort=self.effort)


def quick(scenario=SMALL, vary=TARGETS, **options):
    with ThreadPoolExecutor(1) as thread:
        return sweep(scenario, vary, executor=thread, **options)


def figures(row, names):
    return {name: np.nan if pd.isna(row[name]) else row[name] for name in names}


@pytest.fixture
def played(monkeypatch):
    """The numbers of the runs that are handed to workers."""
    numbers, run_tasks = [], sweeping.run_tasks

    def spy(function, tasks, **options):
        numbers.extend(task.run for task in tasks)
        return run_tasks(function, tasks, **options)

    monkeypatch.setattr(sweeping, "run_tasks", spy)
    return numbers


@pytest.mark.parametrize(
    ("scenario", "vary"),
    [
        (SMALL, TARGETS | {"rounds": [5, 9]}),
        (SMALL, {"seed": [3, 2**60]}),
        (SMALL, {}),
        (game([{"population": "paper", "count": 30, "max_samples": 2}], 0.97), {"rounds": [4]}),
    ],
)
def test_each_row_replays_from_its_seed(scenario, vary):
    results = quick(scenario, vary, replications=2)
    assert results.columns.is_unique
    assert results["realised_mse"].is_unique
    for row in results.to_dict("records"):
        cell = {key: row["base_seed" if key == "seed" else key] for key in vary}
        summary = simulate(scenario.override(cell), seed=row["seed"]).summary()
        np.testing.assert_equal(figures(row, summary), figures(summary, summary))


def test_replications_differ_and_are_paired_across_cells():
    steps = []
    results = quick(replications=3, progress=lambda *step: steps.append(step))
    assert results["mechanism.target_mse"].tolist() == [0.2] * 3 + [0.25] * 3
    assert results["replication"].tolist() == [0, 1, 2] * 2
    assert results["seed"].tolist() == results["seed"].unique().tolist() * 2
    assert results["error"].isna().all()
    assert steps == [(done, 6) for done in range(1, 7)]


def test_tables_and_mixed_values_survive_parquet(tmp_path):
    table = {"kind": "fixed", "effort": 0.5}
    vary = {
        "sensors.policy": ["truthful", table, Steady, Steady(0.1), Steady(0.2)],
        "sensors.scale": np.array([1.0]),
        "sensors.quit_after": [None],
        "mechanism.nonnegative": [False],
    }
    results = quick(vary=vary, out=tmp_path)
    assert results["sensors.policy"].is_unique
    assert parse_value(results["sensors.policy"][1]) == table
    assert results["error"].isna().all()
    assert_frame_equal(pd.read_parquet(tmp_path / "results.parquet"), results)
    assert_frame_equal(load_sweep(tmp_path), results)


@pytest.mark.slow
def test_a_failed_run_is_a_row_and_leaves_the_columns_as_they_are():
    class Raises(Policy):
        def choose(self, view):
            raise KeyError("oops")

    class Dies(Policy):
        def choose(self, view):
            os._exit(1)

    vary = {"sensors.policy": [Raises, Dies, "truthful"], "mechanism.target_mse": [0.2, 1e-6]}
    with pytest.warns(GameWarning, match="5 of 6 runs failed"):
        results = sweep(SMALL, vary, workers=1)
    assert "oops" in results["error"][0]
    assert "died" in results["error"][2]
    assert "target" in results["error"][5]
    assert results["realised_mse"].notna().tolist() == [False] * 4 + [True, False]
    with pytest.warns(GameWarning, match="1 of 1"):
        hopeless = quick(vary={"sensors.policy": ["truthful"], "mechanism.target_mse": [1e-6]})
    assert hopeless.dtypes.equals(results.dtypes)


def test_values_that_clash_only_in_some_cells_are_rows():
    vary = {"mechanism.nonnegative": [False, True], "mechanism.reference": ["peer", "random_peer"]}
    with pytest.warns(GameWarning, match="cannot go with"):
        assert quick(vary=vary)["error"].notna().tolist() == [False, False, False, True]


@pytest.mark.parametrize(
    ("vary", "options", "message"),
    [
        (TARGETS | {"mechanism.margn": [0.1]}, {}, "Did you mean 'margin'"),
        ({"sensors.policy": ["truthful", "truthfull"]}, {}, "policy = truthfull"),
        ({"sensors.policy": ["truthful", "no_such_module:P"]}, {}, "Cannot load"),
        ({"rounds": []}, {}, "no values to try for rounds"),
        ({"rounds": 5}, {}, "must be a list"),
        ({"sensors.policy": "truthful"}, {}, "must be a list"),
        ({"sensors.scale": [1, 1.0]}, {}, "twice"),
        ({"sensors.policy.inertia": [0.5], "sensors.policy": ["best_response"]}, {}, "would undo"),
        ({"seed": range(10**12)}, {}, "limits"),
        (TARGETS, {"replications": 10**9}, "limits"),
        (TARGETS, {"replications": 0}, "replications must"),
        (TARGETS, {"workers": 0}, "workers must"),
        (TARGETS, {"executor": "threads"}, "concurrent.futures"),
    ],
)
def test_bad_input_is_refused_before_any_folder_is_made(tmp_path, vary, options, message):
    with pytest.raises(InputError, match=message):
        sweep(SMALL, vary, out=tmp_path / "out", **options)
    assert not any(tmp_path.iterdir())


def test_trajectories_are_saved_runs_and_stack_into_one_frame(tmp_path, played):
    scenario = SMALL.override({"record.every": 7})
    results = quick(scenario, replications=2, out=tmp_path, trajectories=True)
    sensors = load_sweep(tmp_path, "sensors")
    assert sensors["round"].unique().tolist() == [1, 8, 15, 20]
    last = Run.load(tmp_path / "runs" / "3")
    assert_frame_equal(simulate(last.scenario).sensors, last.sensors)
    part = sensors.query("`mechanism.target_mse` == 0.25 and replication == 1")
    np.testing.assert_array_equal(part["payment"], last.sensors["payment"])
    means = load_sweep(tmp_path, "rounds").groupby("run")["squared_error"].mean()
    np.testing.assert_allclose(means, results["realised_mse"])

    (tmp_path / "runs" / "1" / "run.json").unlink()
    played.clear()
    quick(scenario, replications=2, out=tmp_path, trajectories=True)
    assert played == [1]
    assert_frame_equal(load_sweep(tmp_path, "sensors"), sensors)


def test_trajectories_must_be_asked_for_and_need_a_folder(tmp_path):
    with pytest.raises(InputError, match="--out"):
        quick(trajectories=True)
    quick(out=tmp_path)
    with pytest.raises(InputError, match="kept no trajectories"):
        load_sweep(tmp_path, "sensors")


@pytest.mark.parametrize("cut", [1, 30])
def test_a_torn_or_damaged_line_is_played_again(tmp_path, played, cut):
    whole = quick(replications=2, out=tmp_path, workers=1)
    journal = tmp_path / "finished.jsonl"
    lines = journal.read_bytes().splitlines(keepends=True)
    journal.write_bytes(b"\0\0\n" + lines[1] + lines[2][:-cut])
    assert load_sweep(tmp_path)["run"].tolist() == [1]
    played.clear()
    assert_frame_equal(quick(replications=2, out=tmp_path), whole)
    assert_frame_equal(quick(replications=2, out=tmp_path), whole)
    assert played == [0, 2, 3]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"scenario": SMALL.override({"seed": 9})}, "another scenario"),
        ({"vary": {"mechanism.target_mse": [0.25, 0.2]}}, "other varied"),
        ({"replications": 2}, "replications"),
        ({"trajectories": True}, "trajectories"),
    ],
)
def test_another_sweep_in_the_same_folder_is_refused(tmp_path, change, message):
    results = quick(out=tmp_path)
    with pytest.raises(InputError, match=message):
        quick(out=tmp_path, **change)
    assert_frame_equal(load_sweep(tmp_path), results)


@pytest.mark.parametrize("varied", [False, True])
def test_a_changed_roster_is_another_scenario(tmp_path, varied):
    files = tmp_path / "first.csv", tmp_path / "second.csv"

    def start(changed_scale):
        for number, file in enumerate(files):
            scale = changed_scale if number == varied else 1.0
            pd.DataFrame([QUADRATIC | {"scale": scale}] * 4).to_csv(file, index=False)
        scenario = game([{"roster": files[0]}], 0.2).override({"rounds": 3})
        return quick(scenario, {"sensors.roster": files} if varied else {}, out=tmp_path / "out")

    assert_frame_equal(start(1.0), start(1.0))
    with pytest.raises(InputError, match="another scenario"):
        start(1.5)


def test_changed_code_or_attributes_are_another_scenario(tmp_path):
    def start(factor, effort):
        cell = {"__name__": "__main__", "Steady": Steady, "Strategy": Strategy}
        exec(f"class Own(Steady):\n def choose(s, v): return Strategy(s.effort * {factor})", cell)
        return quick(SMALL.override({"sensors.policy": cell["Own"](effort)}), out=tmp_path)

    assert_frame_equal(start(1, 0.5), start(1, 0.5))
    for change in (2, 0.5), (1, 0.6):
        with pytest.raises(InputError, match="another scenario"):
            start(*change)


def test_a_foreign_busy_or_newer_folder_is_refused(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(InputError, match="holds no sweep"):
        quick(out=tmp_path)
    assert [file.name for file in tmp_path.iterdir()] == ["notes.txt"]

    out = tmp_path / "out"
    with pytest.raises(InputError, match="Another sweep is running"):
        quick(out=out, progress=lambda *_: quick(out=out))
    assert len(quick(out=out)) == 2

    manifest = json.loads((out / "sweep.json").read_text())
    (out / "sweep.json").write_text(json.dumps(manifest | {"format_version": 99}))
    with pytest.raises(InputError, match="Upgrade"):
        quick(out=out)


def test_the_command_splits_values_and_prints_each_cell(tmp_path):
    policies = 'sensors.policy=truthful,{kind="fixed", effort=0.5}'
    arguments = ["sweep", "quadratic", "--rounds", 9, "--replications", 2, "--workers", 1]
    arguments += ["--vary", policies, "--vary", "mechanism.target_mse=0.2,1e-6", "--out", tmp_path]
    answer = command(*arguments, "--json").json
    assert (answer["runs"], answer["failed"]) == (8, 4)
    first, alone = answer["results"][0], command("run", "quadratic", "--rounds", 9, "--json").json
    assert first["error"] is None
    assert first["realised_mse"] == pytest.approx(alone["realised_mse"])
    assert alone.keys() - first.keys() == {"events", "verdicts"}
    shown = command(*arguments)
    assert shown.code == 0
    assert shown.out.count("truthful") == 2
    assert "4 of 8 runs failed" in shown.err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--vary", "rounds="], "no values to try for rounds"),
        (["--vary", "rounds"], "KEY=VALUE"),
        (["--vary", "rounds=1,,2"], "spare comma"),
        (["--vary", "sensors.policy={kind=1,2"], "do not pair up"),
        (["--vary", "rounds=1", "--vary", "rounds=2"], "twice"),
        (["--scheduler", "inproc://unused"], 'pip install ".[cluster]"'),
    ],
)
def test_the_command_explains_bad_input(monkeypatch, arguments, message):
    monkeypatch.setitem(sys.modules, "distributed", None)
    result = command("sweep", "quadratic", *arguments)
    assert result.code == 2
    assert message in result.err
