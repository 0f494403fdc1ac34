import brute
import numpy as np
import pytest
from scipy import integrate, optimize, stats
from support import QUADRATIC, game

from sensing_game.mechanism import Contracts, Situation
from sensing_game.mechanism.rules import cut_pay
from sensing_game.mechanism.strategy import Signal


def facing(sensors, rng, prior):
    """Contracts and references of every sort, designed or not."""
    count, costs = len(sensors), game(sensors, 1.0).roster.costs

    def spread(low, high):
        return 10 ** rng.uniform(low, high, count)

    gain, noise = spread(-1, 0.5) * (rng.random(count) > 0.05), spread(-3, 1) * rng.choice(2, count)
    asked, beta = costs.snap(rng.uniform(0, 3, count)), spread(-0.5, 3)
    contracts = Contracts(asked, costs(asked), beta, beta * spread(-2.5, 1), 0 * beta)
    return Situation(contracts, costs, prior, Signal(gain, 0 * gain, noise))


@pytest.mark.parametrize("prior", [0.02, 1.0])
@pytest.mark.parametrize("kinds", [*((kind,) for kind in brute.KINDS), brute.KINDS], ids="+".join)
def test_no_effort_beats_the_best(kinds, prior):
    rng = np.random.default_rng(len("".join(kinds)))
    sensors = [brute.random_sensor(rng, str(rng.choice(kinds))) for _ in range(30)] * 8
    situation = facing(sensors, rng, prior)
    (_, _, beta, gamma, _), _, _, (gain, _, noise) = situation
    for row, best in enumerate(cut_pay.best_effort(situation)):
        efforts = np.append(brute.efforts_of(sensors[row], 401), best)
        loss = beta[row] * (gain[row] ** 2 / (prior + efforts) + noise[row]) + 1e-200
        one, three = stats.chi2.cdf(gamma[row] / loss, [[1], [3]])
        utility = gamma[row] * one - loss * three - brute.cost_of(sensors[row], efforts)
        assert utility[-1] >= utility.max() - 1e-7 * (1 + gamma[row])


def test_a_convex_cost_meets_its_first_order_condition_closely():
    situation = facing([QUADRATIC] * 200, np.random.default_rng(0), 1.0)
    (_, _, beta, gamma, _), _, _, (gain, _, noise) = situation

    def slope(effort, row):
        rate = stats.chi2.cdf(
            gamma[row] / beta[row] / (gain[row] ** 2 / (1 + effort) + noise[row]), 3
        )
        return beta[row] * rate * (gain[row] / (1 + effort)) ** 2 - 2 * effort

    best = cut_pay.best_effort(situation)
    for row in np.flatnonzero((best > 0) & (best < 3)):
        root = optimize.brentq(slope, 0, 3, (row,), xtol=1e-30)
        assert best[row] == pytest.approx(root, rel=1e-7)


def test_where_newtons_method_gives_up_the_search_finds_the_same_effort(monkeypatch):
    situation = facing([QUADRATIC] * 200, np.random.default_rng(0), 1.0)
    best = cut_pay.best_effort(situation)
    monkeypatch.setattr(cut_pay, "_NEWTON_RETRIES", 0)
    searched = cut_pay.best_effort(situation)
    assert (searched != best).any()
    assert searched == pytest.approx(best, rel=1e-4, abs=1e-9)


@pytest.mark.parametrize("variance", [1e-4, 0.3, 50.0, 1e5])
@pytest.mark.parametrize("bias", [-0.4, 1.2, 7.0, 300.0])
def test_the_mean_pay_of_a_biased_gap_is_its_integral(bias, variance):
    def pay(gap):
        return (3 - 2 * gap**2) * stats.norm.pdf(gap, bias, variance**0.5)

    reach = 1.5**0.5
    integral = integrate.quad(pay, -reach, reach, points=[np.clip(bias, -reach, reach)])[0]
    contract = Contracts(*np.array([[1.0], [1.0], [2.0], [3.0], [1.0]]))
    mean = cut_pay.mean(contract, np.array([bias]), np.array([variance]))
    assert mean == pytest.approx(integral, abs=1e-9)
