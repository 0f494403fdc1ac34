"""From samples to one of three answers: yes, no, or undecided."""

from typing import Literal, NamedTuple

import numpy as np
from scipy.special import stdtrit

from ..mechanism.arrays import Floats

WORTHWHILE = 0.01
"""A gain matters from this share of a recruit's expected pay."""

LOOKS = 3
"""An open question gets twice the evidence, and then twice that."""

_FEWEST_ROUNDS = 30

Pays = Literal["pays", "does_not_pay", "undecided"]


class Estimate(NamedTuple):
    """A mean with its standard error, which is 0 where the figure is exact."""

    mean: float
    error: float = 0.0
    samples: int = 2

    @classmethod
    def of(cls, values: Floats) -> "Estimate":
        """From independent values."""
        mean = float(np.mean(values))
        count = len(values)
        if count == 1 or np.ptp(values) <= 1e-12 * abs(mean):
            return cls(mean)
        return cls(mean, float(np.std(values, ddof=1)) / count**0.5, count)

    def interval(self, doubt: float = 0.05) -> tuple[float, float]:
        """By Student's t. `doubt` is the chance that it misses."""
        margin = float(stdtrit(self.samples - 1, 1 - doubt / 2)) * self.error
        return self.mean - margin, self.mean + margin

    def scaled(self, factor: float) -> "Estimate":
        return Estimate(self.mean * factor, self.error * abs(factor), self.samples)


def pays(gain: Estimate, pay: float, looks: int = 1) -> Pays:
    """It does not pay only if a gain that matters is ruled out.

    A question that is looked at several times, as evidence comes in, shares the 5% among them.
    """
    low, high = gain.interval(0.05 / looks)
    if low > 0 and gain.mean > WORTHWHILE * pay:
        return "pays"
    return "does_not_pay" if high <= WORTHWHILE * pay else "undecided"


def controlled_mse(error: Floats, truthful: Floats, expected: float) -> Floats:
    """Mean squared errors, a row a sample, with truthful play's errors as a control variate.

    Both arrays have a column a round. `truthful` holds the squared errors that truthful play had on
    the same draws, whose mean is known to be `expected`. Where it was unlucky, so was the play in
    question, as far as the two move together. The correction is a factor, so it keeps the sign.
    """
    mse: Floats = error.mean(axis=1)
    if not (truthful.var() > 0 and mse.mean() > 0):
        return mse
    # Dividing by the mean of a few squares would inflate it, so short samples share one factor.
    control = truthful.mean(axis=1 if truthful.shape[1] >= _FEWEST_ROUNDS else None)
    slope = np.cov(error.ravel(), truthful.ravel())[0, 1] / truthful.var(ddof=1)
    elasticity = np.clip(slope * expected / mse.mean(), 0, 1)
    corrected: Floats = mse * (expected / control) ** elasticity
    return corrected
