"""Models of the readings: with error that all sensors share, and the paper's without."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...mechanism.arrays import Floats
from ...mechanism.errors import InputError
from ...mechanism.prior import Prior
from ...simulator.results.standard_errors import mean_and_error
from .inputs import Readings
from .noise import Noise, Response, against_truth, fit_noise, least_squares, scatter, shrunk
from .refusals import FEWEST, check_fit_is_possible, nothing_to_estimate

_FEWEST_TO_HALVE = 20
"""Truths. With fewer, a fit on half of them says little about the fit on all."""


@dataclass(frozen=True, eq=False)
class Model:
    """reading = offset + gain·(truth + shared error + own noise). Fitted in the truth's units.

    `precision`, `gain` and `offset` have an entry a sensor.
    """

    mean: float
    prior: Prior
    precision: Floats
    gain: Floats
    offset: Floats
    anchored: bool = False
    """Whether truths were used. If not, the sensors' consensus stands in for the truth."""
    mse_se: float = np.nan
    """The standard error that a limited number of truths leaves in any promised MSE."""
    held_out_ratio: float = np.nan
    """The MSE of a fit to one half of the items on the other half, over this fit's on its own."""

    def measurements(self, readings: Readings) -> Floats:
        """As distances from the prior mean."""
        sensor = readings.sensor
        return (readings.value - self.offset[sensor]) / self.gain[sensor] - self.mean

    def estimates(self, readings: Readings) -> Floats:
        """The `contracted` fusion, for all items at once."""
        effort = self.precision[readings.sensor]
        evidence = readings.by_item(effort * self.measurements(readings))
        fused = evidence / (self.prior.precision + readings.by_item(effort))
        return self.mean + self.prior.shrinkage * fused

    @property
    def common(self) -> tuple[float, float]:
        """The gain and offset of an average sensor."""
        return float(self.gain.mean()), float(self.offset.mean())


class _Fusion(NamedTuple):
    """From readings to the signal, of mean `centre` and variance `spread`, and on to the truth."""

    response: Response
    centre: float
    spread: float
    mean: float
    slope: float

    def estimates(self, readings: Readings) -> tuple[Floats, Floats]:
        """For each item, and the part of each one's squared error that own noise explains."""
        mean, blur = self.response.item_means(readings)
        trust = self.spread / (self.spread + blur)
        return self.mean + self.slope * trust * (mean - self.centre), self.slope**2 * trust * blur


def fit_shared(readings: Readings) -> tuple[Model, Noise]:
    check_fit_is_possible(readings)
    fusion, noise = _fit_fusion(readings)
    offset, gain, variance = fusion.response
    if not _has_truths(readings):
        # The middle sensor's scale, which one in other units or of another quantity cannot move.
        unit = float(np.copysign(np.median(np.abs(gain)), np.sign(gain).sum()))
        level, gain = float(np.median(offset)), gain / unit
        mean, prior = unit * fusion.centre + level, Prior(unit**2 * fusion.spread)
        return Model(mean, prior, gain**2 / variance, gain, offset - gain * level), noise

    known = readings.only(readings.known)
    estimate, own = fusion.estimates(known)
    # A line fitted to n normal points errs on a new one by its residual variance, RSS/(n − 2),
    # times (1 + 1/n)(n − 2)/(n − 3). All sensors share the line's error, so it joins the floor.
    squares = (known.truth - estimate) ** 2 * (len(own) + 1) / (len(own) - 3)
    worse = np.nan
    if (held_out := _held_out_squares(readings)) is not None:
        worse = float(held_out.mean() / max(squares.mean(), own.mean()))
        # Fitting p numbers to n items lowers their error by the share p/n and raises that of new
        # ones by as much, or by 2p/n if only half are fitted. So the new error lies 2/3 of the way.
        squares += 2 / 3 * (held_out - squares)
    floor, floor_se = mean_and_error(squares - own, readings.times is not None)
    floor, explained = max(floor, 0.0), fusion.slope**2 * fusion.spread
    # Prior's floor κσu² and slope κ/gain, solved for σu² and the gain.
    prior = Prior(explained + floor, floor * (explained + floor) / explained)
    common = prior.shrinkage / fusion.slope
    offset, gain = offset + gain * (fusion.centre - common * fusion.mean), gain * common
    return Model(fusion.mean, prior, gain**2 / variance, gain, offset, True, floor_se, worse), noise


def _fit_fusion(readings: Readings) -> tuple[_Fusion, Noise]:
    """Fit the signal and each sensor's response to it, then regress the truth on its estimate."""
    anchored = _has_truths(readings)
    noise = fit_noise(readings, readings.truth if anchored else readings.truth * np.nan)
    response = against_truth(readings, noise.response) if anchored else noise.response
    centre, spread = scatter(*response.item_means(readings))
    if spread <= 1e-9 * readings.value.var():
        raise nothing_to_estimate(readings)
    fusion = _Fusion(response, centre, spread, 0.0, 1.0)
    if not anchored:
        return fusion, noise
    guess, truth = fusion.estimates(readings)[0][readings.known], readings.truth[readings.known]
    moments = np.cov(guess, truth)
    if moments[0, 1] ** 2 <= 1e-12 * moments[0, 0] * moments[1, 1]:
        raise InputError(
            f"{readings.source}: the readings do not move with the truth at all. Check the truth "
            "column, or remove it."
        )
    slope = float(moments[0, 1] / moments[0, 0])
    return fusion._replace(mean=float(truth.mean() - slope * guess.mean()), slope=slope), noise


def _held_out_squares(readings: Readings) -> Floats | None:
    """Each known item's squared error under a fit to the other half; None if there is no such fit.

    Times are cut into an earlier and a later block, so that what drifts counts as error.
    """
    count, known = len(readings.items), readings.known
    if known.sum() < _FEWEST_TO_HALVE:
        return None
    order = np.arange(count)
    if readings.times is None:
        order = np.random.default_rng(0).permutation(count)
    first, estimate = order < np.median(order[known]), np.empty(count)
    for half in first, ~first:
        fitted = readings.only(half)
        if not _has_truths(fitted) or np.ptp(fitted.value) == 0:
            return None
        try:
            estimate[~half] = _fit_fusion(fitted)[0].estimates(readings.only(~half))[0]
        except InputError:
            return None
    squares: Floats = (estimate - readings.truth)[known] ** 2
    return squares


def fit_independent(readings: Readings) -> Model:
    """The paper's model, for readings with truths: all of a sensor's error is its own."""
    known = readings.only(readings.known)
    squares = known.by_sensor((known.value - known.truth[known.item]) ** 2)
    variance = shrunk(squares, known.by_sensor(), least_squares(readings))
    prior, ones = Prior(float(known.truth.var(ddof=1))), np.ones(len(variance))
    return Model(float(known.truth.mean()), prior, 1 / variance, ones, 0 * ones, anchored=True)


def _has_truths(readings: Readings) -> bool:
    truths = readings.truth[readings.known]
    return len(truths) >= FEWEST and bool(np.ptp(truths) > 0)
