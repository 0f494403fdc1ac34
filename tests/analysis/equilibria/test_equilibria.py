import itertools

import nashpy
import numpy as np
import pytest
from support import QUADRATIC, assert_mean, by_sensor, case, game

from sensing_game.agents import Estimator, Policy, Sensor, Strategy
from sensing_game.analysis import check, deviate, deviate_together, random_starts, scaled_equilibria
from sensing_game.mechanism import GameWarning, InputError, PaymentRule
from sensing_game.simulator import simulate


def random_profile(seed, reference, **mechanism):
    rng, sensors = np.random.default_rng(seed), []
    for scale in (1.0, 2.0, 0.5, 1.5):
        strategy = {"kind": "fixed", "effort": rng.uniform(0.3, 3) * (rng.random() > 0.15)}
        for report in ("estimate", "measurement"):
            values = rng.uniform([-0.5, -1, 0], [2, 1, 1])
            strategy |= {
                f"{report}_{k}": v for k, v in zip(("scale", "bias", "noise"), values, strict=True)
            }
        sensors.append(QUADRATIC | {"scale": scale, "policy": strategy})
    scenario = game(sensors, 0.25, 2.0, {"precision": 2.0}, reference=reference, **mechanism)
    return scenario.override({"world.prior_mean": -3.0, "seed": seed})


@pytest.mark.slow
@pytest.mark.parametrize(
    ("reference", "mechanism", "changes"),
    [
        *((reference, {}, {}) for reference in ("peer", "honest", "random_peer", "pooled")),
        *((reference, {"nonnegative": True}, {}) for reference in ("peer", "honest", "pooled")),
        ("honest", {}, {"honest.audit_rate": 0.5}),
        (
            "peer",
            {},
            {"actual": {"cost_factor": 1.5, "noise_degrees": 6, "shared_error_variance": 1}},
        ),
    ],
)
def test_check_agrees_with_simulation(reference, mechanism, changes):
    scenario = random_profile(len(reference), reference, **mechanism).override(changes)
    found, run = check(scenario), simulate(scenario, rounds=4000)
    utility = by_sensor(run, "utility")
    assert_mean(utility, found.sensors["expected_utility"].to_numpy())
    assert_mean(run.rounds["squared_error"], found.expected_mse)
    np.testing.assert_allclose(by_sensor(run, "regret")[-1], found.sensors["regret"])

    best = found.sensors.iloc[0]
    reply = {key: best[f"best_{key}"] for key in ("effort", "estimate_scale", "estimate_bias")}
    better = simulate(
        scenario.override({"sensors.0.policy": {"kind": "fixed", **reply}}), rounds=4000
    )
    assert_mean(by_sensor(better, "utility")[:, 0] - utility[:, 0], best["regret"])


def test_nashpy_finds_the_same_pure_equilibria():
    sensor = {"cost": "table", "efforts": [0.25, 1.0], "costs": [0.05, 1.0]}
    scenario = game([sensor, sensor], 1 / 3)
    beta, gamma = scenario.design().contracts.loc[0, ["beta", "gamma"]]
    scales = (0.0, 0.5, 1.0)
    moves = list(itertools.product((0.0, 0.25, 1.0), scales, scales))

    def payoff(own, other):
        """Both reports are linear in the truth and two noises, all independent with variance 1."""
        (effort, scale, _), (theirs, _, passed) = own, other
        estimate = scale / (1 + effort) * np.array([effort, effort**0.5, 0])
        reference = passed * np.array([1, 0, theirs**-0.5]) if theirs else 0
        return (
            gamma
            - beta * ((estimate - reference) ** 2).sum()
            - np.interp(effort, [0, 0.25, 1], [0, 0.05, 1])
        )

    matrix = np.array([[payoff(own, other) for other in moves] for own in moves]).round(9)
    matrix = np.pad(matrix, (0, 1))  # a last move, opting out, earns nothing
    outside, pure, equilibria = nashpy.Game(matrix, matrix.T), np.eye(len(matrix)), 0
    keys = ("effort", "estimate_scale", "measurement_scale")
    for pair in itertools.combinations_with_replacement(range(len(moves)), 2):
        policies = ({"kind": "fixed", **dict(zip(keys, moves[k], strict=True))} for k in pair)
        ours = check(scenario.override({f"sensors.{n}.policy": p for n, p in enumerate(policies)}))
        assert ours.is_equilibrium == all(outside.is_best_response(*pure[list(pair)])), pair
        equilibria += ours.is_equilibrium
    assert equilibria > 3


class Honest(Sensor):
    def report(self, measurement, estimate):
        return measurement, estimate


class Exaggerates(Sensor):
    def report(self, measurement, estimate):
        return measurement, 2 * estimate


class Flickers(Policy):
    def choose(self, view):
        return Strategy(view.contract.effort * (view.round % 2))


@pytest.mark.slow
@pytest.mark.parametrize(("policy", "regret"), [(Honest, 0), (Exaggerates, 4), (Flickers, 1.5)])
def test_a_users_policy_is_checked_by_simulation(policy, regret):
    found = check(case("quadratic", attackers=[{"sensors": [1], "policy": policy}]), rounds=6000)
    assert found.sensors["method"].tolist() == ["simulated", "simulated", "exact", "exact"]
    row = found.sensors.iloc[1]
    assert abs(row["regret"] - regret) <= 2 * (row["regret_high"] - row["regret"]) + 0.02
    assert (found.exact, found.is_equilibrium) == (False, regret == 0)


def test_the_naive_rules_fail_as_the_paper_says():
    for rule in ("flat", "claimed_precision"):
        assert not check(case("quadratic", mechanism__payment=rule)).is_equilibrium
        run = simulate(case("quadratic", mechanism__payment=rule), rounds=500)
        assert not by_sensor(run, "effort")[1:].any()
        assert_mean(run.rounds["squared_error"], 1)
        assert run.rounds["total_payment"].iloc[[0, -1]].tolist() == pytest.approx(
            [4, 4 if rule == "flat" else 12]
        )
        assert run.rounds["nash_conv"].iloc[-1] == 0


def test_a_users_rule_needs_only_pay():
    class Tip(PaymentRule):
        def pay(self, contract, reports, reference):
            return contract.cost + 0.1 * (abs(reports.estimate - reference) < 1)

    scenario = case("quadratic", mechanism__payment=Tip, sensors__policy="truthful")
    assert simulate(scenario, rounds=5).rounds["nash_conv"].isna().all()
    found = check(scenario, rounds=900)
    assert not found.is_equilibrium
    assert (found.sensors["best_effort"] < 0.2).all()
    replying = simulate(scenario.override({"sensors.policy": "best_response"}), rounds=5)
    assert (replying.totals["last_effort"] < 0.2).all()


def test_deviation_curves_agree_with_their_simulated_points():
    found = deviate(case("deviants"), "s1", rounds=600)
    points = found.curves.dropna()
    assert points["key"].nunique() == 7
    for name in ("gain", "utility"):
        assert (
            abs(points[name] - points[f"simulated_{name}"])
            <= 4 * points[f"simulated_{name}_se"] + 1e-9
        ).all()
    assert 0 < found.curves["gain"].max() < found.regret == pytest.approx(6.418588)
    assert not found.curves.loc[found.curves["key"].str.startswith("measurement"), "gain"].any()


def test_an_unrecruited_sensor_has_no_deviation():
    with pytest.raises(InputError, match=r"'s0' is not recruited.*such as 's1'"):
        deviate(case("samples"), "s0")


def test_a_coalition():
    found = deviate_together(
        case("quadratic"), ["s0", "s1", "s2"], {"kind": "colluder", "scale": 0}
    )
    members = found.members
    assert members["gain"].tolist() == pytest.approx([13, 13, -3])
    assert (
        abs(members["gain"] - members["simulated_gain"]) < 4 * members["simulated_gain_se"]
    ).all()
    assert (found.mse_before, found.mse_after) == pytest.approx((0.2, 0.68))
    assert abs(found.simulated_harm - 0.48) < 4 * found.simulated_harm_se


def test_the_family_of_scaled_equilibria():
    family = scaled_equilibria(case("quadratic"), [0, 0.5, 1])
    assert family["utility"].tolist() == pytest.approx([13, 7.12, 0], abs=0.005)
    assert family["mse"].iloc[[0, 2]].tolist() == pytest.approx([1, 0.2])
    assert family["is_equilibrium"].all()
    assert scaled_equilibria(case("honest"), [0, 0.5, 1])["is_equilibrium"].tolist() == [
        False,
        False,
        True,
    ]

    run = simulate(
        case("quadratic", sensors__policy={"kind": "colluder", "scale": 0.5}), rounds=3000
    )
    assert_mean(by_sensor(run, "utility"), family["utility"][1])
    assert_mean(run.rounds["squared_error"], family["mse"][1])


def test_the_share_of_starts_that_reach_the_design():
    scenario = case("quadratic", rounds=5)
    exact = random_starts(scenario, "best_response", starts=10, workers=1)
    assert exact[["reference", "share"]].to_numpy().tolist() == [["peer", 1], ["honest", 1]]
    assert exact["low"][0] == pytest.approx(10 / (10 + 1.96**2), abs=1e-4)
    assert not random_starts(scenario, "bandit", starts=10, workers=1)["share"].any()


def test_under_heavy_tails_only_the_idle_profile_is_an_equilibrium():
    with pytest.warns(GameWarning, match="not linear"):
        family = scaled_equilibria(case("quadratic", actual__noise_degrees=4), [0, 0.5, 1])
    assert family["is_equilibrium"].tolist() == [True, False, False]


def test_a_side_payment_of_ones_own_voids_the_formulas():
    class Stingy(Estimator):
        def side_payment(self, reference, honest):
            return 0.0

    scenario = case("honest", mechanism__payment="coalition_proof", mechanism__estimator=Stingy)
    assert not check(scenario, rounds=60).exact
