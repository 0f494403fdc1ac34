"""Each sensor's own noise: reading = the item's signal + noise, in the units of the readings."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import digamma, polygamma

from ...mechanism.arrays import Floats, ratio
from .table import Readings

NOISELESS = 1e-14
"""The least variance of a sensor, as a share of that of all readings."""
_MOST_DEGREES = 1e6


class Noise(NamedTuple):
    variance: Floats
    """An entry a sensor."""
    signal: Floats
    """An entry an item: the best guess at what its sensors all measured."""
    residual: Floats
    """An entry a reading: its distance from that."""
    freedom: Floats
    """An entry a reading: the share of its noise variance that stays in the residual."""


def fit_noise(readings: Readings, truth: Floats) -> Noise:
    """Alternate between the items' signals and the sensors' variances until both settle.

    A signal is drawn towards a line in the truth where that is known, and to the mean elsewhere.
    """
    total = float(readings.value.var())
    variance, known = np.full(len(readings.sensors), total), ~np.isnan(truth)
    on_truth = overall = total
    for _ in range(200):
        mean, blur = item_means(readings, variance)
        centre, overall = trend(mean, blur, np.zeros(len(mean)), overall)
        spread = np.full(len(mean), overall)
        if known.any():
            centre[known], on_truth = trend(mean[known], blur[known], truth[known], on_truth)
            spread[known] = on_truth
        trust = spread / (spread + blur)
        signal = centre + trust * (mean - centre)
        residual = readings.value - signal[readings.item]
        freedom = 1 - (trust * blur)[readings.item] / variance[readings.sensor]
        squares, degrees = readings.by_sensor(residual**2), readings.by_sensor(freedom)
        before, variance = variance, shrunk(squares, degrees, NOISELESS * total)
        # Half steps, since signals and variances can chase each other round a cycle.
        variance = np.sqrt(before * variance)
        if np.abs(variance / before - 1).max() < 1e-4:
            break
    return Noise(variance, signal, residual, freedom)


def item_means(readings: Readings, variance: Floats) -> tuple[Floats, Floats]:
    """Each item's mean reading, weighted by precision, and the variance of its noise."""
    weight = 1 / variance[readings.sensor]
    blur = 1 / readings.by_item(weight)
    return blur * readings.by_item(weight * readings.value), blur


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
    squares, half = np.maximum(squares, least * degrees)[seen], degrees[seen] / 2
    pooled = squares.sum() / (2 * half.sum())
    logs, scatter = np.log(squares / 2) - digamma(half), polygamma(1, half)
    weight = 1 / (scatter + 1)
    centre = np.average(logs, weights=weight)
    unbiased = len(logs) / max(len(logs) - 1, 1)
    excess = np.average(unbiased * (logs - centre) ** 2 - scatter, weights=weight)
    prior_half, prior_scale = _MOST_DEGREES, pooled
    if excess > polygamma(1, _MOST_DEGREES):
        prior_half = brentq(lambda h: polygamma(1, h) - excess, 1e-3, _MOST_DEGREES)
        prior_scale = np.exp(centre + digamma(prior_half)) / prior_half
    # The posterior mean divides by shape − 1. Near shape 1 it has no bound, so that is held back.
    shape = prior_half + half
    expected = (prior_half * prior_scale + squares / 2) / np.maximum(shape - 1, shape / 2)
    variance: Floats = np.full(len(degrees), expected.mean())
    variance[seen] = expected
    return np.maximum(variance, least)
