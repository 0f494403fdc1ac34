"""Why some readings cannot be fitted at all."""

import numpy as np

from ...mechanism.arrays import Floats, ratio
from ...mechanism.errors import InputError
from ...simulator.results.standard_errors import correlation
from .inputs import Readings

FEWEST = 5
"""Items to fit on, and truths to fit a line to. Below 4 a line's error has no finite mean."""


def check_fit_is_possible(readings: Readings) -> None:
    compared = int((readings.by_item() > 1).sum())
    if compared < FEWEST:
        cure = "check that all sensors name them alike"
        if readings.times is not None:
            cure = "check the loggers' dates, or match over longer intervals with --every"
        problem = (
            f"fitting needs at least {FEWEST} items that two or more sensors have read, and has "
            f"{compared}. Add items, and {cure}."
        )
    elif np.ptp(readings.value) == 0:
        problem = f"every reading is {readings.value[0]:g}. Give readings of items that differ."
    elif readings.value.std() < 1e-15:
        problem = "the readings differ by less than 1e-15. Use smaller units."
    elif _agreement(readings)[0] <= (2 if compared >= 30 else 0) and not _follow_truth(readings):
        raise nothing_to_estimate(readings)
    else:
        return
    raise InputError(f"{readings.source}: {problem}")


def nothing_to_estimate(readings: Readings) -> InputError:
    """The error for sensors that do not rise and fall together, with the likeliest cause."""
    _, each = _agreement(readings)
    order = np.argsort(readings.sensor, kind="stable")
    scores = _scores(readings)[order]
    truths = readings.truth[readings.known]
    if (opposed := each < -3).any():
        cause = (
            f"the readings of {readings.named(opposed)} fall where others rise, so these do not "
            "measure one thing. Choose one quantity with --reading, or check the loggers' clocks."
        )
    elif readings.times is not None and correlation(scores[:-1], scores[1:]) > 0.5:
        cause = (
            "each sensor changes smoothly, but not with the others. They do not measure one thing, "
            "or their clocks disagree. Check the columns, the dates and the time zones."
        )
    elif len(truths) >= FEWEST and np.ptp(truths) == 0:
        cause = f"the truth is {truths[0]:g} throughout. Add items whose truths differ."
    else:
        cause = (
            "the sensors do not rise and fall together. Either the quantity hardly changed, so add "
            "items that differ more, or a row's readings are not of one item. If a row is one "
            "reading, name its columns with --item, --sensor and --reading."
        )
    return InputError(f"{readings.source}: there is nothing to estimate: {cause}")


def _scores(readings: Readings) -> Floats:
    """Readings in their sensor's standard deviations, or the crowd's if it has made few."""
    count, value = readings.by_sensor(), readings.value - readings.value.mean()
    value = value - (ratio(readings.by_sensor(value), count) * (count >= FEWEST))[readings.sensor]
    own = np.sqrt(ratio(readings.by_sensor(value**2), count))
    return ratio(value, np.where(count >= FEWEST, own, value.std())[readings.sensor])


def _agreement(readings: Readings) -> tuple[float, Floats]:
    """In standard errors, how far readings of one item correlate: overall, and for each sensor."""
    scores, company = _scores(readings), readings.by_item()[readings.item] - 1
    products = scores * (readings.by_item(scores)[readings.item] - scores)
    each = ratio(readings.by_sensor(products), np.sqrt(readings.by_sensor(company)))
    return float(products.sum() / np.sqrt(2 * max(company.sum(), 1))), each


def _follow_truth(readings: Readings) -> bool:
    """Whether most sensors clearly move with the truth, one way or the other."""
    known = readings.only(readings.known)
    if len(known.items) < FEWEST or np.ptp(known.truth) == 0:
        return False
    truth = ((known.truth - known.truth.mean()) / known.truth.std())[known.item]
    scores = ratio(known.by_sensor(truth * _scores(known)), np.sqrt(known.by_sensor()))
    return bool(np.median(np.abs(scores)) > 3)
