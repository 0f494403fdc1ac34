"""Models of the readings: with error that all sensors share, and the paper's without."""

from dataclasses import dataclass, replace

import numpy as np

from ...mechanism.arrays import Floats
from ...mechanism.errors import InputError
from ...mechanism.prior import Prior
from ...simulator.results.standard_errors import mean_and_error
from .inputs import Readings
from .noise import Noise, Response, against_truth, fit_noise, least_squares
from .refusals import FEWEST, check_fit_is_possible, nothing_to_estimate
from .shrinkage import scatter, shrunk

_FEWEST_TO_HALVE = 20
"""Truths. With fewer, a fit on half of them says little about the fit on all."""


@dataclass(frozen=True, kw_only=True, eq=False)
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
    def common_gain(self) -> float:
        """That of an average sensor."""
        return float(self.gain.mean())

    @property
    def common_offset(self) -> float:
        return float(self.offset.mean())


@dataclass(frozen=True, kw_only=True, eq=False)
class _Fusion:
    """From readings to the signal, of mean `centre` and variance `spread`, and on to the truth."""

    response: Response
    centre: float
    spread: float
    mean: float = 0.0
    slope: float = 1.0

    def estimates(self, readings: Readings) -> tuple[Floats, Floats]:
        """For each item, and the part of each one's squared error that own noise explains."""
        mean, sampling_variance = self.response.item_means(readings)
        trust = self.spread / (self.spread + sampling_variance)
        estimate = self.mean + self.slope * trust * (mean - self.centre)
        return estimate, self.slope**2 * trust * sampling_variance


def fit_shared(readings: Readings) -> tuple[Model, Noise]:
    """The model with shared error, and what it leaves of each reading."""
    check_fit_is_possible(readings)
    fusion, noise = _fit_fusion(readings)
    if _has_truths(readings):
        return _in_the_truths_units(readings, fusion), noise
    return _in_the_middle_sensors_units(fusion), noise


def _in_the_middle_sensors_units(fusion: _Fusion) -> Model:
    """One sensor in other units, or of another quantity, cannot move that scale."""
    response = fusion.response
    unit = float(np.copysign(np.median(np.abs(response.gain)), np.sign(response.gain).sum()))
    if len(response.gain) == 2:  # neither is in the middle
        unit = float(response.gain[0])
    level = float(np.median(response.offset))
    gain = response.gain / unit
    return Model(
        mean=unit * fusion.centre + level,
        prior=Prior(unit**2 * fusion.spread),
        precision=gain**2 / response.variance,
        gain=gain,
        offset=response.offset - gain * level,
    )


def _in_the_truths_units(readings: Readings, fusion: _Fusion) -> Model:
    """The error that the sensors' own noise does not explain is the error that they share."""
    known = readings.only(readings.known)
    estimate, own = fusion.estimates(known)
    # A line fitted to n normal points errs on a new one by its residual variance, RSS/(n − 2),
    # times (1 + 1/n)(n − 2)/(n − 3). All sensors share the line's error, so it joins the floor.
    squares = (known.truth - estimate) ** 2 * (len(own) + 1) / (len(own) - 3)
    held_out = _held_out_squares(readings)
    held_out_ratio = np.nan
    if held_out is not None:
        held_out_ratio = float(held_out.mean() / max(squares.mean(), own.mean()))
        # Fitting p numbers to n items lowers their error by the share p/n and raises that of new
        # ones by as much, or by 2p/n if only half are fitted. So the new error lies 2/3 of the way.
        squares += 2 / 3 * (held_out - squares)
    floor, floor_se = mean_and_error(squares - own, readings.times is not None)
    floor = max(floor, 0.0)
    explained = fusion.slope**2 * fusion.spread
    # Prior's floor κσu² and slope κ/gain, solved for σu² and the gain.
    prior = Prior(explained + floor, floor * (explained + floor) / explained)
    common_gain = prior.shrinkage / fusion.slope
    response = fusion.response
    gain = response.gain * common_gain
    return Model(
        mean=fusion.mean,
        prior=prior,
        precision=gain**2 / response.variance,
        gain=gain,
        offset=response.offset + response.gain * (fusion.centre - common_gain * fusion.mean),
        anchored=True,
        mse_se=floor_se,
        held_out_ratio=held_out_ratio,
    )


def _fit_fusion(readings: Readings) -> tuple[_Fusion, Noise]:
    """Fit the signal and each sensor's response to it, then regress the truth on its estimate."""
    anchored = _has_truths(readings)
    no_truths = np.full(len(readings.items), np.nan)
    noise = fit_noise(readings, readings.truth if anchored else no_truths)
    response = against_truth(readings, noise.response) if anchored else noise.response
    centre, spread = scatter(*response.item_means(readings))
    if spread <= 1e-9 * readings.value.var():
        raise nothing_to_estimate(readings)
    fusion = _Fusion(response=response, centre=centre, spread=spread)
    if not anchored:
        return fusion, noise
    guess, _ = fusion.estimates(readings)
    guess = guess[readings.known]
    truth = readings.truth[readings.known]
    moments = np.cov(guess, truth)
    if moments[0, 1] ** 2 <= 1e-12 * moments[0, 0] * moments[1, 1]:
        raise InputError(
            f"{readings.source}: the readings do not move with the truth at all. Check the truth "
            "column, or remove it."
        )
    slope = float(moments[0, 1] / moments[0, 0])
    return replace(fusion, mean=float(truth.mean() - slope * guess.mean()), slope=slope), noise


def _held_out_squares(readings: Readings) -> Floats | None:
    """Each known item's squared error under a fit to the other half; None if there is no such fit.

    Times are cut into an earlier and a later block, so that what drifts counts as error.
    """
    count = len(readings.items)
    known = readings.known
    if known.sum() < _FEWEST_TO_HALVE:
        return None
    order = np.arange(count)
    if readings.times is None:
        order = np.random.default_rng(0).permutation(count)
    first = order < np.median(order[known])
    estimate = np.empty(count)
    for half in first, ~first:
        fitted = readings.only(half)
        if not _has_truths(fitted) or np.ptp(fitted.value) == 0:
            return None
        try:
            fusion, _ = _fit_fusion(fitted)
        except InputError:
            return None
        estimate[~half], _ = fusion.estimates(readings.only(~half))
    squares: Floats = (estimate - readings.truth)[known] ** 2
    return squares


def fit_independent(readings: Readings) -> Model:
    """The paper's model, for readings with truths: all of a sensor's error is its own."""
    known = readings.only(readings.known)
    squares = known.by_sensor((known.value - known.truth[known.item]) ** 2)
    variance = shrunk(squares, known.by_sensor(), least_squares(readings))
    return Model(
        mean=float(known.truth.mean()),
        prior=Prior(float(known.truth.var(ddof=1))),
        precision=1 / variance,
        gain=np.ones(len(variance)),
        offset=np.zeros(len(variance)),
        anchored=True,
    )


def _has_truths(readings: Readings) -> bool:
    truths = readings.truth[readings.known]
    return len(truths) >= FEWEST and bool(np.ptp(truths) > 0)
