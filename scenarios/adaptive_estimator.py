"""Can an estimator keep to a budget by designing again as it goes?"""

import matplotlib.pyplot as plt

from sensing_game import Scenario, simulate
from sensing_game.agents import Estimator

BUDGET = 2.0


class Thrifty(Estimator):
    """Every 20 rounds, it loosens its target if it plans to overspend, and tightens it if not."""

    def step(self) -> None:
        if self.model.round % 20 == 0:
            self.redesign(self.goal.target_mse * (self.plan.total_payment / BUDGET) ** 0.1)


scenario = Scenario.from_file("quadratic", {"mechanism.estimator": Thrifty, "rounds": 400})
run = simulate(scenario)
planned = run.rounds["planned_payment"]
print(f"Planned pay goes from {planned.iloc[0]:.2f} to {planned.iloc[-1]:.2f} a round.")
print(f"In the end, {run.events['detail'].iloc[-1]}.")

figure, ax = plt.subplots(layout="constrained")
ax.plot(run.rounds["round"], planned, label="planned pay")
ax.axhline(BUDGET, color="black", linestyle="--", label="budget")
ax.set(title="The estimator steers its pay to the budget", xlabel="round", ylabel="pay a round")
ax.legend()
figure.savefig("adaptive_estimator.png")
