"""Each watched sensor's mean utility over recorded rounds, and so what opting out would gain."""

from dataclasses import dataclass

import numpy as np

from ...mechanism.arrays import Floats

_ERRORS = 4
"""Standard errors on each side. A normal mean misses that in 1 of 16,000 cases."""


@dataclass(frozen=True)
class Loss:
    """What each sensor loses in a round by staying, which is negative if it gains."""

    mean: Floats
    low: Floats
    high: Floats


class MeanUtility:
    def __init__(self, sensors: int) -> None:
        self._rounds = 0
        self._total = np.zeros(sensors)
        self._squares = np.zeros(sensors)

    def add(self, utility: Floats) -> None:
        """Take in some rounds, a row for each."""
        self._rounds += len(utility)
        self._total += utility.sum(axis=0)
        self._squares += (utility**2).sum(axis=0)

    @property
    def mean(self) -> Floats:
        return self._total / self._rounds

    @property
    def error(self) -> Floats:
        variance = np.maximum(self._squares / self._rounds - self.mean**2, 0.0)
        return np.sqrt(variance / self._rounds)


def loss_by_staying(first: MeanUtility, second: MeanUtility) -> Loss:
    """From whichever of two estimates of the same utility is the more precise."""
    better = second.error < first.error
    loss = -np.where(better, second.mean, first.mean)
    margin = _ERRORS * np.where(better, second.error, first.error)
    return Loss(mean=loss, low=loss - margin, high=loss + margin)
