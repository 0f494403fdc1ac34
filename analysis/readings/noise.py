"""Each sensor on its own: reading = offset + gain·(the item's signal) + noise."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import digamma, polygamma

from ...mechanism.arrays import Bools, Floats, ratio
from .inputs import Readings

_NOISELESS = 1e-14
"""The least variance of a sensor, as a share of that of all readings."""
_MOST_DEGREES = 1e6
_DOUBT = 1 / 3
"""The share by which a noise variance from the consensus alone is expected to be wrong."""
_ENOUGH = 5
"""Readings that give a first idea of a sensor's level and spread."""
_SETTLED = 1e-4


class Response(NamedTuple):
    """An entry a sensor, in the units of the readings."""

    offset: Floats
    gain: Floats
    variance: Floats

    def item_means(self, readings: Readings) -> tuple[Floats, Floats]:
        """Each item's corrected readings averaged by precision, and that average's variance."""
        pull = (self.gain / self.variance)[readings.sensor]
        blur = 1 / readings.by_item(pull * self.gain[readings.sensor])
        return blur * readings.by_item(pull * (readings.value - self.offset[readings.sensor])), blur


class Noise(NamedTuple):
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
    least, level = least_squares(readings), float(readings.value.mean())
    readings = replace(readings, value=readings.value - level)
    item, sensor, known = readings.item, readings.sensor, ~np.isnan(truth)
    # Two sensors alone do not show whose gain is off.
    own_gains = len(readings.sensors) > 2 or bool(known.any())
    offset, gain, variance = _first_guess(readings, own_gains)
    on_truth = overall = float(variance.mean())
    for _ in range(200):
        mean, blur = Response(offset, gain, variance).item_means(readings)
        centre, overall = trend(mean, blur, np.zeros(len(mean)), overall)
        spread = np.full(len(mean), overall)
        if known.any():
            centre[known], on_truth = trend(mean[known], blur[known], truth[known], on_truth)
            spread[known] = on_truth
        trust = spread / (spread + blur)
        signal = centre + trust * (mean - centre)
        residual = readings.value - offset[sensor] - gain[sensor] * signal[item]
        pull = (trust * blur)[item] * (gain / variance)[sensor]
        freedom = np.maximum(1 - pull * gain[sensor], 1e-12)
        # A reading is compared with the signal that the other evidence gives, since its own noise
        # would otherwise pass for gain.
        others = signal[item] - pull * residual / freedom
        line = _lines(readings, others, freedom / variance[sensor], _ENOUGH, own_gains)
        # Scale and origin belong to the signal: the crowd's gain is held at 1 and its offset at 0.
        aim = line.gain / np.abs(line.gain).mean()
        lift = line.offset - aim * (np.sign(aim) * line.offset).mean()
        squares, degrees = readings.by_sensor(residual**2), readings.by_sensor(freedom)
        degrees *= np.maximum(1 - ratio(line.fitted, readings.by_sensor()), 0.0)
        noise = shrunk(squares, degrees, least)
        # Half steps, since signals and responses can chase each other round a cycle.
        steps = (lift - offset) / 2, (aim - gain) / 2, np.log(noise / variance) / 2
        offset, gain, variance = offset + steps[0], gain + steps[1], variance * np.exp(steps[2])
        moved = np.hypot(steps[0], steps[1] * signal.std()) / np.sqrt(variance)
        if max(moved.max(), np.abs(steps[2]).max()) < _SETTLED:
            break
    # New readings also carry the error of the fitted line.
    response = Response(offset + level, gain, variance + line.error)
    return Noise(response, signal, residual, freedom)


def least_squares(readings: Readings) -> float:
    """The least that a sensor's squared errors are taken to add up to: half a step of the scale.

    On a coarse scale, a few readings would otherwise look perfect by luck.
    """
    step = np.diff(np.unique(readings.value)).min()
    return float(max(step**2 / 4, _NOISELESS * readings.value.var() * len(readings.items)))


def _first_guess(readings: Readings, own_gains: bool) -> Response:
    """Lines that bring all sensors to one mean and spread, since their units may differ."""
    count = readings.by_sensor()
    offset = ratio(readings.by_sensor(readings.value), count) * (count >= _ENOUGH)
    squares = readings.by_sensor((readings.value - offset[readings.sensor]) ** 2)
    pooled = max(squares.sum() / count.sum(), _NOISELESS * float(readings.value.var()))
    variance = np.where((count >= _ENOUGH) & (squares > 0), ratio(squares, count), pooled)
    gain = np.sqrt(variance) if own_gains else np.ones(len(count))
    return Response(offset, gain / gain.mean(), variance / 4)


class _Lines(NamedTuple):
    offset: Floats
    gain: Floats
    fitted: Floats
    """How many parameters the line amounts to, from 0 if it is the crowd's up to 2."""
    error: Floats
    """The variance of its error at a typical signal."""


def _lines(
    readings: Readings, signal: Floats, weight: Floats, fewest: int, own_gains: bool = True
) -> _Lines:
    """Each sensor's weighted regression of its readings on the signal, shrunk to the crowd's.

    How much lines differ is learnt from sensors with `fewest` readings or more. Against a consensus
    of sensors with one or two each, any noise could pass for their offsets.
    """
    mass, telling = readings.by_sensor(weight), readings.by_sensor() >= fewest
    middle = ratio(readings.by_sensor(weight * signal), mass)
    along = signal - middle[readings.sensor]
    lever = readings.by_sensor(weight * along**2)
    lever *= lever > 1e-9 * mass * signal.var()  # one reading leaves only rounding, and no slope
    slope = ratio(readings.by_sensor(weight * along * readings.value), lever)
    gain, own_gain, gain_error = _towards_crowd(slope, lever * own_gains, telling)
    if not gain.any():
        gain = np.ones(len(gain))
    height = ratio(readings.by_sensor(weight * readings.value), mass) - gain * middle
    offset, own_offset, offset_error = _towards_crowd(height, mass, telling)
    return _Lines(offset, gain, own_gain + own_offset, offset_error + gain_error * signal.var())


def _towards_crowd(
    estimate: Floats, precision: Floats, telling: Bools
) -> tuple[Floats, Floats, Floats]:
    """Posterior means, the weight of each sensor's own estimate, and posterior variances.

    The true values get a normal prior, whose variance is 0 if chance explains their scatter.
    """
    telling = telling & (precision > 0)
    between = scatter(estimate[telling], 1 / precision[telling])[1] if telling.sum() > 1 else 0.0
    weight = precision / (1 + between * precision)
    mean, own = ratio(weight @ estimate, weight.sum()), between * weight
    return mean + own * (estimate - mean), own, between * (1 - own)


def scatter(values: Floats, blur: Floats) -> tuple[float, float]:
    """The mean and variance of what lies behind values whose noise has the variances `blur`."""
    spread = float(values.var())
    for _ in range(20):
        before, (level, spread) = spread, trend(values, blur, np.zeros(len(values)), spread)
        if abs(spread - before) <= 1e-6 * spread:
            break
    return float(level[0]), spread


def trend(mean: Floats, blur: Floats, along: Floats, spread: float) -> tuple[Floats, float]:
    """The weighted line through the items' means, and the signals' variance about that line.

    It is one scoring step from the guess `spread`. A constant `along` gives a level line.
    """
    weight = 1 / (spread + blur)
    weight /= weight.sum()
    along, level = along - (weight * along).sum(), (weight * mean).sum()
    lever = ratio(along, np.array((weight * along**2).sum()))
    line = level + lever * (weight * along * (mean - level)).sum()
    kept = 1 - weight * (1 + lever * along)
    excess = (weight**2 * ((mean - line) ** 2 - kept * blur)).sum() / (weight**2 * kept).sum()
    return line, max(float(excess), 0.0)


def shrunk(squares: Floats, degrees: Floats, least: float) -> Floats:
    """Each sensor's expected variance, given its sum of squares and how much the crowd's differ.

    The variances get a scaled inverse χ² prior, fitted to the moments of their logarithms.
    Weights of 1/E(variance) keep their promise on new items; 1/(sample variance) would not.
    """
    seen = degrees > 1e-9
    pooled = max(squares[seen].sum(), least) / degrees[seen].sum()
    squares, half = np.maximum(squares, least * np.minimum(degrees, 1))[seen], degrees[seen] / 2
    centre, excess = scatter(np.log(squares / 2) - digamma(half), polygamma(1, half))
    prior_half, prior_scale = _MOST_DEGREES, pooled
    if excess > polygamma(1, _MOST_DEGREES):
        prior_half = brentq(lambda h: polygamma(1, h) - excess, 1e-3, _MOST_DEGREES)
        prior_scale = np.exp(centre + digamma(prior_half)) / prior_half
    # The posterior mean divides by shape − 1. Near shape 1 it has no bound, so that is held back.
    shape = prior_half + half
    expected = (prior_half * prior_scale + squares / 2) / np.maximum(shape - 1, shape / 2)
    variance: Floats = np.full(len(degrees), expected.mean())
    variance[seen] = expected
    return variance


def against_truth(readings: Readings, consensus: Response) -> Response:
    """Move each sensor's response towards its own regression on the truth.

    The consensus favours sensors that agree, even if they agree on an error, and the truth does
    not. But a sensor's noise is then its whole error less the shared part, which takes many truths
    to find where that part is large. Both are weighted by precision, with the consensus taken to
    be off by about _DOUBT.
    """
    known = readings.only(readings.known)
    count, truth = known.by_sensor(), known.truth - known.truth.mean()
    mean, blur = consensus.item_means(known)
    line = trend(mean, blur, truth, float(mean.var()))[0]  # the truth, on the signal's scale
    level, along = float(line.mean()), (line - line.mean())[known.item]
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
    anchored = own.offset - own.gain * level, own.gain, variance
    return Response(*(a + trust * (b - a) for a, b in zip(consensus, anchored, strict=True)))
