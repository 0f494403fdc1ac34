import itertools

import brute
import numpy as np
import pandas as pd
import pytest
from support import QUADRATIC, game

from sensing_game.mechanism.recruiting import Budget, recruit_at_price

MIXES = [brute.DISCRETE] * 2 + [(kind,) for kind in brute.KINDS] + [brute.KINDS] * 6
LINEAR = {"cost": "linear", "scale": 2.0, "max_effort": 1.0}


def priced(sensors, need, **limits):
    costs = game(sensors, 1.0).roster.costs
    found, price = recruit_at_price(costs, need, 1e-12 * need, Budget(**limits))
    assert found.effort.sum() >= need * (1 - 2e-12)
    assert (costs.snap(found.effort) == found.effort).all()
    return found.effort, price, costs(found.effort).sum(), found.lower_bound


def samples(precision, cost, most=1):
    return {"cost": "samples", "sample_precision": precision, "sample_cost": cost} | {
        "max_samples": most
    }


def best_efforts(sensor, price, tie=0.0):
    efforts = brute.efforts_of(sensor, 20_001)
    earned = price * efforts - brute.cost_of(sensor, efforts)
    return efforts[earned >= earned.max() - tie], earned.max()


@pytest.mark.parametrize("seed", range(96))
def test_the_least_price_supports_every_effort(seed):
    sensors, need = brute.random_roster(seed, MIXES[seed % len(MIXES)])
    efforts, price, cost, bound = priced(sensors, need)
    for sensor, effort in zip(sensors, efforts, strict=True):
        earned = price * effort - brute.cost_of(sensor, effort)
        assert earned >= best_efforts(sensor, price)[1] - 1e-8
    assert sum(best_efforts(sensor, 0.995 * price)[0].max() for sensor in sensors) < need
    assert bound <= cost
    if not any(callable(sensor["cost"]) for sensor in sensors):
        assert bound == pytest.approx(cost, rel=1e-9)


@pytest.mark.parametrize("seed", range(60))
def test_among_ties_the_cheapest_choice_is_taken(seed):
    """Most of these sensors are indifferent at a price of 2, each in its own way."""
    rng = np.random.default_rng(seed)

    def sensor():
        a, b, c = rng.uniform(0.3, 2, 3) if seed % 2 else rng.integers(1, 9, 3) / 10
        return rng.choice(
            [
                samples(a, 2 * a, 3),
                samples(a, a, 2) | {"startup": 2 * a},
                samples(a, rng.choice([1, 3]) * a),
                {"cost": "table", "efforts": np.cumsum([a, b, c])}
                | {"costs": np.cumsum([a, 2 * b, 2 * c])},
                {"cost": "table", "efforts": [a, a + b], "costs": [2 * a + b, 2 * (a + b)]},
                {"cost": "log", "scale": 2 * a / np.log1p(a), "knee": 1.0, "max_effort": a},
            ]
        )

    sensors = [sensor() for _ in range(6)]
    sensors.append(sensors[0])
    options = [best_efforts(sensor, 2.0, 1e-10)[0] for sensor in sensors]
    totals = np.array([sum(choice) for choice in itertools.product(*options)])
    part = 0.05 * (seed % 3 == 0)
    need = rng.uniform(totals.min(), totals.max()) if seed % 4 else rng.choice(totals[1:])
    sensors += [LINEAR | {"max_effort": part}] if part else []
    efforts, price, cost, bound = priced(sensors, need)
    assert price == pytest.approx(2, rel=1e-12)
    least = max(totals[totals + part >= need - 1e-12].min(), need)
    assert efforts.sum() == pytest.approx(least, rel=1e-11)
    assert cost * (1 - 1e-9) < bound <= cost


@pytest.mark.parametrize(
    ("sensors", "need", "efforts", "price"),
    [
        ([QUADRATIC | {"count": 4}], 4, [1, 1, 1, 1], 2),
        ([QUADRATIC | {"count": 2}], 6, [3, 3], 6),
        ([QUADRATIC | {"count": 3, "startup": 1.0}], 1.5, [1, 1, 0], 2),
        ([QUADRATIC | {"count": 2, "startup": 4.0}], 0.1, [2, 0], 4),
        ([LINEAR | {"count": 3}], 1.25, [1, 0.25, 0], 2),
        ([LINEAR | {"count": 3, "startup": 1.0}], 1.25, [1, 1, 0], 3),
        ([LINEAR, QUADRATIC], 1.5, [0.5, 1], 2),
        ([samples(0.1, 1, 3), samples(1, 50)], 0.1 * 3 + 1e-16, [0.3, 0], 10),
        ([{"cost": lambda e: 2 * e, "max_effort": 1, "count": 2}], 1.25, [1, 0.25], 2),
        ([{"cost": lambda e: e * e, "max_effort": 3, "count": 2}], 2, [1, 1], 2),
        ([{"cost": lambda e: max(e, 3 * e - 2), "max_effort": 3}], 1.7, [1.7], 3),
        ([{"cost": lambda e: max(e - 1, 0), "max_effort": 3}], 0.5, [0.5], 0),
    ],
)
def test_worked_cases(sensors, need, efforts, price):
    found = priced(sensors, need)
    assert found[0] == pytest.approx(efforts, rel=1e-12)
    assert found[1] == pytest.approx(price, rel=1e-4 if callable(sensors[0]["cost"]) else 1e-11)


def test_convex_costs_get_the_cheapest_efforts_of_all():
    rng = np.random.default_rng(0)
    roster = pd.DataFrame({"scale": rng.uniform(1, 3, 50), "exponent": rng.uniform(1.1, 4, 50)})
    sensors = [{"roster": roster, "cost": "power", "max_effort": 1.2}]
    cheapest = game(sensors, 1 / 41).design().contracts["effort"]
    np.testing.assert_allclose(priced(sensors, 40.0)[0], cheapest, rtol=1e-5)


def test_many_twins_need_no_long_search():
    efforts, price, *_ = priced([samples(1.0, 2, 3) | {"count": 100_000}], 50_000.5)
    assert (efforts.sum(), price) == (50_001, pytest.approx(2))


def test_a_search_among_ties_that_is_cut_short_keeps_a_true_bound():
    precision = np.random.default_rng(0).uniform(1, 2, 80)
    roster = pd.DataFrame({"sample_precision": precision, "sample_cost": precision})
    sensors = [{"roster": roster, "cost": "samples", "max_samples": 1}]
    _, _, cost, bound = priced(sensors, 50.0, megabytes=0.01)
    assert 49.99 < bound <= 50 < cost < 52


def test_each_sensor_can_have_its_own_factor():
    sensors, _ = brute.random_roster(3, most=9)
    costs, factors = game(sensors, 1.0).roster.costs, 1.0 + np.arange(len(sensors))
    top = costs.max_effort
    np.testing.assert_allclose(costs.scaled(factors)(top), factors * costs(top))


def test_a_small_linear_sensor_closes_the_gap_that_many_ties_leave():
    precision = np.random.default_rng(0).uniform(1, 2, 30)
    sensors = [*(samples(each, 2 * each) for each in precision), LINEAR | {"max_effort": 0.01}]
    _, _, cost, bound = priced(sensors, 20.0, megabytes=5)
    assert (cost, bound) == pytest.approx((40, 40), rel=1e-10)
