"""When a sensor with a `quit_after` gives up."""

from collections.abc import Iterator

import numpy as np

from ...mechanism.arrays import Bools, Floats
from ...mechanism.contract import Contracts
from ..scenario import Scenario
from .rounds import Known

FEWEST_ROUNDS = 30
"""That a sensor waits before it trusts its own mean."""
_FALSE_ALARM = np.exp(-7)
"""About one in a thousand: the chance that a sensor which breaks even ever thinks otherwise."""


def _errors_allowed(rounds: Floats) -> Floats:
    """The standard errors that a running mean never strays by, however often it is looked at.

    This is Robbins's normal-mixture bound, √(2·ln(1/α) + ln n).
    """
    errors: Floats = np.sqrt(np.log(rounds) - 2 * np.log(_FALSE_ALARM))
    return errors


class Quitting:
    """A round is a losing one if the sensor's expected utility is negative.

    Where no formula gives that, its mean so far must be below zero beyond chance. Pay is far too
    noisy to go by one round.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._patience = scenario.roster.patience
        self._audit_rate = scenario.audit_rate
        # Pay is a square, so it persists as the square of what persists in the gap.
        self._widening = ((1 + scenario.memory**2) / (1 - scenario.memory**2)) ** 0.5
        sensors = len(self._patience)
        self._losing_streak = np.zeros(sensors, int)
        self._rounds = np.zeros(sensors)
        self._total = np.zeros(sensors)
        self._squares = np.zeros(sensors)
        """These three are over the rounds in which no formula gave a sensor's utility."""

    def review(self, known: Known, utility: Floats) -> Iterator[tuple[int, float]]:
        """Those who quit after this round, each with its mean. `utility` has low variance."""
        game = known.play.game
        exact = np.full(len(utility), known.has_expected_utility)
        if known.free_form is not None:
            exact &= ~game.affected_by(known.free_form)
        self._add(utility, game.recruited & ~exact)
        rounds = np.maximum(self._rounds, 1)
        mean = self._total / rounds
        spread = np.sqrt(np.maximum(self._squares / rounds - mean**2, 0.0))
        if not known.has_expected_utility and game.traits.gap_only:
            # Pay that comes seldom shows no spread until it has come.
            spread = np.maximum(spread, self._designed_spread(game.contracts))
        margin = self._widening * spread * _errors_allowed(rounds) / np.sqrt(rounds)
        at_most = np.where(rounds >= FEWEST_ROUNDS, mean + margin, 0.0)
        at_most = np.where(exact, utility, at_most)
        loses = game.recruited & (at_most < -1e-12 * game.contracts.gamma)
        self._losing_streak = np.where(loses, self._losing_streak + 1, 0)
        for row in np.flatnonzero(self._losing_streak >= self._patience).tolist():
            yield row, float(utility[row] if exact[row] else mean[row])

    def _add(self, utility: Floats, sampled: Bools) -> None:
        self._rounds += sampled
        self._total += utility * sampled
        self._squares += utility**2 * sampled

    def _designed_spread(self, contracts: Contracts) -> Floats:
        """The standard deviation of a truthful sensor's pay, under the paper's rule."""
        spread: Floats = (contracts.gamma - contracts.expected_pay) * (2 / self._audit_rate) ** 0.5
        return spread
