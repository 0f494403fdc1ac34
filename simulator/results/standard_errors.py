"""Standard errors of means, over rounds that are independent or that resemble their neighbours."""

from math import ceil

import numpy as np
from scipy.fft import dct
from scipy.special import ndtri, stdtrit

from ...mechanism.arrays import Floats

Z95 = float(ndtri(0.975))

FEWEST_AUDITS = 30
"""Fines fall only in audited rounds. With fewer, a sample of pay does not show its mean."""


def correlation(first: Floats, second: Floats) -> float:
    if len(first) < 3 or np.ptp(first) == 0 or np.ptp(second) == 0:
        return np.nan
    return float(np.corrcoef(first, second)[0, 1])


def mean_and_error(values: Floats, in_time: bool = False) -> tuple[float, float]:
    """A mean and its standard error; NaN if there are too few values.

    With `in_time`, it allows for a series that persists. The slowest cosine waves in a series vary
    as its mean does, so their squares estimate the mean's variance. The more it persists, the fewer
    waves are slow enough.
    """
    count = len(values)
    if not in_time or count < 4:
        error = float(np.std(values, ddof=1)) / count**0.5 if count > 1 else np.nan
        return (float(np.mean(values)) if count else np.nan), error
    alike = max(np.nan_to_num(correlation(values[:-1], values[1:])), 0.0)
    independent = count * (1 - alike) / (1 + alike)
    waves = max(int(min(0.4 * count ** (2 / 3), independent / 6)), 2)
    variance = (dct(values, norm="ortho")[1 : waves + 1] ** 2).mean() / count
    return float(values.mean()), float(np.sqrt(variance) * _widening(waves))


def _widening(degrees: int) -> float:
    """An error from few samples is rough. With this factor, ± 1.96 of them is a 95% interval."""
    return float(stdtrit(degrees, 0.975)) / Z95


def batch_length(memory: float) -> int:
    """How many rounds make a batch that is nearly independent of the next, at this persistence."""
    return ceil(5 / (1 - memory)) if memory else 1


class Batches:
    """Standard errors for running totals whose rounds persist, from their sums over batches."""

    def __init__(self, memory: float) -> None:
        self.length, self._count = batch_length(memory), 0
        self._totals = self._squares = np.zeros(())

    def close(self, totals: Floats) -> None:
        """End a batch, given the totals over all rounds so far."""
        self._squares = self._squares + (totals - self._totals) ** 2
        self._totals, self._count = totals, self._count + 1

    def errors(self, rounds: float) -> Floats | float:
        """Of the means over this many rounds; NaN with fewer than two batches."""
        if (count := self._count) < 2:
            return np.nan
        variance = np.maximum(self._squares - self._totals**2 / count, 0) / (count - 1)
        return np.asarray(np.sqrt(variance / (self.length * rounds)) * _widening(count - 1))
