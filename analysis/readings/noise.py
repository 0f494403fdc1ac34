"""Each sensor on its own: reading = offset + gain·(the item's signal) + noise."""

from dataclasses import dataclass, replace

import numpy as np

from ...mechanism.arrays import Floats, Ints, ratio
from .inputs import Readings
from .shrinkage import scatter, shrunk, towards_crowd, trend
from .teams import team_means, teams

_NOISELESS = 1e-14
"""The least variance of a sensor, as a share of that of all readings."""
_DOUBT = 1 / 3
"""The share by which a noise variance from the consensus alone is expected to be wrong."""
_ENOUGH = 5
"""Readings that give a first idea of a sensor's level and spread."""
_SETTLED = 1e-4
"""The step, in units of a sensor's noise, below which the fit ends."""
_MOST_STEPS = 200


@dataclass(frozen=True, kw_only=True, eq=False)
class Response:
    """An entry a sensor, in the units of the readings."""

    offset: Floats
    gain: Floats
    variance: Floats

    def item_means(self, readings: Readings) -> tuple[Floats, Floats]:
        """Each item's corrected readings averaged by precision, and that average's variance."""
        pull = (self.gain / self.variance)[readings.sensor]
        variance = 1 / readings.by_item(pull * self.gain[readings.sensor])
        corrected = readings.value - self.offset[readings.sensor]
        return variance * readings.by_item(pull * corrected), variance


@dataclass(frozen=True, kw_only=True, eq=False)
class Noise:
    response: Response
    signal: Floats
    """An entry an item: the best guess at what its sensors all measured. Its scale is that of an
    average sensor's readings, less their mean."""
    residual: Floats
    """An entry a reading: its distance from what that predicts."""
    freedom: Floats
    """An entry a reading: the share of its noise variance that stays in the residual."""


def fit_noise(readings: Readings, truth: Floats) -> Noise:
    """Alternate between the items' signals and the sensors' responses until both settle.

    A signal is drawn towards a line in the truth where that is known, and to the mean elsewhere.
    """
    least = least_squares(readings)
    level = float(readings.value.mean())
    readings = replace(readings, value=readings.value - level)
    known = ~np.isnan(truth)
    if len(readings.sensors) == 2 and not known.any():
        return _two_alike(readings, level, least)
    team = teams(readings, known)
    response = _first_guess(readings)
    about_truth = about_mean = float(response.variance.mean())
    for _ in range(_MOST_STEPS):
        mean, sampling_variance = response.item_means(readings)
        centre, about_mean = trend(mean, sampling_variance, np.zeros(len(mean)), about_mean)
        spread = np.full(len(mean), about_mean)
        if known.any():
            centre[known], about_truth = trend(
                mean[known], sampling_variance[known], truth[known], about_truth
            )
            spread[known] = about_truth
        trust = spread / (spread + sampling_variance)
        signal = centre + trust * (mean - centre)
        noise, others = _left_over(readings, response, signal, trust * sampling_variance)
        weight = noise.freedom / response.variance[readings.sensor]
        line = _lines(readings, others, weight, _ENOUGH)
        response, moved = _half_way(response, _refitted(readings, noise, line, least, team), signal)
        if moved < _SETTLED:
            break
    # New readings also carry the error of the fitted line.
    response = replace(
        response, offset=response.offset + level, variance=response.variance + line.error
    )
    return replace(noise, response=response)


def _two_alike(readings: Readings, level: float, least: float) -> Noise:
    """Two sensors without a truth cannot show whose the noise is, so each is given half of it.

    Their gains are then as their standard deviations. `level` was taken from the readings.
    """
    pairs = readings.only(readings.by_item() == 2).value.reshape(-1, 2)
    deviation = np.sqrt(np.maximum(pairs.var(axis=0), least / len(pairs)))
    gain = deviation / deviation.mean()
    first, second = (pairs / gain).T
    # Two degrees of freedom go to the offset and the gain between them.
    noise = max(((first - second).var() * len(pairs)), least) / (2 * (len(pairs) - 2))
    offset = pairs.mean(axis=0) - gain * pairs.mean()
    response = Response(offset=offset, gain=gain, variance=noise * gain**2)
    mean, sampling_variance = response.item_means(readings)
    centre, spread = scatter(mean, sampling_variance)
    trust = spread / (spread + sampling_variance)
    signal = centre + trust * (mean - centre)
    left, _ = _left_over(readings, response, signal, trust * sampling_variance)
    return replace(left, response=replace(response, offset=offset + level))


def _left_over(
    readings: Readings, response: Response, signal: Floats, signal_variance: Floats
) -> tuple[Noise, Floats]:
    """What the signal leaves of each reading, and the signal that the other evidence gives it.

    A reading is compared with the latter, since its own noise would otherwise pass for gain.
    """
    gain = response.gain[readings.sensor]
    residual = readings.value - response.offset[readings.sensor] - gain * signal[readings.item]
    pull = signal_variance[readings.item] * (response.gain / response.variance)[readings.sensor]
    freedom = np.maximum(1 - pull * gain, 1e-12)
    noise = Noise(response=response, signal=signal, residual=residual, freedom=freedom)
    return noise, signal[readings.item] - pull * residual / freedom


def _refitted(
    readings: Readings, noise: Noise, line: "_Lines", least: float, team: Ints
) -> Response:
    # Scale and origin belong to the signal: each team's gain is held at 1 and its offset at 0.
    gain = line.gain / team_means(np.abs(line.gain), team)
    offset = line.offset - gain * team_means(np.sign(gain) * line.offset, team)
    degrees = readings.by_sensor(noise.freedom)
    degrees *= np.maximum(1 - ratio(line.fitted, readings.by_sensor()), 0.0)
    variance = shrunk(readings.by_sensor(noise.residual**2), degrees, least)
    return Response(offset=offset, gain=gain, variance=variance)


def _half_way(start: Response, aim: Response, signal: Floats) -> tuple[Response, float]:
    """Half a step, and its size. With whole steps, signals and responses can go round a cycle."""
    offset_step = (aim.offset - start.offset) / 2
    gain_step = (aim.gain - start.gain) / 2
    log_step = np.log(aim.variance / start.variance) / 2
    response = Response(
        offset=start.offset + offset_step,
        gain=start.gain + gain_step,
        variance=start.variance * np.exp(log_step),
    )
    moved = np.hypot(offset_step, gain_step * signal.std()) / np.sqrt(response.variance)
    return response, float(max(moved.max(), np.abs(log_step).max()))


def least_squares(readings: Readings) -> float:
    """The least that a sensor's squared errors are taken to add up to: half a step of the scale.

    On a coarse scale, a few readings would otherwise look perfect by luck.
    """
    step = np.diff(np.unique(readings.value)).min()
    return float(max(step**2 / 4, _NOISELESS * readings.value.var() * len(readings.items)))


def _first_guess(readings: Readings) -> Response:
    """Lines that bring all sensors to one mean and spread, since their units may differ."""
    count = readings.by_sensor()
    offset = np.where(count >= _ENOUGH, ratio(readings.by_sensor(readings.value), count), 0.0)
    squares = readings.by_sensor((readings.value - offset[readings.sensor]) ** 2)
    pooled = max(squares.sum() / count.sum(), _NOISELESS * float(readings.value.var()))
    variance = np.where((count >= _ENOUGH) & (squares > 0), ratio(squares, count), pooled)
    gain = np.sqrt(variance)
    return Response(offset=offset, gain=gain / gain.mean(), variance=variance / 4)


@dataclass(frozen=True, kw_only=True, eq=False)
class _Lines:
    offset: Floats
    gain: Floats
    fitted: Floats
    """How many parameters the line amounts to, from 0 if it is the crowd's up to 2."""
    error: Floats
    """The variance of its error at a typical signal."""


def _lines(readings: Readings, signal: Floats, weight: Floats, fewest: int) -> _Lines:
    """Each sensor's weighted regression of its readings on the signal, shrunk to the crowd's.

    How much lines differ is learnt from sensors with `fewest` readings or more. Against a consensus
    of sensors with one or two each, any noise could pass for their offsets.
    """
    mass = readings.by_sensor(weight)
    telling = readings.by_sensor() >= fewest
    middle = ratio(readings.by_sensor(weight * signal), mass)
    along = signal - middle[readings.sensor]
    lever = readings.by_sensor(weight * along**2)
    lever[lever <= 1e-9 * mass * signal.var()] = 0  # one reading leaves only rounding, no slope
    slope = ratio(readings.by_sensor(weight * along * readings.value), lever)
    gain, own_gain, gain_error = towards_crowd(slope, lever, telling)
    if not gain.any():
        gain = np.ones(len(gain))
    height = ratio(readings.by_sensor(weight * readings.value), mass) - gain * middle
    offset, own_offset, offset_error = towards_crowd(height, mass, telling)
    return _Lines(
        offset=offset,
        gain=gain,
        fitted=own_gain + own_offset,
        error=offset_error + gain_error * signal.var(),
    )


def against_truth(readings: Readings, consensus: Response) -> Response:
    """Move each sensor's response towards its own regression on the truth.

    The consensus favours sensors that agree, even if they agree on an error, and the truth does
    not. But a sensor's noise is then its whole error less the shared part, which takes many truths
    to find where that part is large. Both are weighted by precision, with the consensus taken to
    be off by about _DOUBT.
    """
    known = readings.only(readings.known)
    count = known.by_sensor()
    mean, sampling_variance = consensus.item_means(known)
    # The truth, on the signal's scale.
    line, _ = trend(mean, sampling_variance, known.truth - known.truth.mean(), float(mean.var()))
    level = float(line.mean())
    along = (line - level)[known.item]
    least = least_squares(readings)
    whole = np.full(len(count), known.value.var() + least)
    for _ in range(3):
        own = _lines(known, along, 1 / whole[known.sensor], 1)
        missed = known.value - own.offset[known.sensor] - own.gain[known.sensor] * along
        whole = shrunk(known.by_sensor(missed**2), np.maximum(count - own.fitted, 0.0), least)
    whole += own.error
    # The shared part is what leaves the crowd as noisy as its disagreements show.
    weight = count * (own.gain / whole) ** 2
    shared = max(float(ratio(weight @ (whole - consensus.variance), weight @ own.gain**2)), 0.0)
    resolution = np.minimum(whole * np.sqrt(ratio(np.array(2.0), count)), consensus.variance)
    variance = np.maximum(whole - shared * own.gain**2, resolution)
    magnified = ratio(weight @ whole, weight @ variance)
    trust = count / (count + 2 * (magnified / _DOUBT) ** 2)
    # A line that rests on a few truths is mostly the crowd's, and knows less than the consensus.
    usual = np.median(consensus.variance / consensus.gain**2) * consensus.gain**2
    noise = np.maximum(consensus.variance, usual)
    trust = np.minimum(trust, 1 / (1 + own.error / (_DOUBT**2 * noise)))
    return Response(
        offset=consensus.offset + trust * (own.offset - own.gain * level - consensus.offset),
        gain=consensus.gain + trust * (own.gain - consensus.gain),
        variance=consensus.variance + trust * (variance - consensus.variance),
    )
