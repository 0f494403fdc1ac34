"""Which defences stop an attack from paying, and which keep the estimate accurate?"""

import matplotlib.pyplot as plt

from sensing_game import Scenario
from sensing_game.analysis import plot_stress, stress

result = stress(
    Scenario.from_file("paper"),
    attacks=["free_rider", "copier", "pooler", "saboteur"],
    shares=[0.3],
    defences=["none", "honest", "robust", "monitoring", "combined", "coalition_proof"],
)

print(result)
figure, axes = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")
plot_stress(result, axes[0])
plot_stress(result, axes[1], "attacker_gain")
figure.savefig("defences.png")
