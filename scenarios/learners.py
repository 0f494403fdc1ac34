"""Which learning rules find the designed equilibrium, and how fast?"""

import matplotlib.pyplot as plt

from sensing_game import Run, Scenario, simulate
from sensing_game.analysis import convergence, plot_efforts, plot_nash_conv

SEEDS = 5

scenario = Scenario(
    rounds=2000,
    world={"prior_variance": 1.0},
    mechanism={"target_mse": 1 / 101},
    sensors=[{"count": 100, "cost": "quadratic", "scale": 1, "max_effort": 3, "start": "random"}],
)


def effort_error(run: Run) -> float:
    return float((run.totals["last_effort"] / run.contracts["effort"] - 1).abs().median())


figure, axes = plt.subplot_mosaic(
    [["fictitious_play", "gradient", "regret"], ["bandit", "imitation", "regret"]],
    figsize=(15, 7),
    layout="constrained",
)
for policy in ("fictitious_play", "gradient", "bandit", "imitation"):
    # One seed can mislead: imitators end near the design only if a lucky starting strategy spreads.
    learners = scenario.override({"sensors.policy": policy})
    runs = sorted((simulate(learners, seed=seed) for seed in range(SEEDS)), key=effort_error)
    best, worst = runs[0], runs[-1]
    run = runs[SEEDS // 2]
    settled = sum(convergence(each).designed is not None for each in runs)
    print(
        f"{policy}: the typical sensor ends {effort_error(run):.0%} from its asked effort "
        f"({effort_error(best):.0%} to {effort_error(worst):.0%} over {SEEDS} seeds).\n"
        f"  {settled} of the runs settled at the designed equilibrium."
    )
    plot_efforts(run, axes[policy]).set_title(policy, loc="left")
    plot_nash_conv(run, axes["regret"], label=policy)
axes["regret"].legend(loc="lower left")
figure.suptitle(f"The median run of {SEEDS} for each rule")
figure.savefig("learners.png")
