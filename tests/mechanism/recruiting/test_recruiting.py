from dataclasses import dataclass, field

import brute
import numpy as np
import pandas as pd
import pytest
from scipy.optimize import LinearConstraint, milp
from support import QUADRATIC, game, outside_data

from sensing_game.mechanism import GameWarning
from sensing_game.simulator import Scenario

HONEST = {"honest": {"precision": 1.0}, "reference": "honest"}
MIXES = [brute.DISCRETE] * 3 + [(kind,) for kind in brute.KINDS] + [brute.KINDS] * 5


def roster(seed):
    return brute.random_roster(seed, MIXES[seed % len(MIXES)])


def design(sensors, need, **mechanism):
    return game(sensors, 1 / (1 + need), **mechanism).design()


def assert_least(found, least, exact):
    assert found.lower_bound <= least * (1 + 1e-9)
    assert found.lower_bound <= found.total_payment
    if exact:
        assert found.total_payment == pytest.approx(least, rel=1e-9)
        assert found.optimal
    else:
        assert found.total_payment <= least * 1.0001
        assert found.gap < 2e-3


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(96))
def test_the_design_is_the_cheapest_and_its_contracts_hold(seed):
    sensors, need = roster(seed)
    envelope, m2 = design(sensors, need, **HONEST), design(sensors, need, kind="m2", **HONEST)
    assert_least(envelope, brute.least_cost(sensors, need), all(map(brute.is_discrete, sensors)))
    assert_least(m2, brute.least_cost(sensors, need, full_effort=True), True)
    assert envelope.total_payment <= m2.total_payment * (1 + 1e-9)
    for kind in ("auto", "m2"):
        contracts = design(sensors, need, kind=kind).contracts
        assert contracts["effort"].sum() >= need * (1 - 1e-11)
        brute.assert_incentives(sensors, contracts)


@pytest.mark.parametrize("seed", range(1000, 1064))
def test_a_sole_recruit_gets_the_cheapest_company(seed):
    sensors, need = roster(seed)
    need /= 5
    alone, found = design(sensors, need, **HONEST), design(sensors, need)
    assert found.recruits >= 2
    assert found.total_payment == pytest.approx(alone.total_payment + found.peer_premium)
    if alone.recruits == 1:
        least = brute.least_cost_of_two(sensors, need)
        assert_least(found, least, all(map(brute.is_discrete, sensors)))
        assert found.total_payment >= least * 0.97
        brute.assert_incentives(sensors, found.contracts)


def test_a_continuous_second_recruit_supplies_a_tenth():
    sensors = [{"cost": "linear", "scale": scale, "max_effort": 9.0} for scale in (3.0, 1.0, 2.0)]
    found = design(sensors, 4.0)
    assert found.contracts["effort"].tolist() == pytest.approx([0, 3.6, 0.4])
    assert found.peer_premium == pytest.approx(0.4)


def rescaled(sensor, money, unit):
    """The same sensor, with costs times `money` and x times `unit`."""
    s, effort = dict(sensor), unit**-2
    for key in s.keys() & {"max_effort", "knee", "sample_precision", "efforts"}:
        s[key] = (np.array(s[key]) * effort).tolist()
    for key in s.keys() & {"scale", "startup", "sample_cost", "costs"}:
        s[key] = (np.array(s[key]) * money).tolist()
    if power := {"linear": 1, "quadratic": 2, "power": s.get("exponent")}.get(s["cost"]):
        s["scale"] = sensor["scale"] * money / effort**power
    if callable(sensor["cost"]):
        s["cost"] = lambda e: money * sensor["cost"](e / effort)
    return s


def tied_roster(seed):
    """Whole numbers, so that many different recruitments cost the same."""
    rng = np.random.default_rng(seed)
    keys = ("sample_precision", "sample_cost", "max_samples")
    rows = rng.integers(1, [7, 5, 3], (30, 3)).tolist()
    return [{"cost": "samples", **dict(zip(keys, row, strict=True))} for row in rows], 20 + seed


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(32))
@pytest.mark.parametrize("make", [roster, tied_roster])
def test_units_change_no_decision(make, seed):
    sensors, need = make(seed)
    plain = design(sensors, need)
    for money, unit in (1e-9, 1e9), (1e9, 1e-9), (0.37, 3.3):
        scaled = [rescaled(sensor, money, unit) for sensor in sensors]
        found = game(scaled, unit**2 / (1 + need), unit**2).design()
        assert found.mechanism == plain.mechanism
        efforts = found.contracts["effort"] * unit**2
        np.testing.assert_allclose(efforts, plain.contracts["effort"], rtol=2e-4)
        assert found.total_payment / money == pytest.approx(plain.total_payment, rel=1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_highs_finds_the_same_optimum(seed):
    rng, samples = np.random.default_rng(seed), [1, 2, 100][seed % 3]
    precision, cost = rng.uniform(0.1, 10, 120), rng.uniform(30, 120, 120)
    need = 0.3 * samples * precision.sum()
    frame = pd.DataFrame({"sample_precision": precision, "sample_cost": cost})
    found = design([{"roster": frame, "cost": "samples", "max_samples": samples}], need)
    options = {"integrality": 1, "bounds": (0, samples), "options": {"mip_rel_gap": 0}}
    counts = milp(cost, constraints=LinearConstraint(precision, lb=need), **options).x.round()
    assert found.total_payment == pytest.approx(cost @ counts, rel=1e-12)
    assert found.optimal


def test_the_published_knapsack_optima():
    folder = outside_data("knapsack")
    optima = pd.read_csv(folder / "optima.csv")
    assert len(optima) == 21
    for row in optima.itertuples():
        found = design([{"roster": folder / f"{row.instance}.csv"}], row.precision_needed)
        assert (found.total_payment, found.optimal) == (row.minimum_payment, True), row.instance


def test_a_published_hard_knapsack():
    hard = outside_data("knapsack/hard_1200.toml")
    found = Scenario.from_file(hard, {"mechanism.time_limit": 300}).design()
    assert found.lower_bound <= found.total_payment == 2_001_933_686_269


@pytest.mark.parametrize("base", [1e3, 1e12, 1e14, 1e17])
@pytest.mark.parametrize("unit", [1, 2**-20])
@pytest.mark.parametrize("reference", ["honest", "peer"])
def test_the_bound_is_true_when_costs_differ_in_their_last_digits(base, unit, reference):
    subsets = np.indices([2] * 12).reshape(12, -1).T
    for seed in range(12):
        rng = np.random.default_rng(seed)
        size = rng.integers(1, 5, 12)
        precision = 1000 * size + rng.integers(0, 9, 12)
        cost = (base * size + rng.integers(0, 9, 12)).astype(int)
        need = int(precision.sum() * rng.uniform(0.02, 0.8))
        allowed = (subsets @ precision >= need) & (subsets.sum(axis=1) > (reference == "peer"))
        least = int((subsets @ cost)[allowed].min())
        frame = pd.DataFrame({"sample_precision": precision, "sample_cost": cost * float(unit)})
        sensors = [{"roster": frame, "cost": "samples", "max_samples": 1}]
        found = design(sensors, need, **HONEST | {"reference": reference})
        assert found.optimal
        assert found.lower_bound / unit <= float(least) * (1 + 4e-16 * (base > 1e15))
        if base < 1e15 and unit == 1 and found.recruits > 2:
            assert found.total_payment == least


@pytest.mark.parametrize(
    ("sensor", "payment"),
    [
        ({"cost": "samples", "sample_precision": 1.0, "sample_cost": 2, "max_samples": 3}, 100_002),
        ({"cost": "table", "efforts": [1, 2, 3], "costs": [1, 2, 3]}, 50_001),
        ({"cost": "table", "efforts": [1, 2], "costs": [1, 3]}, 50_001),
        ({"cost": "log", "scale": 1, "knee": 1, "max_effort": 2}, np.log(3) * 25_000 + np.log(1.5)),
        (QUADRATIC | {"startup": 1.0}, 100_001),
    ],
)
def test_many_twins_need_no_long_search(sensor, payment):
    found = design([sensor | {"count": 100_000}], 50_000.5)
    assert found.optimal
    assert found.total_payment == pytest.approx(payment, rel=1e-9)


@pytest.mark.parametrize("seed", range(20))
def test_groups_of_twins_against_a_textbook_table(seed):
    rng, least, groups = np.random.default_rng(seed), np.zeros(1), []
    for count in rng.choice([1, 5, 40], 8).tolist():
        efforts, costs = rng.integers(1, 9, 3).cumsum(), rng.uniform(1, 9, 3).cumsum()
        groups.append({"cost": "table", "efforts": efforts, "costs": costs, "count": count})
        efforts, costs = np.append(0, efforts), np.append(0, costs)
        allowed = brute.implementable(groups[-1], efforts, 1.0)
        for _ in range(count):
            rows = zip(efforts[allowed], costs[allowed], strict=True)
            pad = (np.pad(least + c, (e, efforts[-1] - e), constant_values=np.inf) for e, c in rows)
            least = np.min(list(pad), axis=0)
    need = int(rng.integers(1, len(least)))
    assert_least(design(groups, need, **HONEST), least[need:].min(), exact=True)


def subset_sum():
    precision = np.random.default_rng(0).uniform(1, 2, 80)
    frame = pd.DataFrame({"sample_precision": precision, "sample_cost": precision + 0.1})
    return [{"roster": frame, "cost": "samples", "max_samples": 1}], 50.0


@pytest.mark.parametrize("limit", [{"memory_limit": 0.05}, {"time_limit": 1e-6}])
def test_an_exhausted_budget_gives_a_sound_design_and_says_so(limit):
    sensors, need = subset_sum()
    with pytest.warns(GameWarning, match=f"{next(iter(limit))}.*not proven optimal"):
        found = design(sensors, need, **limit)
    assert found.contracts["effort"].sum() >= need
    assert not found.optimal
    assert need < found.lower_bound < found.total_payment < 1.04 * found.lower_bound


def test_a_function_gives_the_design_of_the_same_formula():
    sensors = [{"count": 12, "cost": lambda e: e * e, "startup": 1.0, "max_effort": 4.5}]
    found = design(sensors, 9.0)
    assert found.mechanism == "envelope"
    assert found.lower_bound <= 18 <= found.total_payment * (1 + 1e-12) < 18.0001
    assert design([{"count": 4, "cost": lambda e: e * e, "max_effort": 3}], 4).mechanism == "m1"


@dataclass
class Scaled:
    scale: float = field(repr=False)

    def __call__(self, effort):
        return self.scale * effort**2


@pytest.mark.slow
@pytest.mark.parametrize("make", [Scaled, lambda scale: np.poly1d([scale, 0, 0])])
def test_a_cost_need_not_be_hashable(make):
    groups = [{"cost": make(scale), "max_effort": 4} for scale in (1.0, 3.0)]
    for sensors in groups, [pd.DataFrame(groups)]:
        assert design(sensors, 4).contracts["effort"].tolist() == pytest.approx([3, 1], rel=1e-4)
