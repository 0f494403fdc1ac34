"""Models of the readings: with error that all sensors share, and the paper's without."""

from dataclasses import dataclass

import numpy as np

from ...mechanism.arrays import Floats
from ...mechanism.errors import InputError
from ...mechanism.prior import Prior
from ...simulator.results.summary import mean_and_error
from .noise import NOISELESS, Noise, fit_noise, item_means, shrunk, trend
from .table import Readings

FEWEST = 5
"""Items to fit on, and truths to fit a line to. Below 4 a line's error has no finite mean."""


@dataclass(frozen=True, eq=False)
class Model:
    """reading = offset + gain·(truth + shared error + own noise). Fitted in the truth's units."""

    mean: float
    prior: Prior
    precision: Floats
    gain: float = 1.0
    offset: float = 0.0
    anchored: bool = False
    """Whether truths were used. If not, the sensors' consensus stands in for the truth."""
    mse_se: float = np.nan
    """The standard error that a limited number of truths leaves in any promised MSE."""

    def measurements(self, readings: Readings) -> Floats:
        """As distances from the prior mean."""
        return (readings.value - self.offset) / self.gain - self.mean


def fit_shared(readings: Readings) -> tuple[Model, Noise]:
    """Fit the signal z and the noise about it, then regress the truth on the estimate of z."""
    _check(readings)
    anchored = _has_truths(readings)
    noise = fit_noise(readings, readings.truth if anchored else readings.truth * np.nan)
    mean, blur = item_means(readings, noise.variance)
    spread = float(mean.var())
    for _ in range(20):
        level, spread = trend(mean, blur, np.zeros(len(mean)), spread)
    if spread <= 1e-9 * readings.value.var():
        raise InputError(
            f"{readings.source}: the items differ no more than the sensors' noise explains, so "
            "there is nothing to estimate. Check that the sensors read the same items in the same "
            "units, or add items."
        )
    centre = float(level[0])
    if not anchored:
        return Model(centre, Prior(spread), 1 / noise.variance), noise

    known, trust = readings.known, spread / (spread + blur)
    guess, truth = (trust * (mean - centre))[known], readings.truth[known]
    moments = np.cov(guess, truth)
    if moments[0, 1] ** 2 <= 1e-12 * moments[0, 0] * moments[1, 1]:
        raise InputError(
            f"{readings.source}: the readings do not move with the truth at all. Check the truth "
            "column, or remove it."
        )
    slope, count = float(moments[0, 1] / moments[0, 0]), len(truth)
    prior_mean = float(truth.mean() - slope * guess.mean())
    # A line fitted to n normal points errs on a new one by its residual variance, RSS/(n − 2),
    # times (1 + 1/n)(n − 2)/(n − 3). All sensors share the line's error, so it joins the floor.
    squares = (truth - prior_mean - slope * guess) ** 2 * (count + 1) / (count - 3)
    floor, floor_se = mean_and_error(squares - slope**2 * (trust * blur)[known])
    floor, explained = max(floor, 0.0), slope**2 * spread
    # Prior's floor κσu² and slope κ/gain, solved for σu² and the gain.
    prior = Prior(explained + floor, floor * (explained + floor) / explained)
    gain = prior.shrinkage / slope
    precision, offset = gain**2 / noise.variance, centre - gain * prior_mean
    return Model(prior_mean, prior, precision, gain, offset, True, floor_se), noise


def fit_independent(readings: Readings) -> Model:
    """The paper's model, for readings with truths: all of a sensor's error is its own."""
    known = readings.only(readings.known)
    squares = known.by_sensor((known.value - known.truth[known.item]) ** 2)
    variance = shrunk(squares, known.by_sensor(), NOISELESS * float(known.value.var()))
    prior = Prior(float(known.truth.var(ddof=1)))
    return Model(float(known.truth.mean()), prior, 1 / variance, anchored=True)


def _has_truths(readings: Readings) -> bool:
    truths = readings.truth[readings.known]
    return len(truths) >= FEWEST and bool(np.ptp(truths) > 0)


def _check(readings: Readings) -> None:
    compared = int((readings.by_item() > 1).sum())
    if compared < FEWEST:
        problem = (
            f"fitting needs at least {FEWEST} items that two or more sensors have read, and has "
            f"{compared}. Add items, and check that all sensors name them alike."
        )
    elif np.ptp(readings.value) == 0:
        problem = f"every reading is {readings.value[0]:g}. Give readings of items that differ."
    elif readings.value.std() < 1e-15:
        problem = "the readings differ by less than 1e-15. Use smaller units."
    else:
        return
    raise InputError(f"{readings.source}: {problem}")
