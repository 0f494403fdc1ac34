"""Why some readings cannot be fitted at all."""

import numpy as np

from ...mechanism.arrays import Floats, ratio
from ...mechanism.errors import InputError
from ...simulator.results.standard_errors import correlation
from .inputs import Readings

FEWEST = 5
"""Items to fit on, and truths to fit a line to. Below 4 a line's error has no finite mean."""
_MANY = 30
"""Items from which sensors must agree beyond chance, and not merely agree."""
_LIKELY = 2
_CLEAR = 3
"""Standard errors."""
_SMOOTH = 0.5
"""The correlation of a reading with the next, from which a series counts as smooth."""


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
    elif _agreement(readings) <= (_LIKELY if compared >= _MANY else 0) and not _follow_truth(
        readings
    ):
        raise nothing_to_estimate(readings)
    else:
        return
    raise InputError(f"{readings.source}: {problem}")


def nothing_to_estimate(readings: Readings) -> InputError:
    """The error for sensors that do not rise and fall together, with the likeliest cause."""
    order = np.argsort(readings.sensor, kind="stable")
    scores = _scores(readings)[order]
    truths = readings.truth[readings.known]
    opposed = _each_ones_agreement(readings) < -_CLEAR
    if opposed.any():
        cause = (
            f"the readings of {readings.named(opposed)} fall where others rise, so these do not "
            "measure one thing. Choose one quantity with --reading, or check the loggers' clocks."
        )
    elif readings.times is not None and correlation(scores[:-1], scores[1:]) > _SMOOTH:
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
            "reading, name its columns with --item, --sensor and --reading. If it is one person's "
            "answers, the table lies the other way round: name the column of people with --sensor."
        )
    return InputError(f"{readings.source}: there is nothing to estimate: {cause}")


def _scores(readings: Readings) -> Floats:
    """Readings in their sensor's standard deviations, or the crowd's if it has made few."""
    count = readings.by_sensor()
    value = readings.value - readings.value.mean()
    level = np.where(count >= FEWEST, ratio(readings.by_sensor(value), count), 0.0)
    value = value - level[readings.sensor]
    own = np.sqrt(ratio(readings.by_sensor(value**2), count))
    return ratio(value, np.where(count >= FEWEST, own, value.std())[readings.sensor])


def _agreement(readings: Readings) -> float:
    """How far the readings of one item correlate, in standard errors."""
    products, company = _with_the_others(readings)
    return float(products.sum() / np.sqrt(2 * max(company.sum(), 1)))


def _each_ones_agreement(readings: Readings) -> Floats:
    """How far each sensor correlates with the others, in standard errors."""
    products, company = _with_the_others(readings)
    return ratio(readings.by_sensor(products), np.sqrt(readings.by_sensor(company)))


def _with_the_others(readings: Readings) -> tuple[Floats, Floats]:
    """Each reading's score times the sum of the others' for its item, and how many those are."""
    scores = _scores(readings)
    others = readings.by_item(scores)[readings.item] - scores
    return scores * others, readings.by_item()[readings.item] - 1


def _follow_truth(readings: Readings) -> bool:
    """Whether most sensors clearly move with the truth, one way or the other."""
    known = readings.only(readings.known)
    if len(known.items) < FEWEST or np.ptp(known.truth) == 0:
        return False
    truth = ((known.truth - known.truth.mean()) / known.truth.std())[known.item]
    scores = ratio(known.by_sensor(truth * _scores(known)), np.sqrt(known.by_sensor()))
    return bool(np.median(np.abs(scores)) > _CLEAR)
