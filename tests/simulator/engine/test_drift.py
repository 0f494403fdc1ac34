"""A truth that drifts: the design, the rounds, and which formulas are still claimed."""

import numpy as np
import pytest
from support import assert_mean, by_sensor, case, game

from sensing_game import Policy, Sensor, Strategy, simulate
from sensing_game.agents import Estimator
from sensing_game.analysis import design_for_budget, frontier
from sensing_game.mechanism.errors import InputError
from sensing_game.simulator import Run, SensingGame

TRUTHFUL = {"sensors__policy": "truthful"}


def drifting(name="quadratic", **changes):
    return case(name, **{"world__persistence": 0.9} | changes)


def batches(values):
    return np.reshape(np.asarray(values), (40, -1)).mean(axis=1)


def filtered(scenario):
    """The forecast's and the estimate's error variances, by running Kalman's recursion."""
    world, supply = scenario.world, scenario.design().contracts["effort"].sum()
    supply += scenario.goal.fused_precision
    information = supply / (1 + supply * world.shared_error_variance)
    mse, kept = world.prior_variance, world.persistence**2
    for _ in range(3000):
        prior = kept * mse + (1 - kept) * world.prior_variance
        mse = 1 / (1 / prior + information)
    return prior, mse


def test_the_worked_case_in_design_and_in_play():
    scenario = drifting(world__prior_mean=20.0)
    design = scenario.design()
    contract = design.contracts[["effort", "beta", "gamma"]].to_numpy()
    assert contract == pytest.approx(np.tile([0.53977, 12.3381, 26.7990], (4, 1)), rel=1e-5)
    assert (design.total_payment, design.mse) == pytest.approx((1.16542, 0.2), rel=1e-5)
    rounds = simulate(scenario, rounds=20_000, record_sensors="none").rounds
    truth, estimate = rounds["truth"].to_numpy() - 20, rounds["estimate"].to_numpy() - 20
    assert_mean(batches(rounds["squared_error"]), 0.2)
    assert_mean(batches(rounds["total_payment"]), 1.16542)
    assert_mean(batches(truth**2), 1.0)
    assert_mean(batches(truth * np.roll(truth, 1)), 0.9)
    assert_mean(batches((truth - 0.9 * np.roll(estimate, 1)) ** 2), 0.352)
    assert rounds["squared_error"].to_numpy() == pytest.approx((truth - estimate) ** 2)
    assert rounds["expected_payment"].to_numpy() == pytest.approx(1.16542, rel=1e-5)
    assert rounds["nash_conv"].max() < 1e-9


@pytest.mark.slow
def test_play_starts_in_the_steady_state():
    scenario, first = drifting(actual__noise_persistence=0.9), []
    for seed in range(600):
        (model := SensingGame(scenario, rng=seed)).step()
        first.append([model.truth**2, model.squared_error, model.latest.draw.noise[0] ** 2])
    assert_mean(first, [1.0, 0.2, 1.0])


def test_a_persistence_of_zero_changes_nothing():
    zeros = {"world__persistence": 0, "actual__persistence": 0, "actual__noise_persistence": 0}
    one, other = (simulate(case("deviants", **keys), rounds=50) for keys in ({}, zeros))
    assert one.rounds.equals(other.rounds) and one.sensors.equals(other.sensors)


def test_the_truths_do_not_depend_on_the_design():
    unaware = case("quadratic", actual__persistence=0.9, mechanism__target_mse=0.5)
    one, other = (simulate(each, rounds=30).rounds["truth"] for each in (drifting(), unaware))
    assert one.to_numpy() == pytest.approx(other.to_numpy())


FUSED = {"honest": {"precision": 1.0, "fused": True}}
DESIGNS = [
    ("quadratic", {"world__shared_error_variance": 0.2}),
    ("quadratic", {"mechanism__reserve": 0.5}),
    ("quadratic", {"mechanism__kind": "m2"}),
    ("quadratic", {"mechanism__nonnegative": True}),
    ("quadratic", FUSED),
    ("honest", {"mechanism__payment": "coalition_proof", "mechanism__reserve": 0.2}),
    *((name, {}) for name in ("samples", "startup", "saturating", "concave", "sole_recruit")),
]


@pytest.mark.parametrize(("name", "changes"), DESIGNS)
def test_contracts_are_written_for_the_prior_that_they_lead_to(name, changes):
    scenario = drifting(name, **changes, **TRUTHFUL)
    design, (prior, mse) = scenario.design(), filtered(scenario)
    assert design.mse == pytest.approx(mse) and mse <= scenario.mechanism.target_mse * (1 + 1e-9)
    assert SensingGame(scenario).estimator.goal.prior.variance == pytest.approx(prior)
    rounds = simulate(scenario, rounds=2000, record_sensors="none").rounds
    assert rounds["nash_conv"].max() < 1e-7
    assert rounds["expected_payment"].to_numpy() == pytest.approx(design.total_payment)
    assert_mean(batches(rounds["squared_error"]), mse)
    assert_mean(batches(rounds["total_payment"]), design.total_payment)


@pytest.mark.parametrize("kind", ["auto", "paper"])
def test_spare_effort_never_leaves_a_sensor_asked_for_an_effort_that_it_would_not_make(kind):
    rng = np.random.default_rng(0)
    for _ in range(60):
        tables = [
            {"cost": "table", "efforts": steps[0], "costs": steps[1], "policy": "truthful"}
            for steps in rng.exponential(2, (3, 2, 3)).cumsum(axis=2)
        ]
        scenario = game(tables, rng.uniform(0.2, 0.6), kind=kind)
        scenario = scenario.override({"world.persistence": 0.97})
        (model := SensingGame(scenario)).step()
        assert model.nash_conv < 1e-9
        assert scenario.design().mse == pytest.approx(filtered(scenario)[1])
        assert scenario.design().lower_bound <= scenario.design().total_payment


@pytest.mark.parametrize("shared", [0.0, 0.3])
def test_the_frontier_and_a_budget(shared):
    scenario = drifting(world__shared_error_variance=shared)
    table = frontier(scenario)
    assert table["mse"].to_numpy() == pytest.approx(table["target_mse"].to_numpy())
    assert table["total_payment"].iloc[[0, -1]].tolist() == pytest.approx([36, 0])
    assert design_for_budget(scenario, scenario.design().total_payment).mse == pytest.approx(0.2)


def test_a_target_out_of_reach_names_the_steady_limits():
    with pytest.raises(InputError, match=r"MSE is 0.06186.* add sensors"):
        drifting(mechanism__target_mse=0.01).design()
    with pytest.raises(InputError, match=r"above 0.3035"):
        drifting(world__shared_error_variance=1.0).design()


@pytest.mark.parametrize(
    "key", ["world__persistence", "actual__persistence", "actual__noise_persistence"]
)
@pytest.mark.parametrize("value", [1, -0.1, "high", True])
def test_a_bad_persistence_is_refused_by_name(key, value):
    with pytest.raises(InputError, match=key.replace("__", ".")):
        case("quadratic", **{key: value})


class Watcher(Policy):
    def choose(self, view):
        self.last, self.mean, self.precision = (
            view.last_estimate,
            view.prior_mean,
            view.prior_precision,
        )
        return Strategy()


class WatchingSensor(Sensor):
    def step(self):
        self.last, self.mean = self.model.last_estimate, self.model.prior_mean
        self.precision = self.model.prior_precision


class EvictsTwo(Estimator):
    def step(self):
        if self.model.round == 10:
            self.evict(0), self.evict(1), self.evict(2)


@pytest.mark.parametrize("policy", [Watcher, WatchingSensor])
@pytest.mark.parametrize("persistence", [0.0, 0.9])
def test_sensors_see_the_last_estimate_and_the_forecast(policy, persistence):
    keys = {"world__prior_mean": 5.0, "record__attributes": ["last", "mean"]}
    run = simulate(
        drifting(world__persistence=persistence, sensors__policy=policy, **keys), rounds=9
    )
    last = by_sensor(run, "last")[:, 0]
    assert last[1:] == pytest.approx(run.rounds["estimate"][:-1].to_numpy())
    assert by_sensor(run, "mean")[:, 0] == pytest.approx(5 + persistence * (last - 5))


def test_recruiting_again_finds_the_new_steady_state():
    keys = {"mechanism__estimator": EvictsTwo, "sensors__max_effort": 1.0}
    keys |= {"sensors__policy": Watcher, "record__attributes": ["precision"]}
    run = simulate(drifting("honest", **keys), rounds=4040)
    mse = (1 - 0.81) ** 0.5 / (1 + (1 - 0.81) ** 0.5)  # the fixed point for a total effort of 1
    assert 1 / by_sensor(run, "precision")[[9, 10], 3] == pytest.approx([0.352, 0.81 * mse + 0.19])
    assert_mean(batches(run.rounds["squared_error"][40:]), mse)
    assert run.rounds["expected_payment"].notna().tolist() == [True] * 10 + [False] * 4030


@pytest.mark.slow
def test_a_coaster_starts_with_a_gain_where_the_estimator_does_not_know_of_the_drift():
    attackers = [{"policy": "coaster", "sensors": [0]}]
    keys = {"actual__persistence": 0.9, "world__prior_mean": 3.0, "attackers": attackers}
    scenario, gaps = case("quadratic", **keys, **TRUTHFUL), []
    for seed in range(600):
        (model := SensingGame(scenario, rng=seed)).step()
        gaps.append((model.ledger.reported_estimate[0] - model.truth) ** 2)
    assert model.ledger.effort[0] == 0
    assert_mean(gaps, 0.352)  # so it expects 13 − 8·(0.352 + 1) = 2.18


@pytest.mark.parametrize(
    ("changes", "known"),
    [
        ({"actual__persistence": 0.5}, 0),
        ({"world__persistence": 0, "actual__persistence": 0.5}, 0),
        ({"actual__noise_persistence": 0.5}, 0),
        ({"actual__shared_error_variance": 0.5}, 0),
        ({"mechanism__fusion": "robust"}, 0),
        ({"attackers": [{"policy": "shirker", "sensors": [0]}]}, 1),
        ({"attackers": [{"policy": {"kind": "sleeper", "at": 5}, "sensors": [0]}]}, 5),
        ({"attackers": [{"policy": {"kind": "fixed", "measurement_bias": 1}, "sensors": [0]}]}, 9),
    ],
)
def test_expected_pay_is_claimed_only_while_the_forecast_is_sound(changes, known):
    rounds = simulate(drifting(**changes, **TRUTHFUL), rounds=9).rounds
    assert rounds["expected_payment"].notna().tolist() == [True] * known + [False] * (9 - known)
    assert rounds["nash_conv"].notna().all()


def test_noise_that_persists_breaks_the_promise_only_with_a_forecast():
    for persistence, mse in (0.0, 0.2), (0.9, None):
        scenario = drifting(world__persistence=persistence, actual__noise_persistence=0.8)
        if mse is None:  # the error is k·(the last) + fresh drift + the gain times AR(1) noise
            keep = 0.2 / 0.352
            carry, noise = 0.9 * keep, (1 - keep) ** 2 / (1 / 0.2 - 1 / 0.352)
            mse = (keep**2 * 0.19 + noise * (1 + 0.8 * carry) / (1 - 0.8 * carry)) / (1 - carry**2)
        run = simulate(scenario, rounds=6000, record_sensors="none")
        assert_mean(batches(run.rounds["squared_error"]), mse)
    assert mse > 0.35


def test_standard_errors_allow_for_rounds_that_are_alike(tmp_path):
    scenario = drifting("honest", honest__precision=1e3, sensors__policy="free_rider")
    runs = [simulate(scenario, rounds=500, seed=s, record_sensors="none") for s in range(30)]
    mse = np.array([[r.summary()[f"realised_mse{k}"] for k in ("", "_se")] for r in runs])
    utility = np.array([r.totals.loc[0, ["mean_utility", "mean_utility_se"]] for r in runs], float)
    for means, errors in mse.T, utility.T:  # errors for independent rounds are a third of these
        assert 0.7 < errors.mean() / means.std() < 1.6
    runs[0].save(tmp_path / "run")
    assert Run.load(tmp_path / "run").summary()["realised_mse_se"] == mse[0, 1]


@pytest.mark.parametrize("bias", [0, 3, 30, 3000])
def test_monitoring_does_not_blame_truthful_sensors_for_a_forecast_that_a_liar_spoilt(bias):
    liar = {"kind": "sleeper", "at": 20, "after": {"kind": "liar", "estimate_bias": bias}}
    keys = {"sensors__count": 12, "mechanism__monitoring": 0.01, **TRUTHFUL}
    scenario = drifting(attackers=[{"policy": liar, "sensors": [0]}] if bias else [], **keys)
    for seed in range(3):
        events = simulate(scenario, rounds=200, seed=seed).events.query("event == 'evicted'")
        assert events["sensor"].tolist() == ["s0"] * (bias > 0)


@pytest.mark.parametrize("policy", ["best_response", "fictitious_play", "gradient"])
def test_learners_find_the_asked_effort(policy):
    keys = {"sensors__policy": policy, "sensors__start": "random", "world__prior_mean": 50.0}
    run = simulate(drifting("honest", **keys), rounds=4000, record_sensors="none")
    assert run.rounds["effort_gap"].iloc[-1] < 0.2


def test_workers_play_the_same_game():
    scenario = drifting(actual__persistence=0.95, attackers=[{"policy": "coaster", "share": 0.3}])
    one, other = (simulate(scenario, rounds=20, workers=workers) for workers in (None, 1))
    assert one.sensors.equals(other.sensors)
