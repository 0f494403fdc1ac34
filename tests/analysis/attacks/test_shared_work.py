"""Work that is done once and used again gives the figures that it would if done afresh."""

import warnings

import numpy as np
import pandas as pd
import pytest

from sensing_game import Scenario, Sensor, stress
from sensing_game.analysis import experiment as experiments
from sensing_game.analysis.attacks.search import Search
from sensing_game.analysis.experiment import Experiment
from sensing_game.analysis.variations import same_crowd


@pytest.mark.parametrize("cells_kept", [0, 10**6])
def test_a_baseline_is_the_same_whoever_was_watched_first(monkeypatch, cells_kept):
    monkeypatch.setattr(experiments, "_MOST_CELLS_KEPT", cells_kept)
    changes = {
        "sensors.policy": "truthful",
        "mechanism.monitoring": 0.01,
        "mechanism.pay_period": 7,
    }
    experiment = Experiment(
        same_crowd(Scenario.from_file("paper", changes)), adapt=True, departures=True
    )
    recruits = experiment.game.references.recruits
    for rows, seed in (recruits[:3], 1), (recruits[2:7], 1), (recruits[2:7], 2):
        shared = experiment.pair(35, rows, "shirker", seed).before
        afresh = experiment.trial(35, rows, None, seed)
        np.testing.assert_equal(vars(shared), vars(afresh))


@pytest.mark.slow
def test_a_defence_has_the_same_cells_alone_as_among_others():
    def cells(defences):
        keys = {"attacks": ["worst_gain"], "shares": [0.2], "rounds": 30, "workers": 1}
        return stress(Scenario.from_file("paper"), defences=defences, **keys).cells

    defences = ["none", "robust", "honest", "audits"]
    alone = pd.concat([cells([name]) for name in defences], ignore_index=True)
    pd.testing.assert_frame_equal(cells(defences), alone)


def test_each_way_of_paying_is_tuned_once_for_each_share(monkeypatch):
    tuned = []

    def best_by_formula(search, family, objective):
        tuned.append(objective)
        return family()

    monkeypatch.setattr(Search, "_best_by_formula", best_by_formula)
    keys = {"attacks": ["worst_gain"], "shares": [0.2, 0.4], "rounds": 30, "workers": 1}
    stress(Scenario.from_file("quadratic"), defences=["none", "robust", "honest", "audits"], **keys)
    ways_of_paying = shares = families = 2
    assert tuned == ["gain"] * ways_of_paying * shares * families


def test_a_warning_is_told_once_though_both_tuning_and_playing_give_it():
    class Grumbles(Sensor):
        def choose_effort(self):
            warnings.warn("This is hard work.", stacklevel=1)
            return self.contract.effort

    keys = {"attacks": ["worst_damage"], "shares": [0.2], "rounds": 30, "replications": 2}
    with pytest.warns(UserWarning, match="hard work") as heard:
        stress(
            Scenario.from_file("quadratic"), others=Grumbles, defences=["none"], workers=1, **keys
        )
    assert len(heard) == 1
