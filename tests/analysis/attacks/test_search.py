import numpy as np
import pytest
from support import QUADRATIC, assert_mean, by_sensor, case, game

from sensing_game import Scenario, simulate, stress
from sensing_game.agents import Estimator
from sensing_game.analysis import deviate_together, find_attack
from sensing_game.analysis.attacks.coalition import Coalition
from sensing_game.analysis.attacks.guarantee import guarantee
from sensing_game.analysis.attacks.quitters import PartingShot, ways_for_all_to_quit
from sensing_game.analysis.attacks.tactics import PRESETS
from sensing_game.analysis.experiment import Experiment
from sensing_game.mechanism import PaymentRule, QuadraticPay

TEN = game([QUADRATIC | {"count": 10}], 1 / 11, honest={"precision": 2.0})


@pytest.mark.filterwarnings("error")
def test_each_objective_is_the_best_at_its_own_figure():
    options = {"shares": [0.3], "defences": ["honest"], "workers": 1}
    cells = stress(TEN, attacks=["worst_gain", "worst_damage"], **options).cells.set_index("attack")
    assert cells["attacker_gain"].idxmax() == "worst_gain"
    assert cells["mse_ratio"].idxmax() == "worst_damage"
    assert cells.loc["worst_damage", "attacker_gain"] == pytest.approx(-1, abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("defence", ["none", "pooled", "nonnegative", "robust", "combined"])
def test_the_worst_damage_is_affordable_and_no_less_than_an_affordable_preset(defence):
    options = {"shares": [0.3], "defences": [defence], "rounds": 60, "workers": 1}
    presets = stress(TEN, attacks=PRESETS, **options).cells.query("affordable")
    worst = stress(TEN, attacks=["worst_damage"], **options).cells.iloc[1]
    assert worst["affordable"]
    assert worst["mse_ratio_high"] >= presets["mse_ratio_low"].max()


def test_pay_that_is_never_negative_lets_a_saboteur_do_vast_harm():
    found = find_attack(case("quadratic", mechanism__nonnegative=True), [0], "damage")
    assert found.mse > 160_000 * 0.2
    assert found.gain >= -29.3


@pytest.mark.parametrize("others", ["fixed", "adapt"])
def test_the_attack_found_does_what_it_says_with_the_others_as_stated(others):
    scenario = case("quadratic", sensors__count=6, mechanism__target_mse=1 / 7)
    found = find_attack(scenario, [0, 1], others=others, rounds=60, simulations=10)
    assert ("hold their strategies" in found.assumptions) == (others == "fixed")
    attackers = [{"sensors": [0, 1], "policy": found.policy}]
    rest = "truthful" if others == "fixed" else "best_response"
    played = scenario.override({"attackers": attackers, "sensors.policy": rest, "rounds": 60})
    runs = [simulate(played, seed=seed) for seed in range(40)]
    assert_mean([by_sensor(run, "utility")[:, :2].sum(axis=1).mean() for run in runs], found.gain)


def test_the_budget_holds_on_other_seeds_when_the_others_adapt():
    scenario = Scenario.from_file("quadratic", {"mechanism.fusion": "robust"})
    found = find_attack(scenario, [0, 1], "damage", others="adapt", rounds=60, simulations=10)
    attackers = [{"sensors": [0, 1], "policy": found.policy}]
    totals = simulate(scenario.override({"attackers": attackers}), rounds=60, seed=99).totals[:2]
    assert found.gain >= -2 - 1e-9
    assert totals["mean_utility"].sum() > -2 - 4 * totals["mean_utility_se"].sum()


def test_pooling_gains_under_the_papers_pay_and_loses_under_coalition_proof_pay():
    gains = [
        deviate_together(case("honest", mechanism__payment=rule), [0, 1], "pooler").total_gain
        for rule in ("quadratic", "coalition_proof")
    ]
    assert gains == pytest.approx([8 / 3, -4 / 3])


def test_a_vast_but_uneven_mse_loses_the_target():
    rare = {"kind": "burst", "share": 0.01, "attack": {"kind": "liar", "estimate_bias": 1e3}}
    options = {"shares": [0.3], "defences": ["none"], "rounds": 40, "workers": 1}
    cell = stress(TEN, attacks=[rare], **options).cells.iloc[1]
    assert cell["mse_ratio_high"] > 2 * cell["mse_ratio"]
    assert cell["target"] == "lost"


def test_a_search_that_cannot_see_the_best_attack_rules_nothing_out():
    scenario = case("heavy_tails")  # in which a report that is not linear gains
    assert find_attack(scenario, [0], rounds=30).verdict == "undecided"
    options = {"shares": [0.25], "defences": ["none"], "rounds": 30, "workers": 1}
    found = stress(scenario, attacks=["shirker", "worst_gain"], **options)
    assert found.cells["verdict"].tolist() == ["does_not_pay", "does_not_pay", "undecided"]
    assert "heavy-tailed" in " ".join(found.findings)


def test_a_search_that_noise_has_misled_rules_nothing_out():
    class Capped(QuadraticPay):  # under which a little less effort pays
        def pay(self, contract, reports, reference):
            return np.maximum(super().pay(contract, reports, reference), -20)

    scenario = case("honest", mechanism__payment=Capped, sensors__policy="truthful")
    found = find_attack(scenario, [0], rounds=30, simulations=5)
    assert (found.verdict, found.gain >= 0) == ("undecided", True)
    options = {"shares": [0.25], "defences": ["none"], "rounds": 30, "workers": 1}
    assert stress(scenario, attacks=["worst_gain"], **options).cells["verdict"][1] != "does_not_pay"


def test_the_one_recruit_who_can_lose_the_target_is_not_missed():
    sensors = [QUADRATIC | {"count": 19}, QUADRATIC | {"scale": 0.1, "max_effort": 30}]
    scenario = game(sensors, 1 / 30, honest={"precision": 2}, reference="honest")
    found = stress(scenario, attacks=["free_rider"], shares=[0.05], defences=["none"], workers=1)
    # It withholds 10 of the precision of 30.
    assert found.cells["mse_ratio"][1] == pytest.approx((11**2 + 19) / 30)
    assert found.cells["target"][1] == "lost"
    assert "by the recruits asked for the most effort" in " ".join(found.findings)


def test_monitoring_does_not_stop_a_budget_that_is_spent_at_once():
    scenario = TEN.override({"mechanism.reference": "honest", "mechanism.monitoring": 0.01})
    found = find_attack(scenario, [0, 1, 2], "damage", rounds=100, simulations=0)
    # Unwatched, a pay of 1 buys each a bias of √(1/β), with β = 8, at a weight of 2 in 11.
    assert found.mse >= 0.99 * (1 / 11 + (3 * 2 / 11) ** 2 / 8)
    assert found.gain >= -3 - 1e-9


def test_an_attack_tuned_for_one_ring_is_turned_down_for_another_and_not_dropped():
    options = {"shares": [0.3], "defences": ["pooled"], "workers": 1}
    cell = stress(Scenario.from_file("paper"), attacks=["worst_damage"], **options).cells.iloc[1]
    # A ring that shifts its measurements, and its estimates to match, loses nothing.
    assert cell["affordable"]
    assert cell["mse_ratio"] > 1e5


def test_quitting_is_an_attack_where_nobody_can_take_over():
    scenario = case("honest", sensors__max_effort=1, mechanism__payment="coalition_proof")
    found = find_attack(scenario, [0, 1], "damage", loss=0, rounds=100)
    assert (found.attack, found.mse) == ("quitting", pytest.approx(1 / 3, rel=0.01))


@pytest.mark.slow
def test_a_rule_with_only_pay_gets_a_stress_test_with_colluders_in_it():
    class AbsoluteGap(PaymentRule):
        def pay(self, contract, reports, reference):
            return contract.gamma - contract.beta * np.abs(reports.estimate - reference)

    scenario = case("quadratic", mechanism__payment=AbsoluteGap, sensors__policy="truthful")
    options = {"shares": [0.75], "defences": ["none"], "rounds": 30, "workers": 1}
    found = stress(scenario, attacks=["colluder", "worst_gain"], replications=2, **options)
    cells = found.cells.set_index("attack")
    assert cells.loc["colluder", "mse_ratio"] > 1.25
    assert cells.loc["worst_gain", "verdict"] == "pays"
    assert found.summary()["assumptions"] == found.assumptions


@pytest.mark.slow
def test_a_search_does_not_rule_out_a_gain_from_remembering_the_honest_reading():
    scenario = case("honest", sensors__policy="truthful", world__persistence=0.7)
    found = find_attack(scenario, ["s0"], rounds=30, simulations=0)
    assert found.verdict != "does_not_pay"
    assert found.verdict == "pays" or "last honest reading" in found.assumptions


@pytest.mark.parametrize(("threshold", "verdict"), [(12, "pays"), (np.inf, "undecided")])
def test_a_search_plays_against_an_estimator_that_adapts(threshold, verdict):
    class Careful(Estimator):
        alarm = False

        def watch(self, reports):
            self.alarm = np.ptp(reports.measurement) > threshold
            return {}

        def step(self):
            if self.alarm and self.goal.target_mse > 0.1:
                self.redesign(0.1)

    changes = {"mechanism__margin": 0.2, "mechanism__estimator": Careful}
    scenario = case("honest", sensors__policy="truthful", **changes)
    found = find_attack(scenario, ["s0"], rounds=30, simulations=0)
    assert found.verdict == verdict
    if verdict == "pays":  # from round 2 its utility is 1.0125, in place of 0.2
        assert found.gain == pytest.approx(0.8125 * 29 / 30, rel=0.02)
    else:
        assert "the estimator has its own `step`" in found.assumptions


def test_a_ring_with_a_budget_spends_it_and_then_quits():
    scenario = case("honest", sensors__max_effort=1, mechanism__payment="coalition_proof")
    experiment = Experiment(scenario, departures=True)
    ring = Coalition(experiment, experiment.recruits([0, 1]), loss=5)
    assert PartingShot(30) in ways_for_all_to_quit(ring, 30)
    policy = PartingShot(30).policy_for(ring)
    effect = experiment.effect([experiment.pair(30, ring.rows, policy, seed) for seed in range(20)])
    # At the price 2 and a precision of 5, each unit of money buys 1/(2·5²) of MSE.
    spent = 10 * 22 / 30
    expected = (1 / 5 + 29 / 3) / 30 + spent / 50
    assert effect.gain.mean == pytest.approx(-spent, abs=4 * effect.gain.error)
    assert effect.mse.mean == pytest.approx(expected, abs=4 * effect.mse.error)
    assert 1 / 3 + 4 * effect.mse.error < effect.mse.mean
    assert expected <= guarantee(scenario, 0.5, loss=5).mse
