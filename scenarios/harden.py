"""What is the cheapest design that survives a ring, and what does each of its parts do?"""

import matplotlib.pyplot as plt

from sensing_game import Scenario, harden
from sensing_game.analysis import plot_price

scenario = Scenario(
    world={"prior_variance": 1.0},
    mechanism={"target_mse": 1 / 21},
    sensors=[{"count": 20, "cost": "quadratic", "scale": 1.0, "max_effort": 3.0}],
)
# With a search among the attacks, a design that is proved to hold is preferred.
attacks = ["free_rider", "copier", "pooler", "worst_damage"]
result = harden(scenario, 0.3, attacks=attacks, rounds=200, replications=2)

print(result)
plot_price(result)
plt.savefig("harden.png")
