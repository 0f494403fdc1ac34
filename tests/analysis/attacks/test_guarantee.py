"""The bound and the proof, against every ring and every choice of quitters in small games."""

from itertools import combinations

import numpy as np
import pytest
from support import QUADRATIC, case, game

from sensing_game import Sensor, simulate
from sensing_game.analysis.attacks import aftermaths
from sensing_game.analysis.attacks.guarantee import guarantee
from sensing_game.mechanism.plan import make_plan
from sensing_game.mechanism.recruiting.recruiter import Candidates

PROOF = {"payment": "coalition_proof", "reference": "honest"}


def random_group(rng):
    scale, top = rng.lognormal(0, 1), rng.lognormal(0.5, 0.8)
    smooth = {"scale": scale, "max_effort": top}
    kinds = [
        {"cost": "quadratic", **smooth},
        {"cost": "quadratic", "startup": scale, **smooth},
        {"cost": "linear", **smooth},
        {"cost": "power", "exponent": 4, **smooth},
        {"cost": "saturating", "knee": 0.5, **smooth},
        {"cost": "samples", "sample_precision": top / 3, "sample_cost": scale, "max_samples": 3},
        {"cost": "table", "efforts": [top, 2 * top], "costs": [scale, 5 * scale]},
    ]
    return kinds[rng.integers(len(kinds))] | {"count": int(rng.integers(1, 3))}


def random_game(seed):
    rng = np.random.default_rng(seed)
    sensors = [random_group(rng) for _ in range(rng.integers(2, 5))]
    supply = game(sensors, 0.9).roster.costs.max_effort.sum()
    honest = {"precision": 0.5, "fused": bool(rng.integers(2))}
    target = 1 / (1 + 0.5 * honest["fused"] + rng.uniform(0.2, 0.95) * supply)
    scenario = game(sensors, target, honest=honest, margin=rng.choice([0, 0.5]), **PROOF)
    return scenario, rng.uniform(0.2, 0.8), rng.choice([0, 0.3, 2])


def subsets(rows, most):
    return [list(each) for count in range(most + 1) for each in combinations(rows, count)]


def brute_force(scenario, share, loss):
    """The most MSE and gain that rings really get, by quitting at any time and by leaning.

    A lean that adds b²/T² to the MSE costs price·b², under whichever contracts it is played.
    """
    goal, costs, first = scenario.goal, scenario.roster.costs, scenario.design().plan.contracts
    recruits = np.flatnonzero(first.effort).tolist()
    size = max(int(share * len(recruits) + 0.5), 1)
    after = {}
    for gone in subsets(recruits, size):
        left = np.setdiff1d(np.arange(len(costs)), gone)
        contracts, price = first.blank(len(costs)), np.inf
        if len(left):
            plan = make_plan(Candidates(costs).take(left), goal, settle_for_less=True)
            contracts, price = plan.contracts.spread(left, len(costs)), plan.price
        precision = 1 + contracts.effort.sum() + goal.fused_precision
        after[tuple(gone)] = contracts, 1 / precision, 1 / (price * precision**2)
    worst_mse = worst_gain = 0.0
    for ring in subsets(recruits, size)[1:]:
        surplus = (first.expected_pay - first.cost)[ring].sum()
        for gone in subsets(ring, len(ring)):
            contracts, mse, _ = after[tuple(gone)]
            gain = (contracts.expected_pay - contracts.cost)[ring].sum() - surplus
            worst_gain = max(worst_gain, gain)
            on_the_way = [after[tuple(each)] for each in subsets(gone, len(gone))]
            rate = max(rate for each, _, rate in on_the_way if each.effort[ring].any())
            for time_gone in (0.5, 1.0):
                money = loss * first.expected_pay[ring].sum() + time_gone * gain
                if money >= -1e-12:
                    unharmed = time_gone * mse + (1 - time_gone) * after[()][1]
                    worst_mse = max(worst_mse, unharmed + rate * money)
    return worst_mse, worst_gain


def check_against_brute_force(seed, monkeypatch):
    scenario, share, loss = random_game(seed)
    mse, gain = brute_force(scenario, share, loss)
    sharp = guarantee(scenario, share, loss)
    with monkeypatch.context() as patch:
        patch.setattr(aftermaths, "MOST_ENUMERATED", 0)
        relaxed = guarantee(scenario, share, loss)
    assert mse <= sharp.mse * (1 + 1e-7) <= relaxed.mse * (1 + 1e-6)
    assert sharp.gain == pytest.approx(gain, abs=1e-7)
    assert gain <= relaxed.gain + 1e-7


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(15))
def test_no_ring_beats_the_guarantee_whoever_quits(seed, monkeypatch):
    check_against_brute_force(seed, monkeypatch)


def test_the_bound_allows_for_members_who_quit():
    tight = case("honest", sensors__max_effort=1, mechanism__payment="coalition_proof")
    assert guarantee(tight, 0.5, loss=0).mse == pytest.approx(1 / 3)
    assert guarantee(tight, 1.0, loss=0).mse == pytest.approx(1)


def test_the_bound_allows_for_spending_the_budget_and_then_quitting():
    class Parting(Sensor):
        def report(self, measurement, estimate):
            return measurement, estimate + np.sqrt(400 / 8)  # its pay of 400 rounds, with β = 8

        def learn(self, payment, reference):
            self.remove()

    tight = case("honest", sensors__max_effort=1, mechanism__payment="coalition_proof")
    attacked = tight.override({"attackers": [{"sensors": [0], "policy": Parting}]})
    first_round = simulate(attacked, rounds=2).rounds["squared_error"][0]
    assert first_round == pytest.approx(400 * 0.02, rel=0.5)
    assert guarantee(tight, 0.25, loss=1).mse >= 1 / 4 + 0.02 - 1e-9


def test_a_recruit_whose_quitting_loses_the_spare_effort_is_not_missed():
    changes = {"mechanism__kind": None, "honest": {"precision": 2.0}}
    scenario = case("saturating", **changes, **{f"mechanism__{k}": v for k, v in PROOF.items()})
    assert guarantee(scenario, 0.3, loss=0).mse == pytest.approx(brute_force(scenario, 0.3, 0)[0])


def test_a_margin_is_safe_in_a_large_even_crowd_until_half_of_it_is_in_the_ring():
    sensors = [QUADRATIC | {"count": 2000}]
    scenario = game(sensors, 1 / 2001, honest={"precision": 2.0}, margin=0.5, **PROOF)
    assert guarantee(scenario, 0.3, loss=1).gain == 0
    assert guarantee(scenario, 0.6, loss=1).gain > 0
