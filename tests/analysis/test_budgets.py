"""Frontiers, budgets and the offer in words, with posted prices and paydays."""

import numpy as np
import pytest
from support import case, command

from sensing_game import Scenario
from sensing_game.analysis import design_for_budget, frontier
from sensing_game.mechanism import InputError, PaymentRule


@pytest.mark.parametrize("keys", [{}, {"mechanism__price": 1.0}, {"mechanism__max_price": 3.0}])
def test_a_budget_buys_the_price_that_spends_it(keys):
    design = design_for_budget(case("posted", **keys), 8.0)
    assert (design.price, design.mse, design.total_paid) == pytest.approx((2, 0.2, 8))
    assert not design.falls_short


def test_a_budget_never_passes_the_highest_price():
    design = design_for_budget(case("posted", mechanism__max_price=1.0), 100.0)
    assert (design.price, design.total_payment) == pytest.approx((1, 2))


@pytest.mark.parametrize("name", ["quadratic", "posted"])
def test_a_budget_covers_the_debts_that_are_forgiven(name):
    design = design_for_budget(case(name, mechanism__pay_period=30), 8.0)
    assert design.total_paid == pytest.approx(8)
    assert design.floor_cost > 1


@pytest.mark.parametrize("keys", [{}, {"mechanism__price": 1.0}])
def test_no_budget_hires_nobody(keys):
    assert design_for_budget(case("posted", **keys), 0.0).recruits == 0


def test_a_frontier_searches_for_each_price_and_counts_the_floor():
    scenario = case("posted", mechanism__price=1.0, mechanism__max_price=3.0)
    found = frontier(scenario.override({"mechanism.pay_period": 30}))
    assert found["mse"].tolist() == pytest.approx(found["target_mse"].tolist())
    assert found["price"].max() == pytest.approx(3)
    assert np.allclose(found["total_paid"], found["total_payment"] + found["floor_cost"])
    with pytest.raises(InputError, match="out of reach"):
        frontier(scenario, [0.1])


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({}, ["after every round", "fined", "30% of rounds", "vary by about 17"]),
        ({"mechanism.nonnegative": True}, ["never owe", "32% of rounds"]),
        ({"mechanism.payment": "flat"}, ["1 in every round", "never fined"]),
        (
            {"mechanism.pay_period": 100, "mechanism.reference": "pooled"},
            ["every 100 rounds: 108", "never owe", "14% of payslips"],
        ),
        ({"mechanism.pay_period": 100, "mechanism.monitoring": 0.01}, ["lose your balance", "1%"]),
    ],
)
def test_the_offer_says_the_worst_that_can_happen(changes, words):
    plain = case("quadratic")
    plain.design()
    offer = plain.override(changes).design().offer()
    assert [each for each in words if each not in offer] == []


def test_only_a_recruit_has_an_offer():
    design = Scenario.from_file("platform").design()
    assert "precision of 0.351" in design.offer("expert0") == design.offer(170)
    with pytest.raises(InputError, match="No sensor 'nobody' is recruited"):
        design.offer("nobody")


def test_the_command_gives_the_price_and_no_gap():
    said = command("design", "platform").out
    assert said.startswith("A price of 0.1403")
    assert max(map(len, said.splitlines())) <= 100
    assert not {"gap", "least", "nan"} & set(said.replace(".", " ").split())
    assert said.rstrip().endswith("sensing-game check platform")


def test_the_command_takes_a_budget():
    answer = command("design", "platform", "--budget", "10", "--json").json
    assert answer["total_paid"] == pytest.approx(10)
    assert answer["mse"] > 0.005
    assert command("design", "platform", "--budget", "-1").code


class Bonus(PaymentRule):
    def __init__(self, otherwise):
        self.otherwise = otherwise

    def pay(self, contract, reports, reference):
        return np.where(np.abs(reports.estimate - reference) < 1, 3.0, self.otherwise)


@pytest.mark.parametrize(
    ("otherwise", "words"),
    [
        (1, "after every round. No trial of this rule ended in a fine"),
        (0, "You are paid nothing in about 41% of rounds. No trial of this rule ended in a fine"),
        (-2, "nothing or fined in about 41% of rounds. The largest fine in trials was 2,"),
    ],
)
def test_the_offer_under_a_users_rule_tells_only_of_fines_that_were_seen(otherwise, words):
    scenario = case("quadratic", mechanism__payment={"kind": Bonus, "otherwise": otherwise})
    assert words in scenario.design().offer()


def test_a_design_says_what_its_estimator_misjudged():
    assert (
        "leave out cost_factor"
        in case("quadratic", actual__cost_factor=2).design().account().answer
    )
    assert "leave out" not in case("posted", actual__cost_factor=2).design().account().answer


def test_a_budget_is_not_spent_on_a_price_that_buys_no_more():
    sensors = [{"cost": "linear", "scale": scale, "max_effort": 2.0} for scale in (1, 2, 3, 4)]
    design = design_for_budget(case("posted", mechanism__price=2.5, sensors=sensors), 17.0)
    assert (design.price, design.total_paid, design.mse) == pytest.approx((2, 8, 0.2))


def test_a_design_says_that_robust_fusion_adds_to_its_error():
    assert (
        "robust fusion adds"
        in case("quadratic", mechanism__fusion="robust").design().account().answer
    )
