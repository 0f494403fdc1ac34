"""Playing to the balance: the worked cases, a plain solver, and the `gambler` in play."""

import numpy as np
import pytest
from scipy import stats
from support import QUADRATIC, case, game

from sensing_game import simulate
from sensing_game.mechanism.gambling import Gamble, Grain
from sensing_game.mechanism.kinds import kinds_of
from sensing_game.mechanism.pay_law import Earner

POOLED = {"mechanism__reference": "pooled"}
GAMES = {"quadratic": POOLED, "posted": POOLED | {"mechanism__price": 2.0}}


def first_sensor(scenario, **keys):
    truthful = scenario.design().prospects.truthful
    gamble = Gamble(Earner.of(truthful, 0, scenario.audit_rate), **keys)
    return gamble, truthful.profile.take(np.array([0]))


def gain(scenario, period, **keys):
    gamble, truthful = first_sensor(scenario, **keys)
    return gamble.utility(period) - gamble.steady_utility(truthful, period)[0]


@pytest.mark.parametrize(
    ("name", "period", "steady", "watching"),
    [
        ("quadratic", 100, 0.028, 0.158),
        ("quadratic", 800, 0, 0.035),
        ("posted", 30, 0.023, 0.094),
        ("posted", 100, 0, 0.015),
        ("posted", 300, 0, 0.0002),
    ],
)
def test_the_worked_cases(name, period, steady, watching):
    scenario = case(name, **GAMES[name])
    gamble, truthful = first_sensor(scenario)
    best = gamble.steady_utility(gamble.best_steady(period), period)
    assert best - gamble.steady_utility(truthful, period) == pytest.approx(steady, abs=6e-4)
    assert gain(scenario, period) == pytest.approx(watching, abs=min(5e-4, watching / 4))


def test_a_plain_solver_that_may_also_lie_finds_no_more():
    """Quadrature and interpolation over the balance itself, with biases and efforts above 1."""
    period = 6
    balance = np.linspace(-150, 150, 1201)
    score = np.linspace(-6, 6, 121)
    chance = stats.norm.pdf(score) / stats.norm.pdf(score).sum()
    value = np.maximum(balance, 0)
    for _ in range(period):
        options = []
        for effort in np.linspace(0, 1.2, 13):
            for bias in (0.0, 0.3, 1.0):
                gap = bias + score * (1 / (1 + effort) + 1 / 3) ** 0.5
                after = balance[:, None] + 23 / 3 - 8 * gap**2
                later = np.interp(after, balance, value) + np.maximum(after - balance[-1], 0)
                options.append((later * chance).sum(axis=1) - effort**2)
        value = np.max(options, axis=0)
    gamble, _ = first_sensor(case("quadratic", **POOLED))
    assert gamble.utility(period) == pytest.approx(value[600] / period, rel=0.002)


@pytest.mark.parametrize(
    ("name", "period"), [("quadratic", 1), ("quadratic", 300), ("startup", 40), ("concave", 15)]
)
def test_a_finer_lattice_changes_little(name, period):
    fine = gain(case(name), period, grain=Grain(efforts=40, points=10.0, steps=1024))
    assert gain(case(name), period) == pytest.approx(fine, rel=0.015)


def test_the_shortest_period_is_where_the_gain_falls_below_one_percent():
    scenario = case("posted", **GAMES["posted"])
    period = scenario.design().shortest_pay_period
    assert gain(scenario, period) < 0.01 * 2 < gain(scenario, period - 1)
    assert case("quadratic", mechanism__nonnegative=True).design().shortest_pay_period == 1


@pytest.mark.parametrize(
    "changes",
    [{}, {"honest.audit_rate": 0.5}, {"mechanism.kind": "posted_price", "mechanism.price": 2.0}],
)
def test_a_gambler_gains_what_was_computed(changes):
    """Against an honest sensor, 300 gamblers play 300 games at once."""
    period = 20
    scenario = game(
        [QUADRATIC | {"count": 300}], 1 / 301, honest={"precision": 100.0}, reference="honest"
    ).override(changes | {"mechanism.pay_period": period})
    utility = []
    for policy in ("gambler", "truthful"):
        run = simulate(scenario.override({"sensors.policy": policy}), rounds=2000)
        cost = run.sensors.groupby((run.sensors["round"] - 1) // period + 1)["cost"].sum()
        utility.append((run.payslips.groupby("period")["paid"].sum() - cost) / (300 * period))
    gained = utility[0] - utility[1]
    assert abs(gained.mean() - gain(scenario, period)) < 4 * gained.sem() < 0.5 * gained.mean()


def test_with_no_paydays_a_gambler_does_as_asked():
    run = simulate(case("quadratic", sensors__policy="gambler"), rounds=5)
    assert run.sensors["effort"].tolist() == pytest.approx([1.0] * 20)


def test_a_few_of_many_kinds_are_examined_and_twins_are_covered():
    sensors = [QUADRATIC | {"scale": 1 + number / 10, "count": 2} for number in range(20)]
    truthful = game(sensors, 0.1).design().prospects.truthful
    kinds = kinds_of(truthful.situation, truthful.game.recruited, 40)
    assert kinds.covered.all()
    pooled = game(sensors, 0.1, reference="pooled").design().prospects.truthful
    kinds = kinds_of(pooled.situation, pooled.game.recruited, 3)
    assert {0, 38} < set(kinds.examined)
    assert kinds.covered.sum() == 6
