import numpy as np
import pytest
from support import QUADRATIC, game

from sensing_game.analysis import design_for_budget, frontier
from sensing_game.mechanism import InputError
from sensing_game.mechanism.prior import Prior
from sensing_game.simulator import SensingGame


def near_the_floor(most, **mechanism):
    """Shared error keeps the MSE above 0.5."""
    sensors = [QUADRATIC | {"count": 4, "max_effort": most, "policy": "truthful"}]
    return game(sensors, 0.8, **mechanism).override({"world.shared_error_variance": 1.0})


def test_an_mse_that_came_from_an_effort_asks_for_no_more():
    for variance, shared, effort in 10 ** np.random.default_rng(0).uniform(-12, 12, (3000, 3)):
        prior = Prior(variance, shared)
        needed = prior.effort_for(prior.mse(effort))
        assert needed <= effort + 2e-15 * (effort + prior.precision)
        assert prior.mse(max(needed, 0)) == pytest.approx(prior.mse(effort), rel=4e-15, abs=0)


@pytest.mark.parametrize("most", [3e4, 7e9, 1e15, 1e30])
def test_a_budget_and_a_frontier_near_the_floor(most):
    scenario = near_the_floor(most)
    found = design_for_budget(scenario, 1000)
    assert found.mse == pytest.approx(0.5 + 0.25 / (0.5 + 4 * 250**0.5), rel=1e-9)
    assert found.total_payment == pytest.approx(1000)
    table = frontier(scenario)
    np.testing.assert_allclose(table["mse"], table["target_mse"], rtol=1e-12)


@pytest.mark.parametrize("most", [3e4, 7e9])
@pytest.mark.parametrize("harder", [0, 1e-13, 1e-6])
def test_recruiting_again_near_the_floor(most, harder):
    target = Prior(1, 1).mse(3 * most) * (1 - harder * 1e4 / most)
    model = SensingGame(near_the_floor(most).override({"mechanism.target_mse": target}))
    model.estimator.evict(0)
    model.step()
    assert model.estimator.contracts.effort == pytest.approx([0, most, most, most], rel=1e-4)


def test_a_target_just_out_of_reach_is_told_from_the_best():
    with pytest.raises(InputError, match=r"0\.500002 is out of reach.* is 0\.5000021,"):
        near_the_floor(3e4).override({"mechanism.target_mse": 0.500002}).design()


def test_a_budget_and_a_frontier_leave_room_for_the_reserve():
    scenario = near_the_floor(3e4, reserve=0.25)
    assert frontier(scenario)["total_payment"].iloc[0] == pytest.approx(4 * 3e4**2)
    assert design_for_budget(scenario, 1000).total_payment == pytest.approx(1000)
