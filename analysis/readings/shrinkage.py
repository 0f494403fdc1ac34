"""Empirical Bayes: rough estimates drawn towards their crowd, as far as chance explains them."""

import numpy as np
from scipy.optimize import brentq
from scipy.special import digamma, polygamma

from ...mechanism.arrays import Bools, Floats, ratio

_MOST_DEGREES = 1e6


def towards_crowd(
    estimate: Floats, precision: Floats, telling: Bools
) -> tuple[Floats, Floats, Floats]:
    """Posterior means, the weight of each sensor's own estimate, and posterior variances.

    The true values get a normal prior, whose variance is 0 if chance explains their scatter.
    """
    telling = telling & (precision > 0)
    between = 0.0
    if telling.sum() > 1:
        _, between = scatter(estimate[telling], 1 / precision[telling])
    weight = precision / (1 + between * precision)
    mean = ratio(weight @ estimate, weight.sum())
    own = between * weight
    return mean + own * (estimate - mean), own, between * (1 - own)


def scatter(values: Floats, sampling_variance: Floats) -> tuple[float, float]:
    """The mean and variance of what lies behind values, each with its sampling variance."""
    spread = float(values.var())
    for _ in range(20):
        before = spread
        level, spread = trend(values, sampling_variance, np.zeros(len(values)), spread)
        if abs(spread - before) <= 1e-6 * spread:
            break
    return float(level[0]), spread


def trend(
    mean: Floats, sampling_variance: Floats, along: Floats, spread: float
) -> tuple[Floats, float]:
    """The weighted line through the items' means, and the signals' variance about that line.

    It is one scoring step from the guess `spread`. A constant `along` gives a level line.
    """
    weight = 1 / (spread + sampling_variance)
    weight /= weight.sum()
    along = along - (weight * along).sum()
    level = (weight * mean).sum()
    lever = ratio(along, np.array((weight * along**2).sum()))
    line = level + lever * (weight * along * (mean - level)).sum()
    kept = 1 - weight * (1 + lever * along)
    excess = (weight**2 * ((mean - line) ** 2 - kept * sampling_variance)).sum() / (
        weight**2 * kept
    ).sum()
    return line, max(float(excess), 0.0)


def shrunk(squares: Floats, degrees: Floats, least: float) -> Floats:
    """Each sensor's expected variance, given its sum of squares and how much the crowd's differ.

    The variances get a scaled inverse χ² prior, fitted to the moments of their logarithms.
    Weights of 1/E(variance) keep their promise on new items; 1/(sample variance) would not.
    """
    seen = degrees > 1e-9
    pooled = max(squares[seen].sum(), least) / degrees[seen].sum()
    squares = np.maximum(squares, least * np.minimum(degrees, 1))[seen]
    half = degrees[seen] / 2
    centre, excess = scatter(np.log(squares / 2) - digamma(half), polygamma(1, half))
    prior_half = _MOST_DEGREES
    prior_scale = pooled
    if excess > polygamma(1, _MOST_DEGREES):
        prior_half = brentq(lambda h: polygamma(1, h) - excess, 1e-3, _MOST_DEGREES)
        prior_scale = np.exp(centre + digamma(prior_half)) / prior_half
    # The posterior mean divides by shape − 1. Near shape 1 it has no bound, so that is held back.
    shape = prior_half + half
    expected = (prior_half * prior_scale + squares / 2) / np.maximum(shape - 1, shape / 2)
    variance: Floats = np.full(len(degrees), expected.mean())
    variance[seen] = expected
    return variance
