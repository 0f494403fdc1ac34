"""Which learning rules find the designed equilibrium, and how fast?"""

import matplotlib.pyplot as plt

from sensing_game import Scenario, simulate
from sensing_game.analysis import convergence, plot_efforts, plot_nash_conv

scenario = Scenario(
    rounds=3000,
    world={"prior_variance": 1.0},
    mechanism={"target_mse": 1 / 101},
    sensors=[{"count": 100, "cost": "quadratic", "scale": 1, "max_effort": 3, "start": "random"}],
)

figure, axes = plt.subplot_mosaic("abR;cdR", figsize=(15, 7), layout="constrained")
for panel, policy in zip(
    "abcd", ("fictitious_play", "gradient", "bandit", "imitation"), strict=True
):
    run = simulate(scenario.override({"sensors.policy": policy}))
    error = (run.totals["last_effort"] / run.contracts["effort"] - 1).abs().median()
    print(f"{policy}: median effort error {error:.1%}; {convergence(run)}.")
    plot_efforts(run, axes[panel]).set_title(policy, loc="left")
    plot_nash_conv(run, axes["R"], label=policy)
axes["R"].legend(loc="lower left")
figure.savefig("learners.png")
