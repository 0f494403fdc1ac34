"""What it costs a payment rule to have only `pay`, and how long `compare` takes."""

import subprocess
import sys
from functools import partial
from typing import Any

import numpy as np
from measure import seconds, show

from sensing_game import Scenario, simulate
from sensing_game.mechanism import PaymentRule


class PapersPay(PaymentRule):
    """The paper's rule, with its closed forms hidden."""

    def pay(self, contract: Any, reports: Any, reference: Any) -> Any:
        return contract.gamma - contract.beta * (reports.estimate - reference) ** 2


class Bonus(PaymentRule):
    def pay(self, contract: Any, reports: Any, reference: Any) -> Any:
        return 3.0 * (np.abs(reports.estimate - reference) < 1)


class AbsoluteGap(PaymentRule):
    def pay(self, contract: Any, reports: Any, reference: Any) -> Any:
        return contract.gamma - contract.beta * np.abs(reports.estimate - reference)


class Brier(PaymentRule):
    """It reads more than the gap, so it takes the general search."""

    def pay(self, contract: Any, reports: Any, reference: Any) -> Any:
        return contract.beta * reports.estimate * (2 * reference - reports.estimate)


CROWDS = {
    "identical": ("quadratic", {"sensors.count": 100, "mechanism.target_mse": 1 / 101}),
    "the paper's": ("paper", {}),
}


def play(crowd: str, rule: Any) -> None:
    """From a new scenario, so that no answer is left over from the last run."""
    name, changes = CROWDS[crowd]
    simulate(Scenario.from_file(name, changes | {"mechanism.payment": rule}), rounds=1000)


if __name__ == "__main__":
    print("1,000 rounds of 100 best repliers, over the time under the paper's rule")
    for crowd in CROWDS:
        plain = seconds(partial(play, crowd, "quadratic"))
        for rule in (PapersPay, Bonus, AbsoluteGap, Brier):
            ratio = seconds(partial(play, crowd, rule)) / plain
            show(f"{crowd} sensors, {rule.__name__}", f"{ratio:.1f} times")

    command = [sys.executable, "-m", "sensing_game", "compare", "quadratic", "--workers", "2"]
    taken = seconds(partial(subprocess.run, command, check=True, capture_output=True), repeats=1)
    show("compare quadratic, with four rules on two workers", f"{taken:.0f} s")
