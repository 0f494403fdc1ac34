"""Series in time, whose neighbours are alike and so say less than their number suggests."""

import numpy as np
from scipy.fft import dct
from scipy.special import ndtri, stdtrit

from ...mechanism.arrays import Floats, Ints
from ...simulator.results.summary import mean_and_error
from .inputs import Readings

Z95 = float(ndtri(0.975))


def of_truth_and_error(readings: Readings, estimate: Floats) -> dict[str, float]:
    """How far each persists. Where no truth is known, the estimate stands in for it."""
    truth = readings.truth if readings.known.any() else estimate
    return {
        "truth_persistence": _persistence(truth, readings.times),
        "error_persistence": _persistence(estimate - readings.truth, readings.times),
    }


def of_sensors(readings: Readings, measurement: Floats, estimate: Floats) -> list[float]:
    """How far each sensor's error persists, about the truth or else about the estimate."""
    assert readings.times is not None
    error = measurement - (readings.truth if readings.known.any() else estimate)[readings.item]
    order = np.argsort(readings.sensor, kind="stable")
    own = np.split(order, readings.by_sensor().astype(int).cumsum()[:-1])
    return [_persistence(error[rows], readings.times[readings.item[rows]]) for rows in own]


def _persistence(values: Floats, times: Ints | None) -> float:
    """The correlation of a value with the next, where that comes one usual step later."""
    if times is None or len(times) < 3:
        return np.nan
    steps = np.diff(times)
    pairs = (steps < 1.5 * np.median(steps)) & ~np.isnan(values[1:] + values[:-1])
    return correlation(values[:-1][pairs], values[1:][pairs])


def correlation(first: Floats, second: Floats) -> float:
    if len(first) < 3 or np.ptp(first) == 0 or np.ptp(second) == 0:
        return np.nan
    return float(np.corrcoef(first, second)[0, 1])


def mean_and_error_of(values: Floats, in_time: bool) -> tuple[float, float]:
    """A mean and its standard error, which for a series in time allows for persistence.

    The slowest cosine waves in a series vary as its mean does, so their squares estimate the
    mean's variance. The more it persists, the fewer waves are slow enough. With few the estimate
    is rough, so it is widened by Student's t until ± 1.96 errors is a 95% interval.
    """
    count = len(values)
    if not in_time or count < 4:
        return mean_and_error(values)
    alike = max(np.nan_to_num(correlation(values[:-1], values[1:])), 0.0)
    independent = count * (1 - alike) / (1 + alike)
    waves = max(int(min(0.4 * count ** (2 / 3), independent / 6)), 2)
    variance = (dct(values, norm="ortho")[1 : waves + 1] ** 2).mean() / count
    return float(values.mean()), float(np.sqrt(variance) * stdtrit(waves, 0.975) / Z95)
