"""Array types, and the few array routines that several modules share."""

from collections.abc import Callable
from inspect import unwrap
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Bools = NDArray[np.bool_]

einsum: Callable[..., Any] = unwrap(np.einsum)
"""Without NumPy's search for other kinds of array, which is 3% of a small crowd's round."""


def dot(left: Floats, right: Floats) -> float:
    """Σ left·right. Unlike BLAS, it gives the same bits whatever the number of threads."""
    return float(einsum("i,i", left, right))


def ratio(top: Floats | float, bottom: Floats) -> Floats:
    """top / bottom, and 0 where `bottom` is 0."""
    if np.count_nonzero(bottom) < np.size(bottom):
        bottom = np.where(bottom == 0, np.inf, bottom)
    quotient: Floats = top / bottom
    return quotient


def ranges(starts: Ints, lengths: Ints) -> Ints:
    """range(start, start + length) for each pair, end to end."""
    ends = np.cumsum(lengths)
    joined: Ints = np.arange(lengths.sum()) + np.repeat(starts - ends + lengths, lengths)
    return joined


def first_true(
    holds: Callable[[Floats], Bools], low: Floats, high: Floats, halvings: int = 64
) -> Floats:
    """Where a monotone test turns true in each [low, high], by bisection; `high` if never."""
    for _ in range(halvings):
        middle = (low + high) / 2
        passed = holds(middle)
        low = np.where(passed, low, middle)
        high = np.where(passed, middle, high)
    return high
