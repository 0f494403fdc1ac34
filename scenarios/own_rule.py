"""How does a payment rule of my own do against the paper's, and against output agreement?"""

import numpy as np
from numpy.typing import NDArray

from sensing_game import Scenario
from sensing_game.analysis import compare, plot_comparison
from sensing_game.mechanism import Contracts, PaymentRule, Reports


class Bonus(PaymentRule):
    """A fixed amount whenever the estimate is within `reach` of the reference."""

    def __init__(self, amount: float = 3.0, reach: float = 1.0) -> None:
        self.amount = amount
        self.reach = reach

    def pay(
        self, contract: Contracts, reports: Reports, reference: NDArray[np.float64]
    ) -> NDArray[np.float64]:
        return np.where(np.abs(reports.estimate - reference) < self.reach, self.amount, 0.0)


scenario = Scenario.from_file("quadratic")
design = scenario.override({"mechanism.payment": Bonus}).design()
print(f"Bonus pays {design.total_payment:.2f} a round to sensors that do as asked.")
print(f"Is the asked effort a best reply? {design.effort_is_best_reply}.\n")

rules = ["quadratic", "output_agreement", {"kind": Bonus, "amount": 50}]
found = compare(scenario, rules, replications=4, rounds=500, workers=1)
print(found)
plot_comparison(found).savefig("own_rule.png")
