"""The worked cases. Their answers come from closed forms, grid searches and integer programs."""

import numpy as np
import pytest
from support import assert_mean, by_sensor, case

from sensing_game.analysis import check
from sensing_game.mechanism import InputError
from sensing_game.simulator import simulate


@pytest.mark.parametrize(
    ("name", "mechanism", "efforts", "payment"),
    [
        ("quadratic", "m1", [1, 1, 1, 1], 4),
        ("capped", "m1", [0.5, 1, 0.5, 2], 7.25),
        ("samples", "m1", [0, 2, 1.7, 0.45], 6.5),
        ("concave", "m1", [1.5, 0.5, 2, 0], 2.719083),
        ("saturating", "m2", [1.5, 0, 0, 2.5], 2.697444),
        ("startup", "envelope", [1] * 9 + [0] * 3, 18),
        ("honest", "m1", [1, 1, 1, 1], 4),
        ("sole_recruit", "m1", [4, 0, 0.5], 1.6),
    ],
)
def test_designs(name, mechanism, efforts, payment):
    design = case(name).design()
    assert design.mechanism == mechanism
    assert design.contracts["effort"].tolist() == pytest.approx(efforts, abs=1e-9)
    assert design.total_payment == pytest.approx(payment, abs=1e-6)
    assert design.lower_bound == pytest.approx(payment, abs=1e-6)
    assert design.optimal


@pytest.mark.parametrize(
    ("name", "changes", "beta", "gamma"),
    [
        ("quadratic", {}, 8, 13),
        ("quadratic", {"mechanism__reference": "pooled"}, 8, 23 / 3),
        ("capped", {}, [2.25, 16, 9, 36], [4, 42, 11.5, 88]),
        ("honest", {}, 8, 9),
    ],
)
def test_contracts(name, changes, beta, gamma):
    contracts = case(name, **changes).design().contracts
    np.testing.assert_allclose(contracts["beta"], beta, rtol=1e-9)
    np.testing.assert_allclose(contracts["gamma"], gamma, rtol=1e-9)


@pytest.mark.parametrize(("name", "payment"), [("samples", 8.6), ("startup", 42.5)])
def test_the_price_of_m2(name, payment):
    assert case(name, mechanism__kind="m2").design().total_payment == pytest.approx(payment)


def test_m1_is_refused_by_name_where_the_condition_fails():
    with pytest.raises(InputError, match=r"sensor 's0'.*fails that condition"):
        case("saturating", mechanism__kind="m1").design()


def test_the_second_recruit_is_priced():
    assert case("sole_recruit").design().peer_premium == pytest.approx(0.6)


def test_the_real_crowd():
    design, run = case("crowd").design(), simulate(case("crowd"), rounds=4000)
    assert (design.recruits, design.total_payment) == (11, pytest.approx(1.02))
    assert design.mse <= 50
    assert_mean(run.rounds["squared_error"], design.mse)
    assert_mean(run.rounds["truth"], 11.6)
    assert_mean(by_sensor(run, "payment"), design.contracts["cost"].to_numpy())


@pytest.mark.parametrize(
    ("name", "utilities", "regrets", "kind"),
    [
        ("quadratic", [0, 0, 0, 0], [0, 0, 0, 0], "weak"),
        ("idle", [13] * 4, [0, 0, 0, 0], "weak"),
        ("deviants", [-0.583333, 3, 0, -8], [0.583333, 6.418588, 0, 0], "none"),
        ("honest", [0, 0, 0, 0], [0, 0, 0, 0], "dominant"),
    ],
)
def test_checks(name, utilities, regrets, kind):
    found = check(case(name))
    assert found.sensors["expected_utility"].tolist() == pytest.approx(utilities, abs=1e-6)
    assert found.sensors["regret"].tolist() == pytest.approx(regrets, abs=1e-6)
    assert found.nash_conv == pytest.approx(sum(regrets), abs=1e-6)
    assert (found.kind, found.is_equilibrium, found.exact) == (kind, kind != "none", True)
