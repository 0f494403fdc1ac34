import numpy as np
import pytest
from support import QUADRATIC, assert_mean, by_sensor, case, game

from sensing_game import Policy, Strategy, simulate
from sensing_game.analysis import deviate_together
from sensing_game.simulator import SensingGame

WILD = {"kind": "ring", "measurers": 0.5, "share": 0.7, "pooling": 0.4, "confidence": 0.6}
WILD |= {"scale": 0.8, "bias": 0.3, "common_noise": 0.5, "jitter": 0.7}


def attacked(policy, others="truthful", **mechanism):
    sensors = [
        QUADRATIC | {"scale": scale, "policy": others} for scale in (1, 2, 0.5, 1.5, 1, 3, 1)
    ]
    scenario = game(sensors, 0.15, 2.0, {"precision": 2.0}, **mechanism)
    attackers = [{"sensors": [1, 2, 3], "policy": policy}, {"sensors": [5, 6], "policy": "pooler"}]
    return scenario.override({"attackers": attackers, "world.prior_mean": 4.0})


@pytest.mark.slow
@pytest.mark.parametrize(
    ("policy", "mechanism"),
    [
        *((WILD, {"reference": name}) for name in ("peer", "pooled", "random_peer", "honest")),
        *((name, {}) for name in ("copier", "pooler", "fabricator", "sybil")),
        (WILD, {"reference": "pooled", "nonnegative": True}),
        (WILD, {"reference": "honest", "payment": "coalition_proof"}),
    ],
)
def test_a_rings_closed_forms_agree_with_simulation(policy, mechanism):
    scenario = attacked(policy, **mechanism)
    model, run = SensingGame(scenario), simulate(scenario, rounds=5000)
    model.step()
    assert_mean(by_sensor(run, "utility"), model.crowd.play.expected_utility)
    assert_mean(run.rounds["squared_error"], model.crowd.play.mse)
    assert_mean(run.rounds["total_payment"], run.rounds["expected_payment"][0])


def test_copiers_share_one_measurement_and_differ_by_their_jitter():
    run = simulate(attacked({"kind": "copier", "jitter": 0.1}), rounds=2000)
    asked, reports = run.contracts["effort"].to_numpy(), by_sensor(run, "reported_measurement")
    assert (by_sensor(run, "effort")[0, 1:4] > 0).tolist() == [False, True, False]
    jitter = (reports - by_sensor(run, "measurement")[:, [2]]) * np.sqrt(asked)
    assert_mean(jitter[:, 1:4] ** 2, 0.01)


def test_a_best_replier_is_told_that_a_copier_follows_the_truth():
    run = simulate(attacked("copier", "best_response"), rounds=10)
    assert run.totals["last_effort"][0] == pytest.approx(run.contracts["effort"][0])
    assert run.totals["last_regret"].isna().tolist() == [0, 1, 1, 1, 0, 1, 1]


def test_a_burst_attacks_in_its_share_of_rounds():
    burst = {"kind": "burst", "attack": "free_rider", "share": 0.3}
    idle = by_sensor(simulate(attacked(burst), rounds=1000), "effort")[:, 1:4] == 0
    assert (idle == idle[:, :1]).all()
    assert_mean(idle[:, 0], 0.3)


@pytest.mark.parametrize("audits", [1.0, 0.4])
def test_the_exact_share_of_fines_agrees_with_simulation(audits):
    scenario = attacked(WILD, reference="honest" if audits < 1 else "pooled")
    scenario = scenario.override({"honest.audit_rate": audits})
    model, run = SensingGame(scenario), simulate(scenario, rounds=3000)
    model.step()
    assert_mean(
        (by_sensor(run, "payment") < 0).mean(axis=1), model.crowd.play.share_of_fines(audits)
    )


def test_a_burst_goes_back_to_an_attack_that_chose_only_once():
    class Once(Policy):
        chosen = False

        def choose(self, view):
            before, self.chosen = self.chosen, True
            return None if before else Strategy(0.0)

    def efforts(attack):
        attackers = [{"sensors": ["s0"], "policy": {"kind": "burst", "attack": attack}}]
        return simulate(case("quadratic", attackers=attackers), rounds=60).sensors["effort"]

    assert efforts(Once).equals(efforts("free_rider"))


@pytest.mark.parametrize("count", [1, 3])
def test_under_coalition_proof_pay_each_of_m_saboteurs_loses_m_times_its_loss(count):
    scenario = case("honest", mechanism__payment="coalition_proof", sensors__policy="truthful")
    pay = scenario.design().contracts["expected_pay"].iloc[0]
    saboteurs = {"kind": "saboteur", "loss": 0.5}
    found = deviate_together(scenario, list(range(count)), saboteurs, rounds=30)
    assert found.total_gain / count == pytest.approx(-count * 0.5 * pay)
