"""A sequential test of a camp as a whole, which shows a ring long before any one member shows.

Take a camp that earlier rounds suggest, and standardise

    u = the camp's mean − the others' mean.

If all are truthful, u is N(0, 1) whichever camp was chosen, so its likelihood ratio under any other
law is a martingale. The law that is tried has a wide u in some rounds. That covers rings that
attack all the time, and those that attack in bursts.

A blatant ring need not wait for a second batch. The mean of one batch's likelihood ratios over all
2ⁿ camps has the expectation 1, so a camp chosen from that very batch counts for 2⁻ⁿ of its ratio.
"""

import numpy as np

from ..arrays import Bools, Floats, ratio
from .residuals import REPORTS

_WIDE_SHARE = 0.4
_WIDE_VARIANCE = 6.0
_LIMIT = 5.0
"""u is cut off here, so that one freak round decides nothing. That only lowers the ratio."""
_BLATANT_VARIANCE = 30.0
_START_DELAY = 4
"""Batch b starts a martingale of weight d/((b + d)(b + d + 1)), for this d. These sum to 1."""
_MOST_EXCESS = 100.0
"""Evidence is kept within this factor of an alarm, so that it fades once the ring has gone."""
_PILOT_ERRORS = 4
"""A variance that a pilot measured is taken to be this many standard errors larger."""


class CampTest:
    """It judges both reports after each batch of rounds. A camp is by report and sensor."""

    def __init__(self, false_alarm_rate: float, pilot_readings: Floats | None = None) -> None:
        readings = np.inf if pilot_readings is None else pilot_readings
        self._noise_allowed = 1 + _PILOT_ERRORS * np.sqrt(2 / readings)
        self._needed = 2 * len(REPORTS) / false_alarm_rate  # for each report, in two ways
        self._evidence = np.zeros(len(REPORTS))
        self._batches = 0

    def judge(self, values: Floats, effort: Floats, camp: Bools, new_camp: Bools) -> int | None:
        """The place of the report that shows a camp, if either does.

        `values` is by report, round and sensor. `camp` was chosen before this batch, and `new_camp`
        after it.
        """
        age = self._batches + _START_DELAY
        weight = _START_DELAY / age / (age + 1)
        self._batches += 1
        effort = effort / self._noise_allowed

        squares = np.minimum(_squares(values, effort, camp), _LIMIT**2)
        if_wide = np.exp(_log_ratio(squares, _WIDE_VARIANCE))
        self._evidence += weight
        self._evidence *= (1 - _WIDE_SHARE + _WIDE_SHARE * if_wide).prod(axis=-1)
        self._evidence = np.minimum(self._evidence, _MOST_EXCESS * self._needed)

        blatant = _log_ratio(_squares(values, effort, new_camp), _BLATANT_VARIANCE).sum(axis=-1)
        blatant += np.log(weight) - camp.shape[-1] * np.log(2)
        alarm = (self._evidence >= self._needed) | (blatant >= np.log(self._needed))
        return int(np.where(alarm, blatant, -np.inf).argmax()) if alarm.any() else None


def _squares(values: Floats, effort: Floats, camp: Bools) -> Floats:
    """u², by report and round. It is 0 where either side is empty."""
    inside = effort * camp[:, None]
    outside = effort - inside
    of_camp = inside.sum(axis=-1)
    of_others = outside.sum(axis=-1)
    camp_mean = ratio((inside * values).sum(axis=-1), of_camp)
    others_mean = ratio((outside * values).sum(axis=-1), of_others)
    return ratio(of_camp * of_others, of_camp + of_others) * (camp_mean - others_mean) ** 2


def _log_ratio(squares: Floats, variance: float) -> Floats:
    """For u having this variance, and not 1."""
    log_ratio: Floats = (squares * (1 - 1 / variance) - np.log(variance)) / 2
    return log_ratio
