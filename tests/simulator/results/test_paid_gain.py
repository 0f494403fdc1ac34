"""A run's gains count what was paid, and what a false offer did to the contracts."""

import numpy as np
import pytest
from support import by_sensor, case

from sensing_game import simulate
from sensing_game.analysis.reports.verdict import judge

HONEST = {"mechanism.reference": "honest", "honest": {"precision": 3.0}}


def attacked(name, policy, changes):
    attackers = [{"sensors": [0], "policy": policy}]
    return case(name).override({"sensors.policy": "truthful", "attackers": attackers, **changes})


@pytest.mark.parametrize("policy", ["gambler", "free_rider"])
def test_with_paydays_the_gain_is_that_of_a_paired_run(policy):
    changes = HONEST | {"mechanism.pay_period": 10, "rounds": 305}
    totals = simulate(attacked("quadratic", policy, changes)).totals
    truthful = simulate(attacked("quadratic", "truthful", changes)).totals
    paired = totals["mean_utility"] - truthful["mean_utility"]
    assert totals["mean_gain"].tolist() == pytest.approx(paired.tolist())
    assert 0 < totals["mean_gain_se"][0] < 1


def test_one_period_gives_no_standard_error():
    changes = {"mechanism.pay_period": 100, "rounds": 100}
    assert np.isinf(
        simulate(attacked("quadratic", "free_rider", changes)).totals["mean_gain_se"][0]
    )


@pytest.mark.parametrize(
    ("keys", "gain"),
    [({"amount": 0.632}, 0.1286), ({"share": 1.0, "min_price": 2.666}, 2.666**2 / 4 - 1)],
)
def test_a_false_offer_is_cheating_and_gains_against_true_ones(keys, gain):
    run = simulate(attacked("posted", {"kind": "withholder", **keys}, {"rounds": 5}))
    assert run.totals["rounds_off_contract"].tolist() == [5, 0, 0, 0]
    assert run.totals["mean_gain"].tolist() == pytest.approx([gain, 0, 0, 0], abs=1e-4)


def test_a_withholder_whose_offer_is_true_is_no_cheat():
    run = simulate(attacked("posted", {"kind": "withholder", "share": 1.0}, {"rounds": 5}))
    assert not run.totals["rounds_off_contract"].any()


def test_workers_play_a_gambler_alike():
    scenario = attacked("posted", {"kind": "gambler", "share": 2.0}, {"mechanism.pay_period": 10})
    here, there = (simulate(scenario, rounds=40, workers=each) for each in (None, 1))
    assert np.array_equal(by_sensor(here, "effort"), by_sensor(there, "effort"))
    assert len(np.unique(by_sensor(here, "effort")[:, 0])) > 2


def test_a_promise_that_forgiven_debts_broke_says_so():
    run = simulate(case("quadratic", mechanism__pay_period=5), rounds=500)
    promise = judge(run)[0]
    assert promise.headline == "The promise was broken: payment too high."
    assert f"debts added {run.rounds['payday_adjustment'].mean():.3g} a round" in promise.detail
