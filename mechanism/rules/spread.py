"""How much truthful sensors' pay varies, where it is a parabola in a normal gap, cut off or not.

The gaps share the truth and the references, so the sensors' pay is correlated. By Mehler's formula
two payments have the covariance Σ aₖ·bₖ·ρᵏ, where ρ is the correlation of their gaps, and aₖ and bₖ
are their coefficients in the orthonormal Hermite polynomials.
"""

from collections.abc import Iterator
from itertools import count, islice
from typing import NamedTuple

import numpy as np
from scipy.special import erf, gammainc

from ..arrays import Floats, Ints, dot

_NEVER = 40.0
"""Standard deviations at which a normal density is 0, to double precision."""
_MOST_KINDS = 512
"""With more kinds of sensor, the most alike share their correlations, which costs about 10⁻⁴."""
_MOST_TERMS = 1000
_ACCURACY = 1e-9


class Parabola(NamedTuple):
    """Pay is top − slope·gap² while the gap is within `reach`, and 0 beyond."""

    top: Floats
    slope: Floats
    reach: Floats | float = np.inf


class PayVariance(NamedTuple):
    each: Floats
    total: float
    """Of the sum over all sensors."""


class GapCovariance(NamedTuple):
    """Two truthful sensors' gaps have the covariance first·first′ + sign·second·second′."""

    first: Floats
    second: Floats
    sign: float = 1.0
    with_next: Floats | None = None
    """What is added to that for each sensor and the next, wrapping round."""


def pay_variance(pay: Parabola, gap_variance: Floats) -> Floats:
    """Of each sensor's pay."""
    fall = pay.slope * gap_variance
    if np.isinf(pay.reach).all():
        return 2 * fall**2
    half_square = pay.reach**2 / (2 * gap_variance)
    # With z the gap's score, these are the means of 1, z² and z⁴/3 over the gaps within reach.
    within, squares, fourths = (gammainc(degrees / 2, half_square) for degrees in (1, 3, 5))
    from_the_cut = pay.top * (1 - within) * (pay.top * within - 2 * fall * squares)
    variance: Floats = np.maximum(from_the_cut + fall**2 * (3 * fourths - squares**2), 0.0)
    return variance


def total_variance(pay: Parabola, gap_variance: Floats, shared: GapCovariance) -> float:
    """Of the sum of all the sensors' pay."""
    deviation = np.sqrt(gap_variance)
    first = shared.first / deviation
    second = shared.second / deviation
    kind = _kinds(first, second)
    sizes = np.bincount(kind)
    kind_first = np.bincount(kind, first) / sizes
    kind_second = np.bincount(kind, second) / sizes
    by_kind = np.outer(kind_first, kind_first) + shared.sign * np.outer(kind_second, kind_second)
    by_kind[np.diag_indices(len(sizes))] *= sizes > 1  # a lone sensor makes no pair with its kind

    following = np.roll(np.arange(len(kind)), -1)
    assumed = by_kind[kind, kind[following]]
    actual = assumed
    counted = 2.0
    if shared.with_next is not None:
        extra = shared.with_next / (deviation * deviation[following])
        if len(kind) == 2:  # each is the other's next, so there is only one pair
            extra = extra + extra[following]
            counted = 1.0
        actual = assumed + extra
    strongest = max(np.abs(by_kind).max(), np.abs(actual).max())

    own = float(pay_variance(pay, gap_variance).sum())
    total = own
    left = own
    for order, term in islice(_hermite_terms(pay, gap_variance), _MOST_TERMS):
        powers = by_kind**order
        summed = np.bincount(kind, term)
        total += float(np.einsum("i,ij,j", summed, powers, summed))
        total -= dot(term**2, powers.diagonal()[kind])
        if shared.with_next is not None:
            total += counted * dot(term * term[following], actual**order - assumed**order)
        left -= dot(term, term)
        if left <= 1e-12 * own or len(kind) * left * strongest**order <= _ACCURACY * total:
            break
    return max(total, 0.0)


def _kinds(first: Floats, second: Floats) -> Ints:
    """Numbers from 0, the same for sensors whose gaps are correlated alike."""
    _, kind = np.unique(first + 1j * second, return_inverse=True)
    kinds = int(kind.max()) + 1
    return kind if kinds <= _MOST_KINDS else kind * _MOST_KINDS // kinds


def _hermite_terms(pay: Parabola, gap_variance: Floats) -> Iterator[tuple[int, Floats]]:
    """The orders 2, 4, …, with each sensor's coefficient. Those of odd order are 0."""
    fall = pay.slope * gap_variance
    windows = _window_terms(np.minimum(pay.reach / np.sqrt(gap_variance), _NEVER))
    below = next(windows)
    here = next(windows)
    for k, above in zip(count(2, 2), windows):
        times_square = ((k + 1) * (k + 2)) ** 0.5 * above + (2 * k + 1) * here
        times_square += (k * (k - 1)) ** 0.5 * below
        yield k, pay.top * here - fall * times_square
        below, here = here, above


def _window_terms(reach: Floats) -> Iterator[Floats]:
    """The coefficients of order 0, 2, … of the function that is 1 within ±reach and 0 outside."""
    yield erf(reach / np.sqrt(2))
    even = np.exp(-(reach**2) / 2) / np.sqrt(2 * np.pi)
    odd = reach * even  # these are the polynomials of order k − 2 and k − 1, times the density
    for k in count(2, 2):
        yield -2 * odd / k**0.5
        even = (reach * odd - (k - 1) ** 0.5 * even) / k**0.5
        odd = (reach * even - k**0.5 * odd) / (k + 1) ** 0.5
