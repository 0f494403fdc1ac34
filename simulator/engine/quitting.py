"""When a sensor with a `quit_after` gives up."""

from collections.abc import Iterator

import numpy as np

from ...mechanism.arrays import Floats
from ...mechanism.rules.payment import QuadraticPay
from ..scenario import Scenario
from .crowd import Crowd

FEWEST_ROUNDS = 30
"""That a sensor waits before it trusts its own mean."""


class Quitting:
    """A round is a losing one if the sensor's expected utility is negative.

    Where no formula gives that, its mean so far must be below zero beyond chance. Pay is far too
    noisy to go by one round.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._patience, self._audit_rate = scenario.roster.patience, scenario.audit_rate
        # Pay is a square, so it persists as the square of what persists in the gap.
        self._widening = ((1 + scenario.memory**2) / (1 - scenario.memory**2)) ** 0.5
        self._losing = np.zeros(len(self._patience), int)
        self._sums = np.zeros((3, len(self._patience)))

    def review(self, crowd: Crowd, utility: Floats) -> Iterator[tuple[int, float]]:
        """Those who quit after this round, each with its mean. `utility` is the steadied one."""
        contracts = crowd.game.contracts
        formula, recruited = crowd.has_expected_utility, crowd.game.recruited
        exact = np.full(len(utility), formula)
        if crowd.unstated is not None:
            exact &= ~crowd.game.affected_by(crowd.unstated)
        self._sums += np.array([np.ones(len(utility)), utility, utility**2]) * (recruited & ~exact)
        rounds = np.maximum(self._sums[0], 1)
        mean, square = self._sums[1:] / rounds
        spread = np.sqrt(np.maximum(square - mean**2, 0.0))
        if not formula and isinstance(crowd.game.rule, QuadraticPay):
            # Pay that comes seldom shows no spread until it has come, so use the designed one.
            designed = (contracts.gamma - contracts.expected_pay) * (2 / self._audit_rate) ** 0.5
            spread = np.maximum(spread, designed)
        # The margin widens with time, so that looking every round seldom misleads.
        most = mean + self._widening * spread * np.sqrt((14 + np.log(rounds)) / rounds)
        most = np.where(exact, utility, np.where(rounds >= FEWEST_ROUNDS, most, 0.0))
        self._losing = (self._losing + 1) * (recruited & (most < -1e-12 * contracts.gamma))
        for row in np.flatnonzero(self._losing >= self._patience).tolist():
            yield row, float((utility if exact[row] else mean)[row])
