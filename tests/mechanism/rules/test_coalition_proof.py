import numpy as np
import pytest
from support import QUADRATIC, assert_mean, by_sensor, case, game

from sensing_game import Policy, Scenario, Strategy, check, simulate
from sensing_game.mechanism import GameWarning, InputError

MIXED = [
    QUADRATIC,
    {"cost": "samples", "sample_precision": 0.5, "sample_cost": 0.3, "max_samples": 4},
    {"cost": "table", "efforts": [0.4, 1.5], "costs": [0.1, 1.0]},
    {"cost": "log", "scale": 1.0, "knee": 0.2, "max_effort": 2.0},
    QUADRATIC | {"startup": 0.2},
    {"cost": "linear", "scale": 50.0, "max_effort": 1.0},
]


def proof(**changes):
    return case("honest", mechanism__payment="coalition_proof", **changes)


def mixed(**changes):
    rules = {"reference": "honest", "payment": "coalition_proof"}
    scenario = game(MIXED, 1 / 8, honest={"precision": 3.0}, **rules)
    return scenario.override({"sensors.policy": "truthful", "world.prior_mean": 2.0, **changes})


class Warped(Policy):
    """Shares measurements, bends them, and now and then reports nothing usable."""

    def choose(self, view):
        return Strategy(0.6 * view.contract.effort)

    def report(self, view, measurement, estimate):
        bent = np.tanh(measurement.mean() - 2) + 0.3 * np.sign(estimate - 2) + 2
        return measurement, np.where(measurement > 3.5, np.nan, bent)


def test_the_worked_case():
    contracts = proof().design().contracts
    assert contracts.loc[0, ["effort", "beta", "gamma"]].tolist() == pytest.approx([1, 8, 9])
    assert by_sensor(simulate(proof(), rounds=20_000), "payment").std() == pytest.approx(17, abs=1)


def test_pay_is_the_stated_formula():
    run = simulate(mixed(**{"sensors.0.policy": "liar", "honest.precision": 1e20}), rounds=5)
    effort, beta, gamma = (run.contracts[key].to_numpy() for key in ("effort", "beta", "gamma"))
    honest, estimate = run.rounds[["truth"]].to_numpy() - 2, by_sensor(run, "reported_estimate") - 2
    error = ((1 + effort) * estimate - effort * honest) * (effort > 0)
    cross = error * (error.sum(axis=1, keepdims=True) - error)
    owed = gamma - beta * (estimate - honest) ** 2 - beta[0] / (1 + effort[0]) ** 2 * cross
    np.testing.assert_allclose(by_sensor(run, "payment"), owed, atol=1e-6)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Sensor .* unusable")
@pytest.mark.parametrize("changes", [{}, {"honest.audit_rate": 0.5}])
def test_a_coalition_pays_for_the_harm_that_it_does(changes):
    calm, ring = mixed(**changes), [0, 1, 3]
    attacked = calm.override({"attackers": [{"sensors": ring, "policy": Warped}]})
    before, after = (simulate(each, rounds=12_000) for each in (calm, attacked))
    effort, beta = before.contracts["effort"], before.contracts["beta"]
    factor = beta[0] / (1 + effort[0]) ** 2 * (1 + effort.sum()) ** 2
    change = by_sensor(after, "payment") - by_sensor(before, "payment")
    harm = (after.rounds["squared_error"] - before.rounds["squared_error"]).to_numpy()
    assert after.summary()["void_reports"]
    assert harm.mean() > 10 * harm.std() / len(harm) ** 0.5
    assert_mean(change[:, ring].sum(axis=1) + factor * harm, 0)
    assert_mean(np.delete(change, ring, axis=1), 0)
    assert (after.totals["mean_utility"] - before.totals["mean_utility"])[ring].sum() < 0


@pytest.mark.slow
@pytest.mark.parametrize("actual", [{}, {"shared_error_variance": 0.5, "cost_factor": 1.2}])
def test_exact_utilities_and_regrets_agree_with_simulation(actual):
    lie = {"kind": "fixed", "effort": 0.5, "estimate_scale": 1.4, "estimate_bias": 0.3}
    scenario = mixed(**{"sensors.0.policy": lie | {"estimate_noise": 0.2}, "actual": actual})
    found, utility = check(scenario), by_sensor(simulate(scenario, rounds=8000), "utility")
    assert found.exact
    assert_mean(utility, found.sensors["expected_utility"].to_numpy())
    best = found.sensors.iloc[4]
    reply = {key: best[f"best_{key}"] for key in ("effort", "estimate_scale", "estimate_bias")}
    better = simulate(
        scenario.override({"sensors.4.policy": {"kind": "fixed", **reply}}), rounds=8000
    )
    assert best["regret"] > 0.01
    assert_mean(by_sensor(better, "utility")[:, 4] - utility[:, 4], best["regret"])


@pytest.mark.parametrize("name", ["demo", "paper", "startup"])
def test_the_design_is_an_equilibrium_that_best_repliers_keep_to(name):
    changes = {"mechanism.payment": "coalition_proof", "mechanism.reference": "honest"}
    changes |= {
        "honest.precision": 1.0,
        "sensors.start": "contract",
        "sensors.policy": "best_response",
    }
    scenario = Scenario.from_file(name, changes)
    assert check(scenario).kind == "weak"
    assert simulate(scenario, rounds=300).rounds["report_gap"].max() == 0


@pytest.mark.slow
def test_best_replies_need_inertia_and_learners_improve():
    def nash_conv(policy, rounds):
        crowd = {"sensors__count": 20, "mechanism__target_mse": 1 / 21, "sensors__start": "random"}
        return simulate(proof(sensors__policy=policy, **crowd), rounds=rounds).rounds["nash_conv"]

    assert nash_conv("best_response", 5).is_monotonic_increasing
    with pytest.warns(GameWarning, match="as reports of the prior mean"):
        assert not (nash_conv("best_response", 100) < 1).any()
    assert nash_conv({"kind": "best_response", "inertia": 0.95}, 3000).iloc[-1] < 0.01
    for learner in ("fictitious_play", "gradient"):
        course = nash_conv(learner, 2000)
        assert course.iloc[-100:].mean() < course.iloc[0] / 2


@pytest.mark.parametrize(
    "changes",
    [{"mechanism__reference": "peer"}, {"mechanism__kind": "m2"}, {"mechanism__nonnegative": True}],
)
def test_what_breaks_the_proof_is_refused(changes):
    with pytest.raises(InputError, match='payment = "coalition_proof"'):
        proof(**changes)


def test_a_reserve_adds_effort_and_is_used_up_before_the_target_is_lost():
    scenario = case("quadratic", mechanism__reserve=1.5, mechanism__monitoring=0.01)
    assert scenario.design().contracts["effort"].sum() == pytest.approx(10)
    liar = {"sensors": [0], "policy": {"kind": "liar", "estimate_bias": 9}}
    events = simulate(scenario.override({"attackers": [liar]}), rounds=20).events
    assert events["event"].tolist() == ["evicted", "recruited"]
    with pytest.raises(InputError, match=r"reserve = 2\.5 is out of reach.* reserve of 2\."):
        case("quadratic", mechanism__reserve=2.5).design()
