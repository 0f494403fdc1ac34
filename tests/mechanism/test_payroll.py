"""A design's own price and the spread of its pay, against simulation and quadrature."""

import numpy as np
import pytest
from scipy.special import ndtr
from scipy.stats import multivariate_normal
from support import assert_mean, case, game

from sensing_game import check
from sensing_game.mechanism import InputError, PaymentRule, QuadraticPay, payroll
from sensing_game.mechanism.contract import Reports
from sensing_game.mechanism.rules import spread
from sensing_game.mechanism.rules.audits import Audited

SENSORS = [{"cost": "quadratic", "scale": scale, "max_effort": 9} for scale in (1, 3, 0.4, 7)]


class Bonus(PaymentRule):
    def pay(self, contract, reports, reference):
        return 3.0 * (np.abs(reports.estimate - reference) < 1)


def earnings(scenario, rounds=40_000):
    """Of truthful sensors, with a row for each round, from the rule and the references alone."""
    rng = np.random.default_rng(1)
    contracts = scenario.design().plan.contracts
    asked, count = contracts.effort, len(contracts.effort)
    truth = rng.standard_normal((rounds, 1))
    honest = truth + rng.standard_normal((rounds, 1)) * 0.5**0.5
    measurement = truth + rng.standard_normal((rounds, count)) / asked**0.5
    estimate = measurement * asked / (1 + asked)
    others = (np.arange(count) + rng.integers(1, count, (rounds, count))) % count
    reference = {
        "peer": np.roll(measurement, -1, axis=1),
        "random_peer": np.take_along_axis(measurement, others, axis=1),
        "pooled": ((measurement @ asked)[:, None] - asked * measurement) / (asked.sum() - asked),
        "honest": honest + 0 * measurement,
    }[scenario.mechanism.reference]
    audited = rng.random((rounds, 1)) < scenario.audit_rate
    rule = Audited(scenario.goal.rule, scenario.audit_rate)
    pay = rule.pay(
        contracts, Reports(estimate, measurement, 1.0, asked), np.where(audited, reference, np.nan)
    )
    if scenario.mechanism.payment == "coalition_proof":
        error = (1 + asked) * estimate - asked * honest
        shared = (
            error * (error.sum(axis=1, keepdims=True) - error) - asked * (asked.sum() - asked) / 2
        )
        pay = pay - audited * contracts.beta / (1 + asked) ** 2 * shared / scenario.audit_rate
    return pay


GAMES = [
    (rule, reference, rate)
    for rule in ("quadratic", "nonnegative", "output_agreement", "coalition_proof", Bonus)
    for reference, rate in [
        ("peer", 1),
        ("pooled", 1),
        ("random_peer", 1),
        ("honest", 1),
        ("honest", 0.3),
    ]
    if not (rule == "coalition_proof" and reference != "honest")
    if (rule, reference) != ("nonnegative", "random_peer")
]


@pytest.mark.parametrize(("rule", "reference", "rate"), GAMES)
def test_the_price_and_the_spread_are_those_of_simulated_pay(rule, reference, rate, monkeypatch):
    monkeypatch.setattr(payroll, "_SIMULATED_ROUNDS", 3000)
    honest = {"precision": 2, "audit_rate": rate} if reference == "honest" else None
    for count in (2, 4) if isinstance(rule, str) else (4,):
        scenario = game(SENSORS[:count], 0.2, honest=honest, payment=rule, reference=reference)
        design = scenario.design()
        pay = earnings(scenario)
        expected = design.contracts["expected_pay"].to_numpy()
        assert_mean(pay, expected)
        assert_mean((pay - expected) ** 2, design.contracts["pay_sd"].to_numpy() ** 2)
        total = (pay.sum(axis=1) - design.total_payment) ** 2
        if rule is Bonus or (rule, reference) == ("output_agreement", "random_peer"):
            assert design.payment_sd == pytest.approx(total.mean() ** 0.5, rel=0.05)
        else:
            assert_mean(total, design.payment_sd**2)


def test_the_spread_of_two_bonuses_is_that_of_the_bivariate_normal():
    scenario = game(
        SENSORS[:2], 0.2, honest={"precision": 0.5}, payment="output_agreement", reference="honest"
    )
    contracts = scenario.design().contracts
    own = 1 / (1 + contracts["effort"].to_numpy())
    correlation = (own.prod() + 2) / np.sqrt((own + 2).prod())
    law = multivariate_normal(cov=[[1, correlation], [correlation, 1]])
    both = law.cdf([1, 1]) - 2 * law.cdf([1, -1]) + law.cdf([-1, -1])
    one = 2 * ndtr(1) - 1
    bonus = contracts["gamma"].to_numpy()
    variance = (bonus**2).sum() * one * (1 - one) + 2 * bonus.prod() * (both - one**2)
    assert scenario.design().payment_sd == pytest.approx(variance**0.5, rel=1e-4)


@pytest.mark.parametrize("reference", ["peer", "pooled"])
def test_grouping_a_large_crowd_hardly_moves_the_spread(reference, monkeypatch):
    scales = np.random.default_rng(0).lognormal(size=700)
    group = {"roster": {"scale": scales}, "cost": "quadratic", "max_effort": 50}
    grouped = game([group], 0.002, reference=reference).design().payment_sd
    monkeypatch.setattr(spread, "_MOST_KINDS", 1000)
    exact = game([group], 0.002, reference=reference).design().payment_sd
    assert grouped == pytest.approx(exact, rel=1e-3)


def test_the_papers_pay_varies_by_17_and_flat_pay_not_at_all():
    assert case("quadratic").design().contracts["pay_sd"].to_numpy() == pytest.approx(2**0.5 * 12)
    for rule in "flat", "claimed_precision":
        design = case("quadratic", mechanism__payment=rule).design()
        assert (design.payment_sd, design.effort_is_best_reply) == (0, False)


def test_output_agreement_gives_the_worked_figures():
    scenario = case("quadratic", mechanism__payment="output_agreement")
    design = scenario.design()
    found = check(scenario)
    assert design.total_payment == pytest.approx(4)
    assert design.contracts["gamma"].to_numpy() == pytest.approx(1 / (2 * ndtr(1) - 1))
    assert (found.is_equilibrium, found.exact) == (False, True)
    assert found.sensors["best_effort"].to_numpy() == pytest.approx(0.078, abs=5e-4)
    assert found.sensors["regret"].to_numpy() == pytest.approx(0.905, abs=5e-4)
    assert design.payroll.price_of_effort() == pytest.approx(33.9, abs=0.05)
    narrow = scenario.override({"mechanism.payment.tolerance": 0.01}).design()
    assert narrow.payroll.price_of_effort() == pytest.approx(24, abs=0.01)


@pytest.mark.parametrize("tolerance", [0, -1, "wide", True, float("nan")])
def test_a_tolerance_that_is_no_positive_number_is_refused(tolerance):
    with pytest.raises(InputError, match="tolerance must be a number from"):
        case("quadratic", mechanism__payment={"kind": "output_agreement", "tolerance": tolerance})


def test_a_subclass_that_changes_pay_or_contracts_is_priced_afresh():
    class Tipped(QuadraticPay):
        def pay(self, contract, reports, reference):
            return super().pay(contract, reports, reference) + contract.expected_pay

    class Raised(QuadraticPay):
        def adapt(self, situation):
            return situation.contract._replace(gamma=situation.contract.gamma + 1)

    for rule in Tipped, Raised:
        design = case("quadratic", mechanism__payment=rule).design()
        assert design.total_payment == pytest.approx(8)
        assert design.effort_is_best_reply
        assert not design.optimal
