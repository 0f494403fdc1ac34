"""Array types, and the few array routines that several modules share."""

from collections.abc import Callable
from inspect import unwrap

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Bools = NDArray[np.bool_]

_einsum = unwrap(np.einsum)
"""Without the search for other kinds of array, which is a third of its time in a small crowd."""


def dot(left: Floats, right: Floats) -> float:
    """Σ left·right. Unlike BLAS, it gives the same bits whatever the number of threads."""
    return float(_einsum("i,i", left, right))


def some(flags: Bools) -> bool:
    """`flags.any()` at a tenth of the cost a call, which a small crowd pays every round."""
    return 1 in flags.tobytes()


def ratio(top: Floats | float, bottom: Floats) -> Floats:
    """top / bottom, and 0 where `bottom` is 0."""
    zero = np.equal(bottom, 0)
    quotient: Floats = top / (np.where(zero, np.inf, bottom) if some(zero) else bottom)
    return quotient


def ranges(starts: Ints, lengths: Ints) -> Ints:
    """range(start, start + length) for each pair, end to end."""
    ends = np.cumsum(lengths)
    joined: Ints = np.arange(lengths.sum()) + np.repeat(starts - ends + lengths, lengths)
    return joined


def first_true(holds: Callable[[Floats], Bools], low: Floats, high: Floats) -> Floats:
    """Where a monotone test turns true in each [low, high], by bisection; `high` if never."""
    for _ in range(64):
        middle = (low + high) / 2
        passed = holds(middle)
        low, high = np.where(passed, low, middle), np.where(passed, middle, high)
    return high
