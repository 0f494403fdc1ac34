"""The batched loop against `step`, on the same draws."""

import warnings
from collections import Counter
from dataclasses import fields

import numpy as np
import pytest

from sensing_game import Scenario, Sensor
from sensing_game.agents import Estimator
from sensing_game.analysis import experiment as experiments
from sensing_game.analysis.experiment import Experiment
from sensing_game.mechanism import QuadraticPay
from sensing_game.mechanism.errors import GameWarning, InputError
from sensing_game.simulator.engine import batched
from sensing_game.simulator.engine.forecasts import settle_estimates

NOISY = {"kind": "fixed", "estimate_noise": 0.7, "measurement_noise": 1.5}
VOID = {"kind": "free_rider", "estimate_bias": 1e200}
STEADY = [
    *("truthful", "free_rider", "shirker", "liar", "overclaimer", "colluder", "saboteur"),
    *("sybil", "copier", "pooler", "fabricator", "withholder"),
    {"kind": "sybil", "identities": 2},
    {"kind": "saboteur", "target": "peers"},
    {"kind": "liar", "estimate_bias": 6.0},
    {"kind": "ring", "measurers": 0.5, "pooling": 0.5, "jitter": 0.8, "bias": 0.5},
    {"kind": "fixed", "estimate_noise": 2e4},  # which is void in some rounds and not in others
    NOISY,
    VOID,
]


class Leaves(Sensor):
    def learn(self, payment, reference):
        self.remove()


class FirstLeaves(Sensor):
    def learn(self, payment, reference):
        if self.name == self.model.ledger.names[0]:
            self.remove()


def pick(rng, options):
    return options[rng.integers(len(options))]


def random_policy(rng, drifts, depth=0):
    shape = rng.random()
    if depth < 2 and shape < 0.2:
        attack = random_policy(rng, drifts, depth + 1)
        return {"kind": "burst", "attack": attack, "share": rng.uniform(0.1, 0.7)}
    if depth < 2 and shape < 0.35:
        before, after = (random_policy(rng, drifts, depth + 1) for _ in range(2))
        return {"kind": "sleeper", "before": before, "after": after, "at": int(rng.integers(2, 40))}
    if drifts and shape > 0.85:
        return pick(rng, ["coaster", {"kind": "coaster", "persistence": 0.3}])
    return pick(rng, STEADY[: -8 if depth and shape > 0.8 else None])


def random_keys(rng):
    reference = pick(rng, ["peer", "pooled", "random_peer", "honest", "honest"])
    drifts = rng.random() < 0.35
    world = {"prior_variance": 2.0, "shared_error_variance": pick(rng, [0.0, 0.0, 0.01])}
    world |= {"persistence": 0.8} if drifts else {"prior_mean": pick(rng, [0.0, 3.0])}
    mechanism = {
        "target_mse": 0.15,
        "reference": reference,
        "fusion": pick(rng, ["contracted", "robust", "reported"]),
    }
    mechanism |= pick(rng, [{}, {"monitoring": 0.05}, {"monitoring": 0.3}])
    mechanism["evict_camps"] = bool(rng.random() < 0.5)
    mechanism |= pick(rng, [{}, {}, {"pay_period": pick(rng, [1, 3, 7, 16])}])
    mechanism |= pick(rng, [{}, {}, {}, {"kind": "posted_price"}])
    rules = [{}, {}, {}, {"nonnegative": True}, {"payment": "claimed_precision"}]
    mechanism |= pick(rng, rules + [{"payment": "coalition_proof"}] * (reference == "honest") * 3)
    cost = {"cost": "quadratic", "max_effort": 3.0}
    keys = {
        "seed": int(rng.integers(10**6)),
        "world": world,
        "mechanism": mechanism,
        "actual": pick(rng, [{}, {}, {}, {"noise_degrees": 4}, {"noise_persistence": 0.5}]),
        "sensors": [
            {"name": "a", "count": 7, "scale": 1.0, "policy": "truthful", **cost},
            {"name": "b", "count": 3, "scale": 1.5, "policy": random_policy(rng, drifts), **cost},
            {"name": "c", "count": 2, "scale": 1.0, "startup": 2.0, "policy": "truthful", **cost},
        ],
    }
    if reference == "honest" or rng.random() < 0.3:
        audits = pick(rng, [1.0, 0.4]) if reference == "honest" else 1.0
        fused = bool(audits == 1 and rng.random() < 0.4)
        keys["honest"] = {"precision": 2.0, "audit_rate": audits, "fused": fused}
    return keys


def random_experiment(rng):
    while True:
        try:
            scenario = Scenario(**random_keys(rng))
            return Experiment(scenario, adapt=rng.random() < 0.8, departures=rng.random() < 0.9)
        except InputError:  # keys that cannot go together
            continue


def assert_same(batched_trial, stepped):
    for field in fields(stepped):
        expected = np.array(getattr(stepped, field.name), float)
        size = np.abs(np.nan_to_num(expected)).max(initial=1.0)
        found = np.array(getattr(batched_trial, field.name), float)
        np.testing.assert_allclose(found, expected, 1e-7, 1e-9 * size, err_msg=field.name)


def compare(seed, monkeypatch):
    """Play one random game both ways. Returns the features that its batched play had."""
    rng = np.random.default_rng(seed)
    experiment = random_experiment(rng)
    scenario = experiment.scenario
    rows = np.arange(rng.integers(1, 5)) + rng.integers(0, 6)
    policy = Leaves if rng.random() < 0.05 else random_policy(rng, scenario.world.persistence > 0)
    rounds = int(rng.integers(40, 90))
    monkeypatch.setattr(batched, "MOST_CELLS", 12 * pick(rng, [5, 23, 1000]))

    was_batched = []

    def can_batch(model):
        was_batched.append(batched.can_batch(model))
        return was_batched[-1]

    monkeypatch.setattr(experiments, "can_batch", can_batch)
    in_blocks = experiment.trial(rounds, rows, policy)
    monkeypatch.setattr(experiments, "can_batch", lambda model: False)
    assert_same(in_blocks, experiment.trial(rounds, rows, policy))

    paydays = not scenario.settlement.pays_what_is_earned
    features = {
        "batched": True,
        "evictions": in_blocks.evictions,
        "evictions and paydays": in_blocks.evictions and paydays,
        "evictions and drift": in_blocks.evictions and scenario.world.persistence,
        "voids": "e+200" in str(policy) or "20000" in str(policy),
        "audits": scenario.audit_rate < 1,
        "random peers": scenario.mechanism.reference == "random_peer",
        "rings": any(name in str(policy) for name in ("ring", "copier", "pooler", "fabricator")),
        "bursts": "burst" in str(policy),
        "posted prices": scenario.mechanism.kind == "posted_price",
    }
    return [name for name, present in features.items() if present and was_batched[0]]


@pytest.mark.slow
def test_the_batched_loop_and_step_agree_on_random_games(monkeypatch):
    seen = Counter()
    with warnings.catch_warnings(action="ignore", category=GameWarning):
        for seed in range(120):
            seen.update(compare(seed, monkeypatch))
    assert seen["batched"] > 100
    assert len(seen) == 10
    assert min(seen.values()) >= 5, seen


@pytest.mark.filterwarnings("ignore::sensing_game.mechanism.errors.GameWarning")
@pytest.mark.parametrize("seed", range(1000, 1008))
def test_the_batched_loop_and_step_agree(seed, monkeypatch):
    compare(seed, monkeypatch)


def never_forfeits(monkeypatch):
    paydays = batched.BatchedGame._paydays
    monkeypatch.setattr(
        batched.BatchedGame,
        "_paydays",
        lambda game, earned, gone: paydays(game, earned, gone & False),
    )


def pays_a_round_late(monkeypatch):
    paydays = batched.BatchedGame._paydays
    monkeypatch.setattr(
        batched.BatchedGame,
        "_paydays",
        lambda game, earned, gone: paydays(game, np.roll(earned, 1, axis=0), gone),
    )


def plays_on_after_an_eviction(monkeypatch):
    watch = Estimator.watch_rounds

    def to_the_end(estimator, reports, honest, estimates):
        watched = watch(estimator, reports, honest, estimates)
        return watched._replace(rounds=len(estimates)) if watched.evicted else watched

    monkeypatch.setattr(Estimator, "watch_rounds", to_the_end)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::sensing_game.mechanism.errors.GameWarning")
@pytest.mark.parametrize("plant", [never_forfeits, pays_a_round_late, plays_on_after_an_eviction])
def test_those_random_games_would_show_a_fault(plant, monkeypatch):
    plant(monkeypatch)
    with pytest.raises(AssertionError, match="Not equal to tolerance"):
        [compare(seed, monkeypatch) for seed in range(120)]


class OwnPay(QuadraticPay):
    def pay(self, contract, reports, reference):
        return super().pay(contract, reports, reference)


@pytest.mark.parametrize(
    "keys",
    [
        {"sensors.policy": "best_response"},
        {"sensors.policy": Sensor},
        {"sensors.policy": {"kind": "sleeper", "after": "bandit"}},
        {"sensors.policy": {"kind": "sleeper", "before": "bandit", "at": 3}},
        {"sensors.policy": {"kind": "burst", "attack": "withholder"}},
        {"sensors.policy": "coaster"},
        {"sensors.quit_after": 3},
        {"mechanism.payment": OwnPay},
    ],
)
def test_what_reacts_to_outcomes_or_is_a_users_own_is_stepped(keys):
    def batches(keys):
        scenario = Scenario.from_file("quadratic", {"sensors.policy": "truthful"} | keys)
        return batched.can_batch(next(Experiment(scenario, adapt=True, departures=True).rounds()))

    assert batches({})
    assert not batches(keys)


@pytest.mark.parametrize("after", ["truthful", "pooler", NOISY, {"kind": "burst", "share": 0.5}])
@pytest.mark.parametrize("before", [FirstLeaves, "bandit", "fabricator"])
def test_whatever_a_sleeper_played_in_round_1_alone_the_rest_is_batched(before, after, monkeypatch):
    keys = {"sensors.policy": "truthful", "mechanism.monitoring": 0.05}
    experiment = Experiment(Scenario.from_file("paper", keys), adapt=True, departures=True)
    rows = experiment.game.references.recruits[:5]
    policy = {"kind": "sleeper", "before": before, "after": after, "at": 2}
    assert batched.can_batch(next(experiment.rounds(rows, policy)))
    in_blocks = experiment.trial(60, rows, policy)
    monkeypatch.setattr(experiments, "can_batch", lambda model: False)
    assert_same(in_blocks, experiment.trial(60, rows, policy))


def test_a_policy_that_cannot_be_played_is_named_in_a_block_too():
    scenario = Scenario.from_file("paper", {"sensors.policy": "truthful"})
    experiment = Experiment(scenario, adapt=True)
    late = {"kind": "sleeper", "after": {"kind": "fixed", "effort": 1e9}, "at": 5}
    with pytest.raises(InputError, match=r"Policy sleeper: sensor .* cannot make the effort"):
        experiment.trial(10, experiment.game.references.recruits[:1], late)


@pytest.mark.parametrize("next_estimate", [np.tanh, np.cos, lambda last: 3.9 * last * (1 - last)])
def test_only_rounds_whose_forecasts_were_found_are_kept(next_estimate):
    """The last is chaotic, so that guesses never settle."""
    played = []

    def play(guess):
        played.append(next_estimate(guess))
        return played[-1]

    with np.errstate(over="ignore", invalid="ignore"):
        rounds = settle_estimates(play, np.full(50, 0.3), spread=1.0)
    one_by_one = [0.3]
    for _ in range(rounds):
        one_by_one.append(next_estimate(one_by_one[-1]))
    assert rounds > 10
    assert played[-1][:rounds] == pytest.approx(one_by_one[1:], abs=1e-8)
