"""Series in time, whose neighbours are alike and so say less than their number suggests."""

import numpy as np

from ...mechanism.arrays import Floats, Ints
from ...simulator.results.standard_errors import correlation
from .inputs import Readings

_SKIPPED = 1.5
"""A step of so many usual ones has a time missing."""


def of_truth(readings: Readings, estimate: Floats) -> float:
    """How far the truth persists. Where none is known, the estimate stands in for it."""
    return _persistence(readings.truth if readings.known.any() else estimate, readings.times)


def of_error(readings: Readings, estimate: Floats) -> float:
    """How far the estimate's error persists."""
    return _persistence(estimate - readings.truth, readings.times)


def of_sensors(readings: Readings, measurement: Floats, estimate: Floats) -> list[float]:
    """How far each sensor's error persists, about the truth or else about the estimate."""
    assert readings.times is not None
    error = measurement - (readings.truth if readings.known.any() else estimate)[readings.item]
    order = np.argsort(readings.sensor, kind="stable")
    own = np.split(order, readings.by_sensor().astype(int).cumsum()[:-1])
    return [_persistence(error[rows], readings.times[readings.item[rows]]) for rows in own]


def _persistence(values: Floats, times: Ints | None) -> float:
    """The correlation of a value with the next, where that comes one usual step later."""
    if times is None or len(times) < 3 or not np.diff(times).all():  # places share a time
        return np.nan
    steps = np.diff(times)
    pairs = (steps < _SKIPPED * np.median(steps)) & ~np.isnan(values[1:] + values[:-1])
    return correlation(values[:-1][pairs], values[1:][pairs])
