"""Contracts keep their promises, in simulation and by numerical integration."""

import brute
import numpy as np
import pytest
from scipy import stats
from support import QUADRATIC, assert_mean, by_sensor, case, game

from sensing_game.analysis import check, design_for_budget, deviate, frontier
from sensing_game.mechanism import InputError, PaymentRule
from sensing_game.mechanism.rules.nonnegative import NonNegativePay
from sensing_game.simulator import simulate

REFERENCES = ("peer", "honest", "random_peer", "pooled")


@pytest.mark.parametrize("seed", range(16))
def test_realised_mse_and_pay_match_the_promise(seed):
    sensors, need = brute.random_roster(seed, (*brute.DISCRETE, *brute.CONTINUOUS))
    rules = {"reference": REFERENCES[seed % 4], "kind": ("auto", "m2")[seed // 8]}
    scenario = game(sensors, 1 / (1 + need), honest={"precision": 2.0}, **rules)
    design, run = scenario.design(), simulate(scenario, rounds=3000, seed=seed)
    assert_mean(run.rounds["squared_error"], design.mse)
    costs = [brute.cost_of(s, e) for s, e in zip(sensors, design.contracts["effort"], strict=True)]
    assert_mean(by_sensor(run, "payment"), np.array(costs))
    assert (by_sensor(run, "effort") == design.contracts["effort"].to_numpy()).all()
    assert (run.rounds["nash_conv"] == 0).all()


def test_theorem_2s_printed_gamma_loses_sensors_money():
    class AsPrinted(PaymentRule):
        def pay(self, contract, reports, reference):
            variance = 1 / (1 + 3) + 1 / 3
            gamma = contract.beta * variance - contract.cost
            return gamma - contract.beta * (reports.estimate - reference) ** 2

    sensors = [{"cost": "saturating", "scale": 1, "knee": 0.25, "max_effort": 3, "count": 2}]
    scenario = game([sensors[0] | {"policy": "truthful"}], 1 / 7, kind="m2")
    cost = 1 - np.exp(-12)
    printed = simulate(scenario.override({"mechanism.payment": AsPrinted}), rounds=4000)
    assert_mean(by_sensor(printed, "payment"), -cost)
    assert (printed.totals["mean_utility"] < -cost).all()
    assert_mean(by_sensor(simulate(scenario, rounds=4000), "payment"), cost)


@pytest.mark.parametrize(
    "sensor",
    [
        {"cost": "power", "scale": 1, "exponent": 0.5, "max_effort": 2},
        {"cost": "linear", "scale": 1, "startup": 30, "max_effort": 2},
        {"cost": "table", "efforts": [1, 2], "costs": [1, 5]},
    ],
)
def test_m2_uses_the_steepest_chord_where_the_papers_bound_fails(sensor):
    efforts = brute.efforts_of(sensor, 200_001)
    t, c = -1 / (1 + efforts), brute.cost_of(sensor, efforts)
    chord = ((c[-1] - c[:-1]) / (t[-1] - t[:-1])).max()
    beta = game([sensor] * 2, 0.2, kind="m2").design().contracts["beta"]
    np.testing.assert_allclose(beta, 1.05 * chord, rtol=1e-4)


@pytest.mark.parametrize(("knee", "mechanism"), [(0.51, "m1"), (0.49, "m2")])
def test_the_condition_admits_some_concave_costs(knee, mechanism):
    sensors = [{"cost": "log", "scale": 1, "knee": knee, "max_effort": 2, "count": 3}]
    assert game(sensors, 0.2, kind="paper").design().mechanism == mechanism


def test_when_the_prior_suffices_nobody_is_recruited():
    run = simulate(game([QUADRATIC], 1.0), rounds=50)
    assert not run.contracts.drop(columns=["name", "sensor"]).to_numpy().any()
    assert not run.rounds[["estimate", "total_payment", "nash_conv"]].to_numpy().any()


def test_a_fused_honest_sensor_lowers_the_need_and_is_priced_apart():
    scenario = case("honest", honest__fused=True, honest__cost=0.7)
    design = scenario.design()
    assert (design.total_payment, design.honest_cost) == pytest.approx((1.0, 0.7))
    assert_mean(simulate(scenario, rounds=4000).rounds["squared_error"], 0.2)
    assert check(scenario).expected_mse == pytest.approx(0.2)


def test_a_lone_sensor_can_work_against_an_honest_one():
    alone = game([QUADRATIC], 0.5, honest={"precision": 1.0}, reference="honest")
    assert alone.design().total_payment == pytest.approx(1)
    with pytest.raises(InputError, match=r"lone sensor.*honest"):
        game([QUADRATIC], 0.5).design()


def test_pay_is_very_noisy():
    pay = by_sensor(simulate(case("quadratic"), rounds=15_000), "payment")[:, 0]
    assert_mean((pay - 1) ** 2, 2 * 12**2)  # a standard deviation of 17.0
    assert_mean(pay < 0, stats.chi2.sf(13 / 12, 1))  # 30%


def test_audits_keep_the_incentives_for_less_and_with_noisier_pay():
    scenario = case("honest", honest__audit_rate=0.25, honest__cost=2.0)
    assert scenario.design().honest_cost == 0.5
    shirk = {"attackers": [{"sensors": [0], "policy": {"kind": "fixed", "effort": 0.0}}]}
    run = simulate(scenario.override(shirk), rounds=15_000)
    pay = by_sensor(run, "payment")
    assert_mean(pay[:, 1] == 1, 0.75)
    assert_mean(by_sensor(run, "utility"), np.array([-3, 0, 0, 0]))
    assert_mean((pay[:, 1] - 1) ** 2, 2 * 8**2 / 0.25)


def test_shared_error():
    scenario = case("quadratic", world__shared_error_variance=0.25, mechanism__target_mse=0.35)
    run = simulate(scenario, rounds=6000)
    assert_mean(run.rounds["squared_error"], 0.35)
    assert_mean(by_sensor(run, "utility"), 0)
    with pytest.raises(InputError, match=r"keeps any crowd above 0.2,"):
        scenario.override({"mechanism.target_mse": 0.19}).design()


def cut_pay(beta, gamma, variance):
    gap = np.linspace(-1, 1, 801)[:, None] * np.sqrt(gamma / beta)
    density = stats.norm.pdf(gap, scale=np.sqrt(variance))
    return np.trapezoid((gamma - beta * gap**2) * density, gap, axis=0)


def test_simply_cutting_pay_at_zero_breaks_the_design():
    class Cut(NonNegativePay):
        adapt = PaymentRule.adapt

    scenario = case("quadratic", mechanism__payment=Cut, sensors__policy="truthful")
    assert_mean(by_sensor(simulate(scenario, rounds=5000), "payment"), cut_pay(8, 13, 1.5))
    found = check(scenario).sensors
    assert (found["expected_utility"][0] + 1, found["best_effort"][0]) == pytest.approx(
        (6.5, 0.39), abs=0.05
    )


@pytest.mark.parametrize(("reference", "price"), [("peer", 29.2), ("pooled", 16.2)])
def test_the_price_of_nonnegative_pay(reference, price):
    scenario = case("quadratic", mechanism__nonnegative=True, mechanism__reference=reference)
    run = simulate(scenario, rounds=3000)
    assert scenario.design().total_payment / 4 == pytest.approx(price, abs=0.05)
    assert_mean(by_sensor(run, "payment"), scenario.design().total_payment / 4)
    assert run.sensors["payment"].min() == 0
    assert (run.sensors["effort"] == 1).all()


def test_nonnegative_pay_with_audits():
    scenario = case("honest", mechanism__nonnegative=True, honest__audit_rate=0.3)
    pay = by_sensor(simulate(scenario, rounds=5000), "payment")
    assert pay.min() == 0
    assert_mean(pay, scenario.design().total_payment / 4)


@pytest.mark.parametrize("seed", range(24))
def test_nonnegative_contracts_hold_over_the_whole_range(seed):
    sensors, need = brute.random_roster(seed, (*brute.DISCRETE, *brute.CONTINUOUS))
    prior, noise = (1.0, 0.05)[seed % 2], (1.0, 0.01)[seed // 2 % 2]
    rules = {"reference": "honest", "nonnegative": True, "pay_cutoff": (1.0, 0.2)[seed // 12]}
    scenario = game(sensors, 1 / (prior + need), 1 / prior, {"precision": 1 / noise}, **rules)
    contracts = scenario.design().contracts
    random = check(scenario.override({"sensors.start": "random"})).sensors
    for row in contracts.query("effort > 0").itertuples():
        efforts = np.append(brute.efforts_of(sensors[row.Index], 301), row.effort)
        pay = cut_pay(row.beta, row.gamma, 1 / (prior + efforts) + noise)
        utility = pay - brute.cost_of(sensors[row.Index], efforts)
        assert pay[-1] == pytest.approx(row.expected_pay, rel=1e-4)
        assert utility[-1] >= max(utility.max(), 0) - 1e-5 * row.gamma
        best = random["expected_utility"][row.Index] + random["regret"][row.Index]
        assert best == pytest.approx(utility[-1], abs=1e-4 * row.gamma)


def test_the_best_reply_under_nonnegative_pay_beats_every_point_on_the_curves():
    scenario = case("deviants", mechanism__nonnegative=True)
    best = check(scenario).sensors.iloc[1]
    start = {"effort": best["best_effort"], "estimate_scale": best["best_estimate_scale"]}
    found = deviate(
        scenario.override({"sensors.1.policy": {"kind": "fixed", **start}}), 1, rounds=300
    )
    assert found.curves["gain"].max() == pytest.approx(0, abs=1e-9)
    assert found.utility == pytest.approx(best["expected_utility"] + best["regret"])


def test_the_frontier_and_its_inverse():
    table = frontier(case("quadratic"))
    np.testing.assert_allclose(
        table["total_payment"], (1 / table["target_mse"] - 1) ** 2 / 4, atol=1e-9
    )
    assert table["mse"].iloc[[0, -1]].tolist() == pytest.approx([1 / 13, 1])
    for budget, mse in (4, 0.2), (1, 1 / 3), (0, 1), (1e6, 1 / 13):
        assert design_for_budget(case("quadratic"), budget).mse == pytest.approx(mse, rel=1e-8)


@pytest.mark.parametrize("budget", [0.5, 1.9, 4.0, 6.5, 9.0])
def test_the_best_mse_for_a_budget_equals_brute_force(budget):
    counts = np.indices((4, 3, 2, 5)).reshape(4, -1).T
    allowed = (counts @ [1, 1.5, 2.6, 0.9] <= budget + 1e-9) & ((counts > 0).sum(axis=1) != 1)
    best = 1 / (1 + (counts[allowed] @ [0.6, 1, 1.7, 0.45]).max())
    assert design_for_budget(case("samples"), budget).mse == pytest.approx(best)
