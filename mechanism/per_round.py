"""For formulas that serve one round, or many at once with a row for each.

The last axis of their arrays runs over the sensors, and any axis before it over the rounds.
"""

from typing import Any, TypeAlias

import numpy as np

from .arrays import Floats, dot

PerRound: TypeAlias = Any
"""A float for one round, or an array with an entry for each of several."""


def for_all_sensors(figure: PerRound) -> PerRound:
    """The same, in a shape that goes with an array over the sensors."""
    return figure[..., None] if isinstance(figure, np.ndarray) else figure


def weighted_sum(weights: Floats, values: Floats) -> PerRound:
    """Σ weight·value, over the sensors."""
    if weights.ndim == values.ndim == 1:
        return dot(weights, values)
    return np.einsum("...i,...i", weights, values)
