"""Standard errors of means, over rounds that are independent or that resemble their neighbours."""

from math import ceil

import numpy as np
from scipy.fft import dct
from scipy.special import ndtri, stdtrit

from ...mechanism.arrays import Floats

Z95 = float(ndtri(0.975))

FEWEST_AUDITS = 30
"""Fines fall only in audited rounds. With fewer, a sample of pay does not show its mean."""

_FEWEST_FOR_WAVES = 4
_ROUNDS_PER_WAVE = 6
"""The independent rounds that each cosine wave needs, to be slow enough."""
_MEMORIES_PER_BATCH = 5
"""A batch is this many times as long as the series remembers."""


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
    if count == 0:
        return np.nan, np.nan
    mean = float(np.mean(values))
    if count == 1:
        return mean, np.nan
    if not in_time or count < _FEWEST_FOR_WAVES:
        return mean, float(np.std(values, ddof=1)) / count**0.5
    waves = _slow_waves(values)
    variance = (dct(values, norm="ortho")[1 : waves + 1] ** 2).mean() / count
    return mean, float(np.sqrt(variance) * _widening(waves))


def _slow_waves(values: Floats) -> int:
    """How many of the series' cosine waves are slow enough to vary as its mean does."""
    count = len(values)
    autocorrelation = max(np.nan_to_num(correlation(values[:-1], values[1:])), 0.0)
    independent_rounds = count * (1 - autocorrelation) / (1 + autocorrelation)
    usual = 0.4 * count ** (2 / 3)  # the rule of thumb for the equal-weighted cosine estimator
    return max(int(min(usual, independent_rounds / _ROUNDS_PER_WAVE)), 2)


def _widening(degrees: int) -> float:
    """An error from few samples is rough. With this factor, ± 1.96 of them is a 95% interval."""
    return float(stdtrit(degrees, 0.975)) / Z95


def batch_length(memory: float) -> int:
    """How many rounds make a batch that is nearly independent of the next, at this persistence."""
    return ceil(_MEMORIES_PER_BATCH / (1 - memory)) if memory else 1


class Batches:
    """Standard errors for running totals whose rounds persist, from their sums over batches."""

    def __init__(self, length: int) -> None:
        self.length = length
        self._count = 0
        self._totals = np.zeros(())
        self._squares = np.zeros(())

    def close(self, totals: Floats) -> None:
        """End a batch, given the totals over all rounds so far."""
        self._squares = self._squares + (totals - self._totals) ** 2
        self._totals = totals
        self._count += 1

    def errors(self, rounds: float) -> Floats | float:
        """Of the means over this many rounds; NaN with fewer than two batches."""
        count = self._count
        if count < 2:
            return np.nan
        variance = np.maximum(self._squares - self._totals**2 / count, 0) / (count - 1)
        return np.asarray(np.sqrt(variance / (self.length * rounds)) * _widening(count - 1))


class RunningMean:
    """The running sums that give each sensor's mean, and its standard error."""

    def __init__(self, sensors: int, memory: float) -> None:
        self.total = np.zeros(sensors)
        self._squares = np.zeros(sensors)
        self._batches = Batches(batch_length(memory)) if memory else None

    def add(self, values: Floats) -> None:
        self.total += values
        self._squares += values * values

    def end_round(self, rounds: int) -> None:
        if self._batches and rounds % self._batches.length == 0:
            self._batches.close(self.total.copy())

    def error(self, rounds: float) -> Floats:
        variance = np.maximum(self._squares / rounds - (self.total / rounds) ** 2, 0)
        error: Floats = np.sqrt(variance / (rounds - 1 or np.nan))
        if self._batches:
            return np.where(self._squares > 0, self._batches.errors(rounds), error)
        return error
