"""From the gains of several deviations, round by round, to bounds on each sensor's regret.

Rounds are averaged in batches, whose means are close to normal although pay is far from it.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from ...mechanism.arrays import Floats, Ints, ratio
from ..evidence import LOOKS
from .counterfactual_pay import Gains

DOUBT = 0.01
"""The chance that any of a check's intervals misses."""
BATCHES = 40
"""At the first look at the evidence. Each later look doubles the number."""


@dataclass(frozen=True)
class Bounds:
    """Each array has an entry for each sensor."""

    candidate: Ints
    """The place of the deviation whose gain is surest."""
    gain: Floats
    low: Floats
    """That deviation's gain, and the least that it can be."""
    high: Floats
    """The most that any of the deviations can gain."""

    @classmethod
    def unknown(cls, sensors: int) -> "Bounds":
        """No gain is found, and none is ruled out."""
        return cls(
            candidate=np.zeros(sensors, int),
            gain=np.zeros(sensors),
            low=np.zeros(sensors),
            high=np.full(sensors, np.inf),
        )


class GainBatches:
    """Means over batches of `length` rounds, indexed by batch, candidate and sensor."""

    def __init__(self, length: int, most_batches: int, candidates: int, sensors: int) -> None:
        self._length = length
        self._gain = np.zeros((most_batches, candidates, sensors))
        self._control = np.zeros((most_batches, candidates, sensors))
        # The control variate's coefficient is fitted over all batches, so totals do for these.
        self._products = np.zeros((candidates, sensors))
        self._control_squares = np.zeros((candidates, sensors))
        self.rounds = 0

    def add(self, candidate: int, first_round: int, gains: Gains) -> None:
        """Take in one candidate's gains in consecutive rounds, which are counted from 0."""
        rounds = first_round + np.arange(len(gains.gain))
        batches, starts = np.unique(rounds // self._length, return_index=True)
        self._gain[batches, candidate] += np.add.reduceat(gains.gain, starts) / self._length
        self._control[batches, candidate] += np.add.reduceat(gains.control, starts) / self._length
        self._products[candidate] += (gains.gain * gains.control).sum(axis=0)
        self._control_squares[candidate] += (gains.control**2).sum(axis=0)
        self.rounds = first_round + len(rounds)

    def bounds(self) -> Bounds:
        """They hold for all candidates and sensors at once, and at every look at the evidence."""
        samples = self._less_luck()
        mean = samples.mean(axis=0)
        error = samples.std(axis=0, ddof=1) / len(samples) ** 0.5
        doubt_per_bound = DOUBT / (2 * LOOKS * mean.size)  # Bonferroni's correction
        margin = -stdtrit(len(samples) - 1, doubt_per_bound) * error
        surest = (mean - margin).argmax(axis=0)
        sensors = np.arange(len(surest))
        return Bounds(
            candidate=surest,
            gain=mean[surest, sensors],
            low=(mean - margin)[surest, sensors],
            high=(mean + margin).max(axis=0),
        )

    def _less_luck(self) -> Floats:
        """Each full batch's mean gain, less the part that the control variate explains."""
        batches = self.rounds // self._length
        gain = self._gain[:batches]
        control = self._control[:batches]
        covariance = self._products / self.rounds - gain.mean(axis=0) * control.mean(axis=0)
        variance = self._control_squares / self.rounds - control.mean(axis=0) ** 2
        return gain - ratio(covariance, variance) * control
