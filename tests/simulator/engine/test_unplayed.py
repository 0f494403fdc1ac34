"""A brief trial that is worked out by formula, against the same one played."""

import warnings
from collections import Counter
from itertools import product

import numpy as np
import pytest

from sensing_game import Policy, Scenario, Strategy
from sensing_game.analysis import experiment as experiments
from sensing_game.analysis.experiment import Experiment
from sensing_game.analysis.variations import same_crowd
from sensing_game.mechanism.errors import GameWarning, InputError

RINGS = ["copier", "pooler", "fabricator", "sybil", {"kind": "ring", "measurers": 0.5, "bias": 0.5}]
LONERS = [
    *("truthful", "free_rider", "shirker", "liar", "overclaimer", "colluder", "saboteur"),
    {"kind": "saboteur", "target": "peers"},
    {"kind": "fixed", "estimate_noise": 0.7, "measurement_bias": 1.5},
]
WITHOUT_FORMULA = [
    *("best_response", "burst", "coaster", "withholder"),
    {"kind": "sleeper", "at": 5},
    {"kind": "sybil", "identities": 2},
    {"kind": "free_rider", "estimate_bias": 1e200},
]
ANY_POLICY = [None, *RINGS, *LONERS, *WITHOUT_FORMULA]
CHANGES = [
    *[{}] * 4,
    {"mechanism.fusion": "robust"},
    {"mechanism.monitoring": 0.05},
    {"mechanism.nonnegative": True},
    {"mechanism.payment": "claimed_precision"},
    {"mechanism.payment": "coalition_proof"},
    {"mechanism.kind": "posted_price"},
    {"mechanism.pay_period": 3},
    {"world.persistence": 0.8},
    {"world.prior_mean": 3.0},
    {"world.shared_error_variance": 0.01},
    {"actual.noise_degrees": 4},
    {"actual.cost_factor": 1.3},
    {"honest.audit_rate": 0.4},
    {"sensors.start": "random"},
    {"attackers": [{"policy": "liar", "share": 0.3, "placement": "scattered"}]},
    {"attackers": [{"policy": "colluder", "sensors": [0, 1]}]},
]


def pick(rng, options):
    return options[rng.integers(len(options))]


def random_experiment(rng):
    cost = {"cost": "quadratic", "max_effort": 3.0}
    while True:
        neighbours = pick(rng, ANY_POLICY[1:] + LONERS * 3)
        scenario = Scenario(
            world={"prior_variance": 2.0},
            mechanism={"target_mse": 0.15},
            honest={"precision": 2.0},
            sensors=[
                {"name": "a", "count": 5, "scale": 1.0, "policy": "truthful", **cost},
                {"name": "b", "count": 4, "scale": 1.5, "policy": neighbours, **cost},
                {"name": "c", "count": 2, "scale": 1.0, "startup": 9.0, "policy": "liar", **cost},
            ],
        )
        reference = {"mechanism.reference": pick(rng, ["peer", "pooled", "random_peer", "honest"])}
        try:
            scenario = scenario.override(reference | pick(rng, CHANGES) | pick(rng, CHANGES))
            return Experiment(scenario, adapt=rng.random() < 0.8, departures=rng.random() < 0.8)
        except InputError:  # keys that cannot go together
            continue


def was_played(trial):
    return not np.isnan(trial.squared_error).all()


def compare(seed, monkeypatch):
    """Returns the features of the game, if its trial was worked out by formula."""
    rng = np.random.default_rng(seed)
    experiment = random_experiment(rng)
    rows = np.arange(rng.integers(1, 5)) + rng.integers(0, 6)
    policy = pick(rng, ANY_POLICY)
    rounds = pick(rng, [1, 30])
    quick = experiment.pair(rounds, rows, policy, seed, brief=True)
    with monkeypatch.context() as patch:
        patch.setattr(experiments, "stands_for_all_seeds", lambda model: False)
        played = experiment.pair(rounds, rows, policy, seed, brief=True)

    assert was_played(played.before)
    assert was_played(played.after)
    assert (quick.after.exact, quick.after.rounds) == (played.after.exact, played.after.rounds)
    if played.after.exact.pay:
        np.testing.assert_array_equal(quick.change(), played.change())
    if rounds > 1 or all(played.after.exact):
        np.testing.assert_equal(experiment.effect([quick]), experiment.effect([played]))
    features = {
        "by formula": True,
        "rings": policy in RINGS,
        "others lie": not experiment.start.estimates_as_asked,
        "others are held": not experiment.adapt,
        "other rules": not experiment.game.traits.quadratic,
    }
    return [name for name, present in features.items() if present and not was_played(quick.after)]


@pytest.mark.parametrize(
    ("games", "least"), [(60, 0), pytest.param(600, 3, marks=pytest.mark.slow)]
)
def test_formulas_give_the_very_figures_that_playing_does(games, least, monkeypatch):
    seen = Counter()
    with warnings.catch_warnings(action="ignore", category=GameWarning):
        for seed in range(games):
            seen.update(compare(seed, monkeypatch))
    assert seen["by formula"] > games / 10
    assert not least or (len(seen) == 5 and min(seen.values()) >= least), seen


def test_a_population_that_changes_with_the_seed_is_played():
    drawn = Scenario.from_file("paper", {"sensors.policy": "truthful"})
    for scenario, seed in product([drawn, same_crowd(drawn)], [None, 5]):
        experiment = Experiment(scenario, adapt=True)
        rows = experiment.game.references.recruits[:3]
        assert was_played(experiment.trial(30, rows, "liar", seed, brief=True)) == (
            scenario is drawn
        )


def test_a_policy_that_cannot_be_played_is_named_without_playing_too():
    experiment = Experiment(Scenario.from_file("quadratic", {"sensors.policy": "truthful"}))
    with pytest.raises(InputError, match=r"Policy fixed: sensor .* cannot make the effort"):
        experiment.trial(30, np.array([0]), {"kind": "fixed", "effort": 1e9}, brief=True)


@pytest.mark.filterwarnings("ignore::sensing_game.mechanism.errors.GameWarning")
def test_none_of_those_changes_is_always_refused():
    keys = {"mechanism.reference": "honest", "honest": {"precision": 2.0}}
    for change in CHANGES:
        assert Scenario.from_file("quadratic", keys | change).design().recruits


def test_a_users_policy_is_made_once_for_a_trial():
    made = []

    class Counted(Policy):
        def __init__(self):
            made.append(self)

        def choose(self, view):
            return Strategy()

    experiment = Experiment(Scenario.from_file("quadratic", {"sensors.policy": "truthful"}))
    experiment.trial(30, np.array([0]), {"kind": "sleeper", "after": Counted}, brief=True)
    assert len(made) == 1
