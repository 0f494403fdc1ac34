"""The law of a payslip, against the worked cases and against play."""

import numpy as np
import pytest
from scipy.stats import binom, norm
from support import assert_mean, case

from sensing_game import simulate
from sensing_game.mechanism import PaymentRule
from sensing_game.mechanism.pay_law import Earner, PayLaw
from sensing_game.mechanism.payslip import convolved_payslip, payslip_of


def pooled(name, period):
    price = {"mechanism__price": 2.0} if name == "posted" else {}
    return case(name, mechanism__reference="pooled", mechanism__pay_period=period, **price)


@pytest.mark.parametrize(
    ("name", "period", "z", "empty", "mean"),
    [
        ("quadratic", 100, 1.06, 0.145, 1.080),
        ("quadratic", 800, 3.00, 0.002, 1.000),
        ("posted", 30, 1.16, 0.126, 2.137),
        ("posted", 100, 2.12, 0.0235, 2.010),
        ("posted", 300, 3.67, 0.00035, 2.000),
    ],
)
def test_the_worked_cases(name, period, z, empty, mean):
    design = pooled(name, period).design()
    first = design.payslips.iloc[0]
    assert first["z"] == pytest.approx(z, abs=0.005)
    assert design.empty_payslip_chance == pytest.approx(empty, rel=0.015)
    assert first["mean_pay"] == pytest.approx(mean, abs=0.0005)
    assert design.total_paid == pytest.approx(4 * mean, abs=0.002)


def test_the_platform():
    payslips = case("platform").design().payslips
    assert payslips["z"].iloc[[0, 100, 170]].tolist() == pytest.approx([6.6, 6.2, 5.5], abs=0.05)


@pytest.mark.parametrize("period", [1, 7, 100, 5000])
def test_convolution_agrees_with_the_formula(period):
    truthful = pooled("quadratic", period).design().prospects.truthful
    earner = Earner.of(truthful, 0)
    efforts = np.array([0.0, 0.5, 1.0])
    strategies = truthful.profile.take(np.zeros(3, int))._replace(effort=efforts)
    exact = payslip_of(earner, strategies, period)
    convolved = convolved_payslip(earner.law(strategies), period)
    assert convolved.paid == pytest.approx(exact.paid, rel=1e-4, abs=1e-7)
    assert convolved.empty_chance == pytest.approx(exact.empty_chance, abs=0.01 / period + 1e-6)


def test_a_lattice_keeps_the_mean_and_the_variance():
    law = PayLaw(np.array([[-1.23, 0.4, 2.71]]), np.array([[0.2, 0.5, 0.3]]))
    on_lattice = PayLaw(0.5 * np.arange(-10, 10)[None], law.on_lattice(0.5, -10, 20))
    assert on_lattice.mean == pytest.approx(law.mean)
    assert on_lattice.deviation == pytest.approx(law.deviation)


class AbsoluteGap(PaymentRule):
    def pay(self, contract, reports, reference):
        return 3 * contract.cost - 2 * np.abs(reports.estimate - reference)


HONEST = {"mechanism.reference": "honest", "honest": {"precision": 3.0}}


@pytest.mark.parametrize(
    ("name", "changes", "method"),
    [
        ("quadratic", HONEST | {"honest.audit_rate": 0.3}, "convolution"),
        ("capped", {"mechanism.reference": "random_peer"}, "convolution"),
        ("quadratic", HONEST | {"mechanism.payment": "coalition_proof"}, "sampled"),
        ("quadratic", {"mechanism.nonnegative": True}, "sampled"),
        ("quadratic", {"mechanism.payment": AbsoluteGap}, "sampled"),
        ("quadratic", {"world.persistence": 0.8}, "exact"),
        ("quadratic", {"world.shared_error_variance": 0.05}, "exact"),
    ],
)
def test_other_games_payslips_are_as_played(name, changes, method):
    period = 3
    paydays = {"mechanism.pay_period": period, "sensors.policy": "truthful"}
    scenario = case(name).override(changes | paydays)
    design = scenario.design()
    assert design.prospects.method == method
    payslips = simulate(scenario, rounds=4500, record_sensors="none").payslips
    for planned in design.payslips.iloc[[0, -1]].itertuples():
        paid = payslips.loc[payslips["sensor"] == planned.name, "paid"].to_numpy()
        assert_mean(paid, planned.mean)
        assert (paid == 0).mean() == pytest.approx(planned.empty_chance, abs=4 * 0.5 / 1500**0.5)


def test_without_paydays_the_floor_costs_nothing():
    design = case("quadratic").design()
    assert (design.floor_cost, design.total_paid) == (0, design.total_payment)
    assert design.payslips.empty
    assert np.isnan(design.empty_payslip_chance)


@pytest.mark.parametrize("period", [1, 2, 10])
def test_a_balance_of_just_nothing_is_an_empty_payslip(period):
    law = PayLaw(np.array([[0.3, -0.3]]), np.array([[0.6, 0.4]]))
    wins = np.arange(period + 1)
    chances = binom.pmf(wins, period, 0.6)
    balance = 0.3 * (2 * wins - period)
    payslip = convolved_payslip(law, period)
    assert payslip.empty_chance == pytest.approx(chances[balance <= 0].sum())
    assert payslip.paid == pytest.approx(chances @ balance.clip(min=0) / period)


def test_a_run_that_ends_before_its_first_payday_has_one_short_payslip():
    long = pooled("posted", 1000)
    assert long.design().empty_payslip_chance < 1e-6
    design = long.override({"rounds": 30}).design()
    assert design.empty_payslip_chance == pytest.approx(0.126, abs=0.001)
    assert design.total_paid == pytest.approx(4 * 2.137, abs=0.002)
    assert "this one of 30 is too short" in " ".join(str(design).split())


def test_a_rare_large_fine_only_empties_a_payslip():
    class RareFine(PaymentRule):
        def pay(self, contract, reports, reference):
            return 5.0 - 2000.0 * (np.abs(reports.estimate - reference) > 3.5)

    design = case("quadratic", mechanism__payment=RareFine, mechanism__pay_period=6).design()
    unfined = (1 - 2 * norm.sf(3.5 / 1.5**0.5)) ** 6
    assert design.empty_payslip_chance == pytest.approx(1 - unfined, rel=0.01)
    assert design.total_paid == pytest.approx(4 * 5 * unfined, rel=0.001)
