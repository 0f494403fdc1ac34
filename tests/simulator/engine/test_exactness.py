"""One place decides what is exact, and a payment rule says what is proved of it."""

import ast

import pandas as pd
import pytest
from support import ROOT, case

from sensing_game import check, simulate, stress
from sensing_game.analysis import deviate, deviate_together, find_attack
from sensing_game.mechanism import QuadraticPay
from sensing_game.mechanism.rules.catalogue import PAYMENTS
from sensing_game.mechanism.rules.traits import traits_of
from sensing_game.simulator import SensingGame
from sensing_game.simulator.engine import exactness
from sensing_game.simulator.engine.exactness import Claim, exactness_of
from sensing_game.simulator.scenario import sections
from sensing_game.simulator.scenario.validation import Keys


class Same(QuadraticPay):
    pass


@pytest.mark.parametrize("name", PAYMENTS)
def test_a_subclass_that_changes_nothing_keeps_every_trait(name):
    parent = PAYMENTS[name]
    assert traits_of(type("Child", (parent,), {})()) == traits_of(parent())


@pytest.mark.parametrize("name", ["quadratic", "honest"])
def test_such_a_subclass_gets_every_verdict_that_its_parent_does(name):
    def verdicts(rule):
        scenario = case(name, mechanism__payment=rule)
        brief = {"attacks": ["pooler", "liar"], "defences": ["none"], "rounds": 30, "workers": 1}
        return [
            check(scenario),
            deviate(scenario, 0, rounds=30),
            deviate_together(scenario, [0, 1], "pooler", rounds=30),
            find_attack(scenario, [0, 1], rounds=30),
            stress(scenario, shares=[0.5], **brief),
            simulate(scenario, rounds=30),
        ]

    for ours, theirs in zip(verdicts(Same), verdicts("quadratic"), strict=True):
        pd.testing.assert_frame_equal(ours.table(), theirs.table())
        figures = [
            {k: str(v) for k, v in each.summary().items() if k != "policy"}
            for each in (ours, theirs)
        ]
        assert figures[0] == figures[1]


def test_a_subclass_loses_only_the_traits_that_it_may_have_spoilt():
    class OwnTerms(PAYMENTS["coalition_proof"]):
        def adapt(self, situation):
            return situation.contract._replace(beta=situation.contract.beta / 2)

    class OwnPay(QuadraticPay):
        def pay(self, contract, reports, reference):
            return contract.gamma

    own_terms, own_pay = traits_of(OwnTerms()), traits_of(OwnPay())
    assert (own_terms.quadratic, own_terms.has_expected_pay) == (True, True)
    assert not own_terms.charges_for_harm
    assert not any(vars(own_pay).values())


def test_no_module_tests_a_rules_class():
    rules = {rule.__name__ for rule in PAYMENTS.values()}
    for folder in ("mechanism", "agents", "simulator", "analysis", "cli"):
        for path in (ROOT / folder).rglob("*.py"):
            for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
                tests_a_class = isinstance(node, ast.Compare) or (
                    isinstance(node, ast.Call)
                    and ast.unparse(node.func) in ("isinstance", "issubclass")
                )
                names = {each.id for each in ast.walk(node) if isinstance(each, ast.Name)}
                assert not (tests_a_class and names & rules), path


def test_every_key_has_been_thought_about():
    tables = {name.lower(): each for name, each in vars(sections).items()}
    keys = {"rounds", "seed"}
    for table in Keys.model_fields.keys() - keys:
        keys |= {f"{table}.{key}" for key in tables[table].model_fields}
    assert keys == exactness.FEATURES.keys() | exactness.HARMLESS


def test_a_key_that_nobody_has_thought_about_spoils_every_claim(monkeypatch):
    scenario = case("honest", mechanism__reserve=0.1)
    assert check(scenario).exact
    monkeypatch.setattr(exactness, "HARMLESS", exactness.HARMLESS - {"mechanism.reserve"})
    assert not any(exactness_of(scenario).holds(claim) for claim in Claim)
    found = check(scenario, rounds=60)
    assert not found.exact
    assert "no formula is known to allow for mechanism.reserve" in found.explanation


def test_so_does_a_method_that_nobody_has_thought_about():
    class Loud(SensingGame):
        def announce(self):
            super().announce()

    found = Loud(case("quadratic")).exactness
    assert found.why_not(Claim.EXPECTED_PAY) == "the model has its own `announce`"
