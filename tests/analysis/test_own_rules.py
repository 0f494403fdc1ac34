"""A rule that has only `pay`, through every learner, analysis and command."""

import random

import numpy as np
import pandas as pd
import pytest
from support import CASES, assert_mean, case, command, game

from sensing_game import Run, Scenario, Sensor, analysis, check, simulate, sweep
from sensing_game.agents.policy import PolicyError
from sensing_game.mechanism import InputError, PaymentRule, QuadraticPay

OWN = CASES / "own_rule.toml"
PRICE = 7.0294
"""Four sensors, each paid 3 when a normal gap of variance 1.5 is within 1."""


def near(reports, reference):
    return np.abs(reports.estimate - reference) < 1


def under(pay, **changes):
    rule = pay if isinstance(pay, type) else type("Mine", (PaymentRule,), {"pay": pay})
    return case("quadratic", mechanism__payment=rule, **changes)


def papers_pay(self, contract, reports, reference):
    return contract.gamma - contract.beta * (reports.estimate - reference) ** 2


def test_every_price_is_the_rules_own():
    printed = command("design", OWN)
    assert "for 7.029 a round" in printed.out
    assert "least" not in printed.out
    assert "not a best reply" in printed.out
    design = command("design", OWN, "--json").json
    assert (design["optimal"], design["lower_bound"]) == (False, None)
    assert design["sensors"][0]["expected_pay"] == pytest.approx(PRICE / 4, rel=2e-4)

    scenario = case("own_rule", rounds=1000)
    run = simulate(scenario)
    prices = [
        run.summary()["promised_payment"],
        run.rounds["planned_payment"].iloc[-1],
        run.contracts["expected_pay"].sum(),
        analysis.frontier(scenario, [0.2])["total_payment"].iloc[0],
    ]
    assert prices == pytest.approx([PRICE] * 4, rel=2e-4)
    assert_mean(run.rounds["total_payment"], PRICE)


def test_the_rules_keys_are_set_swept_and_stored(tmp_path):
    scenario = case("own_rule", rounds=30)
    swept = sweep(scenario, {"mechanism.payment.reach": [1, 100]}, workers=1)
    assert swept["promised_payment"].tolist() == pytest.approx([PRICE, 12], rel=2e-4)
    simulate(scenario.override({"mechanism.payment.reach": 2}), out=tmp_path)
    stored = Run.load(tmp_path).scenario.mechanism.payment
    assert stored == {"kind": "own_rule:Bonus", "reach": 2}
    misspelt = command("design", OWN, "--set", "mechanism.payment.raech=2")
    assert "the payment rule Bonus has no key 'raech'. Did you mean 'reach'?" in misspelt.err


class Replier(Sensor):
    def choose_effort(self):
        return self.best_response().effort if self.model.round > 1 else self.contract.effort


@pytest.mark.parametrize(
    "policy",
    ["best_response", "fictitious_play", "gradient", "bandit", "imitation", "colluder", Replier],
)
def test_every_learner_plays_it_and_no_regret_is_called_exact(policy):
    run = simulate(case("own_rule", sensors__policy=policy, rounds=150))
    assert run.sensors["regret"].isna().all()
    if policy not in ("bandit", "imitation"):
        assert run.totals["last_effort"].max() < 0.6


@pytest.mark.parametrize("policy", ["best_response", "fictitious_play", "gradient"])
def test_learners_play_the_hidden_rule_as_they_play_the_papers(policy):
    changes = {"sensors__policy": policy, "sensors__start": "random", "rounds": 60}
    hidden = simulate(under(papers_pay, **changes)).sensors["effort"]
    known = simulate(case("quadratic", **changes)).sensors["effort"]
    assert hidden.to_numpy() == pytest.approx(known.to_numpy(), abs=1e-3)


@pytest.mark.parametrize("seed", range(6))
def test_the_hidden_rules_regrets_are_within_two_per_cent_of_the_exact_ones(seed):
    rng = np.random.default_rng(seed)
    costs = [
        {"cost": "quadratic", "scale": rng.uniform(0.3, 3), "max_effort": 2},
        {"cost": "samples", "sample_precision": 0.4, "sample_cost": 0.3, "max_samples": 3},
        {"cost": "log", "scale": rng.uniform(0.3, 3), "knee": 0.2, "max_effort": 1},
    ]
    lie = {"kind": "fixed", "effort": 0.4, "estimate_scale": rng.uniform(0.5, 1.5)}
    lie |= {"measurement_scale": rng.uniform(0.5, 1.5), "measurement_bias": rng.normal(0, 0.5)}
    groups = [each | {"policy": lie if rng.random() < 0.4 else "truthful"} for each in costs]
    reference = ["peer", "pooled", "random_peer"][seed % 3]
    scenario = game(groups, 0.22, rng.uniform(0.7, 3), reference=reference)
    exact = check(scenario).sensors["regret"]
    rule = type("Hidden", (PaymentRule,), {"pay": papers_pay})
    found = check(scenario.override({"mechanism.payment": rule}), rounds=600)
    pay = scenario.design().contracts["expected_pay"]
    assert ((found.sensors["regret"] - exact).abs() <= 0.02 * np.maximum(exact, pay)).all()
    assert found.is_equilibrium is not True
    assert not found.exact


def test_a_search_refutes_an_equilibrium_and_never_proves_one():
    refuted = check(case("own_rule"), rounds=1500)
    assert refuted.is_equilibrium is False
    unproved = check(under(papers_pay), rounds=600)
    assert unproved.is_equilibrium is None
    assert "never rule one out" in unproved.explanation
    assert analysis.deviate(case("own_rule"), 0, rounds=100).verdict == "pays"

    class Unchanged(QuadraticPay):
        def pay(self, *arguments):
            return super().pay(*arguments)

    class Capped(QuadraticPay):
        def pay(self, *arguments):
            return np.maximum(super().pay(*arguments), -500)

    for rule, searched in (Unchanged, False), (Capped, True):
        assert under(rule).design().payroll.solver.reply_is_searched == searched

    scales = [0, 0.5, 1, 1.2]
    exact = analysis.scaled_equilibria(case("quadratic"), scales)
    searched = analysis.scaled_equilibria(under(papers_pay), scales)
    assert searched["is_equilibrium"].tolist() == [None, None, None, False]
    assert searched["utility"].to_numpy() == pytest.approx(exact["utility"].to_numpy(), abs=1e-3)


def test_stress_plays_colluders_and_plans_for_the_rules_own_price():
    found = analysis.stress(
        case("own_rule"),
        attacks=["colluder"],
        shares=[0.5],
        defences=["none"],
        rounds=50,
        workers=1,
    )
    assert found.cells["planned_spending"].tolist() == pytest.approx([PRICE] * 2, rel=2e-4)
    assert found.cells["verdict"].iloc[-1] == "pays"


def _raises(pay):
    raise ZeroDivisionError("no\nluck")


FAULTS = {
    "raised ZeroDivisionError: no luck": _raises,
    "paid a recruit nan": lambda pay: pay * np.nan,
    "paid a recruit inf": lambda pay: pay + np.inf,
    r"each of the 4 sensors.*shape \(3,\)": lambda pay: pay[:3],
    r"shape \(4, 1\)": lambda pay: pay[:, None],
    "It is None": lambda pay: None,
}


@pytest.mark.parametrize("message", FAULTS)
@pytest.mark.parametrize("first_bad_round", [1, 5])
def test_a_rule_that_fails_is_named_with_the_round(message, first_bad_round):
    class Faulty(PaymentRule):
        calls = 0

        def pay(self, contract, reports, reference):
            self.calls += 1
            pay = np.ones(len(reference))
            return pay if self.calls < first_bad_round else FAULTS[message](pay)

    wanted = f"^The payment rule Faulty failed in round {first_bad_round}: .*{message}.*$"
    with pytest.raises(InputError, match=wanted):
        simulate(under(Faulty, sensors__policy="truthful"))


def test_what_a_rule_would_pay_a_sensor_that_is_not_recruited_does_not_matter():
    scenario = Scenario.from_file("paper", {"rounds": 5, "sensors.count": 60})
    rule = type("Mine", (PaymentRule,), {"pay": lambda _, c, r, ref: c.cost / c.cost})
    run = simulate(scenario.override({"mechanism.payment": rule}))
    assert (run.rounds["total_payment"] == run.rounds["recruits"]).all()
    assert run.summary()["promised_payment"] == pytest.approx(run.rounds["recruits"].iloc[0])


def test_a_random_rule_repeats_with_the_seed_and_moves_no_other_draw():
    scenario = under(lambda self, c, r, ref: self.rng.random(len(ref)), rounds=20)
    first, again, other = (simulate(scenario, seed=seed).rounds for seed in (1, 1, 2))
    pd.testing.assert_frame_equal(first, again)
    assert not first["total_payment"].equals(other["total_payment"])
    assert first["truth"].equals(simulate(case("quadratic", rounds=20), seed=1).rounds["truth"])


def test_trials_disturb_neither_the_rule_nor_the_streams_that_it_draws_from():
    class Own(PaymentRule):
        def __init__(self):
            self.rng = np.random.default_rng(5)
            self.calls = 0

        def pay(self, contract, reports, reference):
            self.calls += 1
            return self.rng.random() + random.random() + np.zeros(len(reference))

    rule = Own()
    random.seed(6)
    run = simulate(case("quadratic", mechanism__payment=rule, rounds=5))
    python = random.Random(6)
    drawn = np.random.default_rng(5).random(5) + [python.random() for _ in range(5)]
    assert rule.calls == 5
    assert run.rounds["total_payment"].to_numpy() == pytest.approx(4 * drawn)


def test_an_object_whose_owner_changes_it_is_answered_afresh():
    class Bonus(PaymentRule):
        amount = 0.0

        def pay(self, contract, reports, reference):
            return self.amount * near(reports, reference)

    rule = Bonus()
    scenario = case("quadratic", mechanism__payment=rule, rounds=2)
    assert not simulate(scenario).totals["last_effort"].any()
    rule.amount = 30.0
    assert simulate(scenario).totals["last_effort"].to_numpy() == pytest.approx(0.73, abs=0.01)


def test_a_tournament_is_priced_and_refused_a_best_reply_for_the_true_reason():
    def winner_takes_all(self, contract, reports, reference):
        gap = np.abs(reports.estimate - reference)
        return 8.0 * (gap == gap.min())

    scenario = under(winner_takes_all, rounds=5)
    design = scenario.design()
    assert (design.pricing, design.effort_is_best_reply) == ("simulated", None)
    assert design.total_payment == pytest.approx(8)
    with pytest.raises((InputError, PolicyError), match="depends on the other sensors' reports"):
        simulate(scenario)
    assert len(simulate(scenario.override({"sensors.policy": "bandit"})).rounds) == 5
