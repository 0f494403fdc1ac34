"""When the truth drifts, what does a forecast save, and what does a coaster take without one?"""

import matplotlib.pyplot as plt
import numpy as np

from sensing_game import Scenario, simulate

scenario = Scenario.from_file("quadratic", {"sensors.policy": "truthful"})
figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")


def pay(persistence: float) -> float:
    return scenario.override({"world.persistence": persistence}).design().total_payment


print(f"At a persistence of 0.9, the forecast cuts pay from {pay(0):.3g} to {pay(0.9):.3g}.")
grid = np.linspace(0, 0.99, 100)
left.plot(grid, [pay(0)] * len(grid), label="no forecast")
left.plot(grid, [pay(each) for each in grid], label="with a forecast")
left.set(title="A forecast meets the target for less", ylabel="total pay a round")

coasting = scenario.override({"attackers": [{"policy": "coaster", "sensors": [0]}]})
persistences = [0.5, 0.8, 0.9, 0.97]
for label, key in ("no forecast", "actual.persistence"), ("with a forecast", "world.persistence"):
    variants = [coasting.override({key: each}) for each in persistences]
    runs = [simulate(variant, rounds=5000, record_sensors="none") for variant in variants]
    utility = np.array([run.totals.loc[0, "mean_utility"] for run in runs])
    error = np.array([run.totals.loc[0, "mean_utility_se"] for run in runs])
    place = persistences.index(0.9)
    print(f"A coaster makes {utility[place]:+.2f} ± {error[place]:.2f} a round there ({label}).")
    right.errorbar(persistences, utility, 1.96 * error, marker="o", capsize=3, label=label)
right.axhline(0, color="grey", linestyle=":", label="doing as asked")
right.set(
    title="Without one, a coaster is paid for nothing", ylabel="its utility, with 95% interval"
)
for axes in left, right:
    axes.set_xlabel("persistence of the truth")
    axes.legend()
figure.savefig("drifting_truth.png")
