import warnings

import numpy as np
import pytest
from scipy import stats

from sensing_game import Scenario, simulate
from sensing_game.agents import Estimator
from sensing_game.mechanism import GameWarning, Reports
from sensing_game.mechanism.rules.fusion import Weights
from sensing_game.mechanism.rules.monitoring import Monitor

PRIOR = 0.2
COPIERS = {"kind": "copier", "jitter": 1.0}
RINGS = {
    "copiers": COPIERS,
    "fabricators": "fabricator",
    "biased": {"kind": "liar", "estimate_bias": 12.0, "measurement_bias": 15.0},
    "biased in one report": {"kind": "liar", "measurement_bias": 15.0},
    "free riders": "free_rider",
    "sleepers": {"kind": "sleeper", "after": "fabricator", "at": 100},
}


def play(policy, share, audit_rate=None, seed=0, rounds=200, **changes):
    """On `paper`: the share of the ring evicted, the truthful evicted, and the splits on record."""
    keys = {"mechanism.monitoring": 0.01, "sensors.policy": "truthful", "record.sensors": "none"}
    keys["attackers"] = [{"share": share, "policy": policy}]
    if audit_rate:
        keys["mechanism.reference"] = "honest"
        keys["honest"] = {"precision": 0.01, "audit_rate": audit_rate}
    run = simulate(Scenario.from_file("paper", keys | changes), rounds=rounds, seed=seed)
    ring = set(run.totals.loc[run.totals["policy"] != "truthful", "name"])
    evicted = set(run.events.query("event == 'evicted'")["sensor"])
    splits = run.events.query("event == 'crowd_split'")
    return len(evicted & ring) / len(ring), len(evicted - ring), splits


@pytest.mark.filterwarnings("error::sensing_game.mechanism.GameWarning")
@pytest.mark.parametrize("audit_rate", [1.0, 0.2])
@pytest.mark.parametrize("ring", RINGS)
def test_an_honest_reading_gets_a_lying_majority_evicted_and_not_the_truthful(ring, audit_rate):
    caught, wronged, splits = play(RINGS[ring], 0.7, audit_rate)
    assert caught >= 0.9
    assert wronged == 0
    assert splits.empty


@pytest.mark.parametrize("audit_rate", [1.0, 0.2])
def test_an_honest_reading_does_not_save_a_lying_minority(audit_rate):
    caught, wronged, splits = play(COPIERS, 0.3, audit_rate)
    assert caught >= 0.9
    assert wronged == 0
    assert splits.empty


def test_an_estimator_with_its_own_fusion_still_uses_the_honest_reading():
    class Averaging(Estimator):
        def fuse(self, reports, honest):
            return reports.estimate.mean()

    own = {"mechanism.estimator": Averaging}
    caught, wronged, _ = play("fabricator", 0.7, 1.0, rounds=30, **own)
    assert (caught, wronged) == (1, 0)


@pytest.mark.parametrize("share", [0.3, 0.7])
@pytest.mark.parametrize("ring", ["copiers", "fabricators", "biased"])
def test_without_an_honest_reading_a_split_is_recorded_and_warned_of(ring, share):
    with pytest.warns(GameWarning, match="The crowd has split.*no honest sensor"):
        _, _, splits = play(RINGS[ring], share, rounds=130)
    assert 1 <= len(splits) <= 2


@pytest.mark.parametrize(
    ("policy", "share"),
    [
        ("free_rider", 0.03),
        ("free_rider", 0.3),
        ("copier", 0.3),
        ({"kind": "liar", "measurement_noise": 60.0}, 0.3),
    ],
)
def test_those_who_cannot_be_a_truthful_camp_are_evicted_without_a_warning(policy, share):
    with warnings.catch_warnings(action="error", category=GameWarning):
        caught, wronged, _ = play(policy, share, rounds=100)
    assert caught >= 0.8
    assert wronged == 0


def test_a_useless_honest_sensor_delays_evictions_only_for_a_while():
    with pytest.warns(GameWarning, match="too few or too noisy"):
        caught, wronged, _ = play("fabricator", 0.3, 1e-9, rounds=300)
    assert (caught, wronged) == (1, 0)


def watch(rng, monitor, rounds, ring=0, sensors=20, turnout=1.0, unit=1.0):
    """The round in which each sensor is evicted, when the first `ring` of them invent a truth."""
    asked = rng.uniform(0.5, 2, sensors) / unit**2
    prior = PRIOR / unit**2
    evicted = {}
    for round_ in range(rounds):
        truth, invented = rng.normal(0, prior**-0.5, 2)
        sent = np.where(np.arange(sensors) < ring, invented, truth) + rng.normal(0, asked**-0.5)
        effort = asked * (rng.random(sensors) < turnout)
        effort[list(evicted)] = 0.0
        reports = Reports(sent * asked / (prior + asked), sent, prior, asked)
        honest = truth + rng.normal(0, unit)
        leaving = monitor.observe(reports, Weights.of(effort, prior), None, honest)
        evicted |= dict.fromkeys(leaving, round_)
    return evicted


def test_among_the_truthful_an_honest_reading_never_brings_an_eviction_forward():
    """So the bound on false evictions, which is the tests' own, holds with it."""
    alarms = 0
    for seed in range(60):
        plain = watch(np.random.default_rng(seed), Monitor(5, 0.9), 48, sensors=5)
        helped = watch(np.random.default_rng(seed), Monitor(5, 0.9, 1.0), 48, sensors=5)
        assert min(helped.values(), default=np.inf) >= min(plain.values(), default=np.inf)
        alarms += bool(plain)
    assert 0 < alarms <= stats.binom.ppf(0.99, 60, 0.9)


@pytest.mark.parametrize(("sensors", "ring"), [(2, 1), (3, 2), (7, 5), (20, 18), (2000, 1400)])
def test_the_right_camp_is_evicted_from_a_crowd_of_any_size(sensors, ring):
    evicted = watch(np.random.default_rng(0), Monitor(sensors, 0.01, 1.0), 60, ring, sensors)
    assert evicted.keys() == set(range(ring))


def test_camps_are_found_when_most_sensors_skip_each_round():
    evicted = watch(np.random.default_rng(0), Monitor(40, 0.01, 1.0), 200, 28, 40, turnout=0.3)
    assert evicted.keys() == set(range(28))


@pytest.mark.parametrize("unit", [1e-20, 1e20])
def test_units_change_no_ruling(unit):
    def evicted(unit):
        return watch(np.random.default_rng(0), Monitor(20, 0.01, unit**-2), 20, 14, unit=unit)

    assert evicted(unit) == evicted(1.0) != {}
