import gc
import json
import os
import pickle
import signal
import threading
import time
import weakref
from contextlib import chdir, suppress

import numpy as np
import pandas as pd
import psutil
import pytest
from support import QUADRATIC, by_sensor, case, command, game

from sensing_game.agents import Estimator, HonestSensor, Policy, PolicyError, Sensor
from sensing_game.mechanism import InputError
from sensing_game.simulator import Run, SensingGame, simulate
from sensing_game.simulator.results import recorder

FRAMES = ("sensors", "rounds", "contracts", "events", "totals")


def assert_same(one, other):
    for name in FRAMES:
        pd.testing.assert_frame_equal(getattr(one, name), getattr(other, name), check_exact=True)


def test_the_frames_add_up():
    run = simulate(case("crowd", sensors__start="random"), rounds=30)
    rounds, payment = run.rounds, by_sensor(run, "payment")
    assert rounds["round"].tolist() == list(range(1, 31))
    np.testing.assert_allclose(rounds["squared_error"], (rounds["estimate"] - rounds["truth"]) ** 2)
    np.testing.assert_allclose(rounds["total_payment"], payment.sum(axis=1))
    np.testing.assert_allclose(rounds["nash_conv"], by_sensor(run, "regret").sum(axis=1))
    np.testing.assert_allclose(by_sensor(run, "utility"), payment - by_sensor(run, "cost"))
    np.testing.assert_allclose(run.totals["mean_payment"], payment.mean(axis=0))
    recruits = run.contracts.query("effort > 0")
    reports = by_sensor(run, "reported_estimate")[:, recruits.index]
    peers = np.roll(by_sensor(run, "reported_measurement")[:, recruits.index], -1, axis=1)
    owed = recruits["gamma"].to_numpy() - recruits["beta"].to_numpy() * (reports - peers) ** 2
    np.testing.assert_allclose(payment[:, recruits.index], owed, atol=1e-12)
    assert not np.delete(payment, recruits.index, axis=1).any()


def test_changing_one_policy_leaves_every_other_draw_alone():
    scenario = case("quadratic", sensors__policy="bandit", mechanism__reference="random_peer")
    liar = {"sensors": ["s1"], "policy": {"kind": "liar", "estimate_noise": 1.0}}
    plain, lying = (
        simulate(s, rounds=60) for s in (scenario, scenario.override({"attackers": [liar]}))
    )
    assert plain.rounds["truth"].equals(lying.rounds["truth"])
    noises = [
        (by_sensor(run, "measurement") - run.rounds[["truth"]].to_numpy())
        * by_sensor(run, "effort") ** 0.5
        for run in (plain, lying)
    ]
    both = (noises[0] != 0) & (noises[1] != 0)
    np.testing.assert_allclose(noises[0][both], noises[1][both])
    np.testing.assert_array_equal(*(by_sensor(run, "effort")[:20, 2:] for run in (plain, lying)))


def test_the_model_is_an_ordinary_mesa_model():
    model = SensingGame(case("honest"))
    model.step()
    assert {kind: len(agents) for kind, agents in model.agents_by_type.items()} == {
        Estimator: 1,
        HonestSensor: 1,
        Sensor: 4,
    }
    model.set_policy(["s2"], "free_rider")
    model.step()
    assert model.agents.select(agent_type=Sensor).agg("effort", sum) == pytest.approx(3)
    assert model.sensors[2].policy == "free_rider"
    assert model.datacollector.get_model_vars_dataframe()["nash_conv"].tolist() == pytest.approx(
        [0, 3]
    )
    alive = weakref.ref(model)
    del model
    gc.collect()
    assert alive() is None


def test_a_saved_run_opens_whole_and_plays_again(tmp_path):
    run = simulate(case("crowd", sensors__policy="gradient"), rounds=20, seed=5)
    run.save(tmp_path / "out")
    loaded = Run.load(tmp_path / "out")
    assert_same(loaded, run)
    assert_same(simulate(loaded.scenario), run)
    manifest = json.loads((tmp_path / "out" / "run.json").read_text())
    assert (manifest["format_version"], manifest["seed"]) == (1, 5)
    assert "mesa" in manifest["versions"]


def test_a_folder_is_never_overwritten_unasked(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    run = simulate(case("quadratic"), rounds=3)
    with pytest.raises(InputError, match="already exists"):
        run.save(tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["notes.txt"]
    run.save(tmp_path, overwrite=True)
    assert (tmp_path / "notes.txt").read_text() == "mine"
    assert_same(Run.load(tmp_path), run)


@pytest.mark.parametrize(
    ("file", "text", "message"),
    [
        ("run.json", '{"format_version": 99}', "Upgrade"),
        ("run.json", "{", "damaged"),
        ("run.json", "[]", "damaged"),
        ("sensors.parquet", "junk", "sensors.parquet is missing or damaged"),
    ],
)
def test_a_damaged_run_is_named(tmp_path, file, text, message):
    simulate(case("quadratic"), rounds=2, out=tmp_path)
    (tmp_path / file).write_text(text)
    with pytest.raises(InputError, match=message):
        Run.load(tmp_path)


@pytest.mark.parametrize(("every", "kept"), [(4, [1, 5, 9, 10]), (3, [1, 4, 7, 10]), (50, [1, 10])])
def test_thinned_records_always_end_with_the_last_round(every, kept):
    whole = simulate(case("deviants"), rounds=10)
    thin = simulate(case("deviants"), rounds=10, record_every=every, record_sensors=["s3", "s1"])
    assert thin.sensors["round"].unique().tolist() == kept
    np.testing.assert_array_equal(
        by_sensor(thin, "payment"), by_sensor(whole, "payment")[np.subtract(kept, 1)][:, [1, 3]]
    )
    assert thin.rounds.equals(whole.rounds)


@pytest.mark.parametrize("chosen", ["all", "none"])
def test_streaming_gives_the_same_run(tmp_path, monkeypatch, chosen):
    monkeypatch.setattr(recorder, "_BUFFER_ROWS", 50)
    scenario = case("deviants", rounds=1100, record__sensors=chosen)
    streamed, kept = simulate(scenario, out=tmp_path / "a" / "b"), simulate(scenario)
    assert len(kept.sensors) == (4400 if chosen == "all" else 0)
    assert list(streamed.sensors) == list(kept.sensors)
    if chosen == "all":
        assert_same(streamed, kept)
        assert_same(Run.load(tmp_path / "a" / "b"), kept)


def test_a_record_that_cannot_fit_is_refused_with_one_that_can(monkeypatch):
    monkeypatch.setattr(recorder, "free_memory", lambda: 10**7)
    scenario = game([QUADRATIC | {"count": 1000}], 0.1)
    with pytest.raises(InputError, match=r"needs 0.1 GB of memory.*record.every = 11;"):
        simulate(scenario)
    assert simulate(scenario, record_every=11).sensors.memory_usage().sum() < 10**7


class Restless(Sensor):
    def choose_effort(self):
        return self.best_response().effort * self.rng.uniform(0.5, 1.5)

    def report(self, measurement, estimate):
        return measurement, estimate + self.random.gauss(0, 0.1)


@pytest.mark.slow
def test_workers_change_no_result():
    policies = Restless, "bandit", "imitation", "sybil", "fictitious_play"
    groups = [QUADRATIC | {"count": 3, "policy": p, "start": "random"} for p in policies]
    scenario = game(groups, 1 / 16, monitoring=0.01).override({"rounds": 45})
    here = simulate(scenario)
    for workers in (1, 2):
        assert_same(simulate(scenario, workers=workers), here)

    model = SensingGame(scenario, workers=2)
    for _ in range(20):
        model.step()
    assert [sensor.payment for sensor in model.sensors] == model.ledger.payment.tolist()
    resumed = pickle.loads(pickle.dumps(model))
    model.close()
    resumed.step()
    assert resumed.estimate == here.rounds["estimate"][20]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (lambda: time.sleep(600), "gave no answer within the time limit of 3 s"),
        (lambda: os._exit(1), "killed its process"),
        (lambda: 1 / 0, "raised ZeroDivisionError"),
    ],
)
def test_a_failing_worker_ends_the_run_and_keeps_its_rounds(tmp_path, fault, message):
    class Faulty(Sensor):
        def step(self):
            if self.model.round == 4:
                (tmp_path / "pid").write_text(str(os.getpid()))
                fault()

    scenario = game([QUADRATIC | {"count": 3}, QUADRATIC | {"policy": Faulty}], 0.2)
    with pytest.raises(PolicyError, match=f"Faulty of sensor 's3' {message}.* in round 4"):
        simulate(scenario, workers=1, policy_time_limit=3, out=tmp_path / "out")
    saved = Run.load(tmp_path / "out")
    assert (len(saved.rounds), len(saved.sensors)) == (3, 12)
    assert not psutil.pid_exists(int((tmp_path / "pid").read_text()))


class SlowStart(Policy):
    def begin(self, view):
        while True:
            with suppress(Exception):
                time.sleep(600)

    def choose(self, view):
        pass


@pytest.mark.parametrize("workers", [None, 1])
def test_the_time_limit_covers_begin_with_workers_or_without(workers):
    with pytest.raises(PolicyError, match=r"SlowStart .* time limit of 0\.5 s"):
        scenario = case("quadratic", sensors__policy=SlowStart)
        simulate(scenario, workers=workers, policy_time_limit=0.5)


def test_a_time_limit_without_workers_leaves_policies_in_this_process():
    seen, lock = [], threading.Lock()

    class Noting(Sensor):
        def step(self):
            with lock:
                seen.append(self.name)

    scenario = case("quadratic", rounds=3, sensors__policy=Noting)
    assert_same(simulate(scenario, policy_time_limit=30), simulate(scenario))
    assert len(seen) == 2 * 3 * 4
    assert signal.getitimer(signal.ITIMER_REAL) == (0, 0)


@pytest.mark.parametrize(
    ("name", "start", "work"),
    [("compiled", "", "sum(range(10**15))"), ("unsendable", "threading.Lock()", "time.sleep(600)")],
)
def test_the_command_enforces_a_time_limit_without_workers(tmp_path, name, start, work):
    (tmp_path / f"{name}_policy.py").write_text(
        "import threading, time\nfrom sensing_game import Policy\n"
        f"HELD = [{start}]\nclass Stuck(Policy):\n  def choose(self, view): HELD, {work}\n"
    )
    change = f"sensors.policy={name}_policy:Stuck"
    with chdir(tmp_path):
        result = command("run", "quadratic", "--set", change, "--policy-time-limit", 1)
    assert result.code == 2
    assert "time limit of 1 s in round 1" in result.err
