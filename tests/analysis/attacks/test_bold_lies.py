"""A rule that has only `pay` must not look safer than the same rule with its formulas."""

import numpy as np
import pytest

from sensing_game import Scenario, stress
from sensing_game.analysis import find_attack
from sensing_game.mechanism import PaymentRule

CAVEAT = "The search for harm may have missed much, since no formula gives"


class Retyped(PaymentRule):
    def pay(self, contract, reports, reference):
        return contract.gamma - contract.beta * (reports.estimate - reference) ** 2


class Floored(Retyped):
    def pay(self, contract, reports, reference):
        return np.maximum(super().pay(contract, reports, reference), 0.0)


def worst_damage(rule, defence):
    scenario = Scenario.from_file("demo", {"mechanism.payment": rule})
    found = stress(scenario, attacks=["worst_damage"], shares=[0.1], defences=[defence], workers=1)
    return found.cells.iloc[-1], " ".join(found.findings)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rule", "defence"), [(Retyped, "none"), (Retyped, "monitoring"), (Floored, "honest")]
)
def test_vast_harm_that_costs_little_is_found(rule, defence):
    cell, _ = worst_damage(rule, defence)
    assert cell["affordable"]
    assert cell["target"] == "lost"
    assert cell["mse_ratio"] > 100


@pytest.mark.slow
@pytest.mark.parametrize("defence", ["honest", "robust"])
def test_where_harm_is_dear_most_of_it_is_found(defence):
    simulated, _ = worst_damage(Retyped, defence)
    by_formula, said = worst_damage("quadratic", defence)
    assert simulated["affordable"]
    assert simulated["mse_ratio"] - 1 > 0.7 * (by_formula["mse_ratio"] - 1)
    assert CAVEAT not in said


@pytest.mark.slow
def test_a_search_that_leaves_the_target_standing_says_what_it_may_have_missed():
    cell, said = worst_damage(Retyped, "combined")
    assert cell["target"] != "lost"
    assert CAVEAT in said


def test_find_attack_finds_vast_harm_too_and_says_that_there_may_be_more():
    keys = {"mechanism.payment": Retyped, "sensors.policy": "truthful"}
    scenario = Scenario.from_file("demo", keys)
    found = find_attack(scenario, ["s0", "s1"], "damage", rounds=30, simulations=4)
    assert found.mse > 100 * scenario.mechanism.target_mse
    assert CAVEAT in found.assumptions
