"""Sequential tests that pick out, from reports alone, sensors that are not doing as asked.

When all are truthful, a sensor's report less the others' consensus, standardised, is N(0, 1) and
independent of that consensus. Each test is a likelihood ratio against this, so a martingale, and by
Ville's inequality it ever passes 1/α with probability at most α, however long the run. α is shared
equally among sensors and tests. For a truthful sensor the tests of its two reports are the same
event, so these tests use half of the false alarm rate. `correlation` has the other half.
"""

import numpy as np

from ..arrays import Bools, Floats, some
from ..contract import Reports
from .correlation import CorrelationTest
from .fusion import Weights

_FAULTS = ("is biased", "does not follow the truth", "is too noisy", "is too noisy")
_REPORTS = ("estimate", "measurement")
_WIDER = np.array([1.5, 6.0])[:, None, None]
"""The variances that the two tests of noise look for."""
_GAINED, _LOST = 1 - 1 / _WIDER, np.log(_WIDER)
_COPIES = 3
"""Rounds in a row with another sensor's very measurement. Chance never does that."""


class Monitor:
    def __init__(self, sensors: int, false_alarm_rate: float) -> None:
        self._threshold = np.log(sensors * 2 * len(_FAULTS) / false_alarm_rate)
        self._sums = np.zeros((5, 2, sensors))
        self._copies = np.zeros(sensors, int)
        self._voids = np.zeros(sensors, int)
        self._together = CorrelationTest(sensors, false_alarm_rate / 2)
        self._weights: Weights | None = None

    def _reweigh(self, weights: Weights, prior: float) -> None:
        """Work out what depends only on the asked efforts."""
        self._weights, effort = weights, weights.effort
        self._present, self._others = effort > 0, prior + np.maximum(weights.supply - effort, 0.0)
        self._divisor = np.where(self._present, effort, np.inf)
        self._unit = np.sqrt(effort * self._others / (effort + self._others))
        self._signal_unit = self._present * np.sqrt(prior)

    def observe(self, reports: Reports, weights: Weights, void: Bools | None) -> dict[int, str]:
        """Take in a round. Returns the sensors to evict, each with the reason."""
        if weights is not self._weights:
            self._reweigh(weights, reports.prior_precision)
        effort, present = weights.effort, self._present
        values = np.array([weights.total * reports.estimate / self._divisor, reports.measurement])
        weighted = effort * values
        consensus = (weighted.sum(axis=1, keepdims=True) - weighted) / self._others
        residual, signal = (values - consensus) * self._unit, consensus * self._signal_unit
        total, along, rounds, spread, squares = self._sums
        rounds += present
        total += residual
        squares += residual * residual
        along += residual * signal
        spread += signal * signal

        noisy = (squares * _GAINED - rounds * _LOST) / 2
        tests = np.concatenate([_shift(self._sums[:2], self._sums[2:4]), noisy])
        flagged = self._copiers(reports.measurement, present)
        if void is not None:
            self._voids += void
            repeated = np.flatnonzero(void & (self._voids >= _COPIES)).tolist()
            flagged |= dict.fromkeys(repeated, "its reports are unusable")
        if (worst := tests.max()) >= self._threshold:
            # A liar drags the consensus and so shades everyone, but less than itself. Blame only
            # the clearest cases, and hear the rest afresh once those are gone.
            evidence = tests.max(axis=(0, 1))
            for row in np.flatnonzero(evidence >= max(self._threshold, worst / 1.5)).tolist():
                test, report = divmod(int(tests[:, :, row].argmax()), 2)
                flagged[row] = f"its {_REPORTS[report]} {_FAULTS[test]}"
        for row, report in self._together.observe(values, effort, flagged).items():
            flagged[row] = f"its {_REPORTS[report]} errs together with other sensors'"
        if flagged:
            self._sums[:] = 0.0
        return flagged

    def _copiers(self, measurement: Floats, present: Bools) -> dict[int, str]:
        counted = present & (measurement != 0)
        ordered = np.sort(measurement[counted])
        if not some(same := ordered[1:] == ordered[:-1]):
            self._copies[:] = 0
            return {}
        self._copies = (self._copies + 1) * (counted & np.isin(measurement, ordered[1:][same]))
        caught = np.flatnonzero(self._copies >= _COPIES).tolist()
        return dict.fromkeys(caught, "its measurement is identical to another sensor's")


def _shift(score: Floats, information: Floats) -> Floats:
    """The log likelihood ratio for a shift in mean, averaged over shifts drawn from N(0, 1)."""
    return (score * score / (1 + information) - np.log1p(information)) / 2
