"""With paydays, an agent's rewards add up to what it was paid, less its costs."""

import numpy as np
import pytest
from support import case

from sensing_game.simulator import parallel_env

pytest.importorskip("pettingzoo")


@pytest.mark.parametrize("monitoring", [0.0, 0.01])
def test_rewards_add_up_to_the_payslips(monitoring):
    keys = {"mechanism__pay_period": 25, "mechanism__monitoring": monitoring}
    env = parallel_env(case("posted", rounds=60, **keys))
    observations, _ = env.reset(seed=1)
    assert env.observation_names[-2:] == ("balance", "to_payday")
    assert env.observation_space("s0").contains(observations["s0"])
    actions = {name: np.zeros(7) for name in env.agents} | {"s0": np.array([0, 0, 1, 0, 0, 0, 0])}
    earnings = np.zeros(4)
    paid = np.zeros(4)
    while env.agents:
        _, rewards, _, _, infos = env.step(actions)
        for name, reward in rewards.items():
            earnings[int(name[1])] += reward + infos[name]["cost"]
        if env.game.latest.payslips:
            paid += env.game.latest.payslips.paid
    assert earnings == pytest.approx(paid, abs=1e-9)
    assert env.game.departures.evicted[0] == bool(monitoring)


def test_other_games_keep_their_observations():
    env = parallel_env(case("posted"))
    assert env.reset()[0]["s0"].shape == (12,)
