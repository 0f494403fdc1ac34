"""Earnings build up in a balance, and a payday pays it, or nothing if it is below zero."""

import numpy as np
import pandas as pd
import pytest
from support import assert_mean, by_sensor, case

from sensing_game import Policy, Run, Sensor, Strategy, simulate
from sensing_game.agents import Estimator, PolicyError
from sensing_game.analysis import deviate_together
from sensing_game.mechanism import InputError
from sensing_game.simulator import SensingGame


def with_paydays(period, name="quadratic", **changes):
    keys = {"sensors__policy": "truthful", "mechanism__reference": "pooled"} | changes
    return case(name, mechanism__pay_period=period, **keys)


def test_payslips_are_the_periods_earnings_and_the_end_of_a_run_is_a_payday():
    run = simulate(with_paydays(10), rounds=25)
    earned = np.add.reduceat(by_sensor(run, "payment"), [0, 10, 20]).ravel()
    assert run.payslips["period"].tolist() == [1] * 4 + [2] * 4 + [3] * 4
    assert run.payslips["sensor"].tolist() == ["s0", "s1", "s2", "s3"] * 3
    np.testing.assert_allclose(run.payslips["earned"], earned)
    np.testing.assert_allclose(run.payslips["paid"], np.maximum(earned, 0))
    assert (earned < 0).any()
    assert not run.payslips["forfeited"].any()


def test_what_was_earned_stays_and_summaries_count_what_was_paid():
    run = simulate(with_paydays(5), rounds=42)
    at_once = simulate(with_paydays(None), rounds=42)
    pd.testing.assert_frame_equal(
        run.sensors.drop(columns="regret"), at_once.sensors.drop(columns="regret")
    )
    paid = run.payslips.groupby("sensor", observed=True)["paid"].sum().to_numpy() / 42
    assert run.summary()["realised_payment"] == pytest.approx(paid.sum())
    np.testing.assert_allclose(run.totals["mean_payment"], paid)
    np.testing.assert_allclose(run.totals["mean_utility"], paid - 1)
    assert at_once.payslips.empty
    assert list(at_once.payslips) == list(run.payslips)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "period", "empty", "mean"),
    [("quadratic", 100, 0.145, 1.080), ("posted", 30, 0.126, 2.137)],
)
def test_the_worked_cases_in_play(name, period, empty, mean):
    run = simulate(with_paydays(period, name), rounds=300 * period, record_sensors="none")
    paid = run.payslips["paid"].to_numpy().reshape(-1, 4)
    assert_mean((paid == 0).mean(axis=1), empty)
    assert_mean(paid.mean(axis=1) / period, mean)


class Sacks(Estimator):
    def watch(self, reports):
        return {0: "it is round 3"} if self.model.round == 2 else {}


class Leaves(Sensor):
    def learn(self, payment, reference):
        if self.model.round == 3:
            self.remove()


def test_the_evicted_forfeit_their_balance_and_those_who_quit_are_paid():
    scenario = with_paydays(
        10,
        mechanism__payment="flat",
        mechanism__estimator=Sacks,
        attackers=[{"sensors": [1], "policy": Leaves}],
    )
    first = simulate(scenario, rounds=20).payslips.query("period == 1")
    assert first["earned"][:2].tolist() == [3, 3]
    assert first["paid"][:2].tolist() == [0, 3]
    assert first["forfeited"].tolist() == [3, 0, 0, 0]


class Watches(Policy):
    def choose(self, view):
        self.balance, self.to_go = view.balance, view.rounds_to_payday
        return Strategy()


class Counts(Sensor):
    def step(self):
        self.seen = self.balance


@pytest.mark.parametrize(("policy", "seen"), [(Watches, "balance"), (Counts, "seen")])
def test_a_sensor_sees_its_balance(policy, seen):
    scenario = with_paydays(3, sensors__policy=policy, record__attributes=[seen])
    run = simulate(scenario, rounds=5)
    earned = by_sensor(run, "payment")
    balances = [0 * earned[0], earned[0], earned[0] + earned[1], 0 * earned[0], earned[3]]
    np.testing.assert_allclose(by_sensor(run, seen), balances)


def test_a_policy_knows_when_the_next_payday_is():
    scenario = with_paydays(3, sensors__policy=Watches, record__attributes=["to_go"])
    assert by_sensor(simulate(scenario, rounds=5), "to_go")[:, 0].tolist() == [3, 2, 1, 2, 1]


def test_a_sensor_may_keep_a_balance_of_its_own():
    class Thrifty(Sensor):
        def step(self):
            self.balance = 7.0

    scenario = case("quadratic", sensors__policy=Thrifty, record__attributes=["balance"])
    assert set(simulate(scenario, rounds=2).sensors["balance"]) == {7}


def test_a_run_that_ends_early_ends_on_a_payday():
    class Stops(SensingGame):
        def step(self):
            super().step()
            self.running = self.round < 7

    class Fails(Policy):
        def choose(self, view):
            return Strategy(1 / (8 - view.round) * 0 + 1.0)

    with pytest.raises(PolicyError) as failure:
        simulate(with_paydays(5, sensors__policy=Fails))
    for run in (simulate(with_paydays(5), model=Stops), failure.value.run):
        assert run.payslips["period"].max() == 2
        assert run.payslips["earned"].sum() == pytest.approx(run.sensors["payment"].sum())
        assert run.summary()["realised_payment"] == pytest.approx(run.payslips["paid"].sum() / 7)


def test_payslips_are_saved_with_the_run(tmp_path):
    run = simulate(with_paydays(4, "posted"), rounds=9, out=tmp_path / "run")
    loaded = Run.load(tmp_path / "run")
    pd.testing.assert_frame_equal(loaded.payslips, run.payslips)
    assert loaded.summary() == pytest.approx(run.summary(), nan_ok=True)


def test_an_experiment_counts_what_was_paid():
    """A wild liar earns a vast debt, which is forgiven. So it loses its pay and no more."""
    scenario = with_paydays(300, "posted")
    wild = {"kind": "liar", "estimate_bias": 30.0}
    found = deviate_together(scenario, [0], wild, rounds=1800)
    assert not found.exact
    assert abs(found.total_gain + 2) < 4 * found.total_gain_se < 1.5


@pytest.mark.parametrize("period", [0, -1, 2.5, True, "week"])
def test_a_period_is_a_whole_number_of_rounds(period):
    with pytest.raises(InputError, match="pay_period"):
        with_paydays(period)
