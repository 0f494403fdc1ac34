"""Why not flat pay, or pay for claimed precision? And how does a rule of your own plug in?"""

import matplotlib.pyplot as plt
import numpy as np
from numpy.typing import NDArray

from sensing_game import Scenario, simulate
from sensing_game.analysis import check
from sensing_game.mechanism import Contracts, PaymentRule, Reports


class AgreementBonus(PaymentRule):
    """Twice the cost whenever the estimate is within 1 of the reference."""

    def pay(
        self, contract: Contracts, reports: Reports, reference: NDArray[np.float64]
    ) -> NDArray[np.float64]:
        return 2 * contract.cost * (np.abs(reports.estimate - reference) < 1)


scenario = Scenario.from_file("quadratic")
rules = ["quadratic", "flat", "claimed_precision"]
runs = [simulate(scenario.override({"mechanism.payment": rule}), rounds=4000) for rule in rules]
for rule, run in zip(rules, runs, strict=True):
    effort = run.totals["last_effort"].mean()
    mse = run.summary()["realised_mse"]
    pay = run.summary()["realised_payment"]
    print(f"{rule}: effort {effort:g}, MSE {mse:.2f}, pay {pay:.1f}.")

own = check(
    scenario.override({"mechanism.payment": AgreementBonus, "sensors.policy": "truthful"}),
    rounds=3000,
)
print(f"AgreementBonus: is doing as asked an equilibrium? {own.is_equilibrium}.")

figure, axes = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
for ax, name, title in (axes[0], "mse", "MSE"), (axes[1], "payment", "Total payment a round"):
    means = [run.summary()[f"realised_{name}"] for run in runs]
    errors = [run.summary()[f"realised_{name}_se"] for run in runs]
    ax.bar(rules, means, yerr=2 * np.array(errors), capsize=4, label="realised ± 2 standard errors")
    ax.axhline(
        runs[0].summary()[f"promised_{name}"], color="black", linestyle="--", label="promised"
    )
    ax.set_title(title)
figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
figure.savefig("naive_rules.png")
