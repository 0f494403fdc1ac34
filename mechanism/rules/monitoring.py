"""Picking out, from their reports, sensors that are not doing as asked.

The tests in `residuals` and `correlation` accuse, and `appeals` decides who is then evicted.

When all are truthful each test is a martingale, and by Ville's inequality it ever passes 1/α with
probability at most α, however long the run. `correlation` has half of the false alarm rate. The
other half is shared equally among the sensors and the tests in `residuals`, where a truthful
sensor's two reports count as one because they say the same.
"""

import numpy as np

from ..arrays import Bools, Floats
from ..contract import Reports
from .appeals import Appeals, Charge
from .correlation import CorrelationTest
from .fusion import Weights
from .residuals import FAULTS, Scales, Sums, as_measurements, log_evidence, standardise

_MOST_COPIES = 3
"""Rounds in a row with another sensor's very measurement. Chance never does that."""
_MOST_VOIDS = 3
_CLEAREST = 1.5
"""Those are accused whose log evidence is within this factor of the strongest."""


class Monitor:
    """Watches a crowd, a round at a time. `honest_precision` is 0 if there is no honest sensor."""

    def __init__(self, sensors: int, false_alarm_rate: float, honest_precision: float = 0) -> None:
        self.threshold = np.log(sensors * len(FAULTS) / (false_alarm_rate / 2))
        """The log evidence at which a test in `residuals` accuses a sensor."""
        self.sums = Sums.empty(sensors)
        """Of the rounds since the last accusation."""
        self._splits: list[str] = []
        self._sensors = sensors
        self._copies = np.zeros(sensors, int)
        self._voids = np.zeros(sensors, int)
        self._correlation = CorrelationTest(sensors, false_alarm_rate / 2)
        self._appeals = Appeals(sensors, honest_precision)
        self._weights: Weights | None = None

    def observe(
        self, reports: Reports, weights: Weights, void: Bools | None, honest: float = np.nan
    ) -> dict[int, str]:
        """Take in a round, with the honest reading if there was one.

        Returns the sensors to evict, each with the reason.
        """
        if weights is not self._weights:
            self._weights = weights
            self._scales = Scales.of(weights, reports.prior_precision)
        scales = self._scales
        values = as_measurements(reports, scales)
        self._appeals.record(values, scales.effort, honest)
        residual, signal = standardise(values, scales)
        self.sums.add(residual, signal, scales.present)

        evicted = self._exact_copiers(reports.measurement, scales.present)
        if void is not None:
            evicted |= self._often_void(void)
        evicted |= self._erring_alone()
        if evicted:
            self._appeals.drop(evicted)
        evicted |= self._erring_together(values, scales.effort, leaving=evicted)
        if evicted:
            self.sums = Sums.empty(self._sensors)
        return evicted

    def take_splits(self) -> list[str]:
        """A sentence for each new split, in which those evicted may be the truthful ones."""
        splits = self._splits
        self._splits = []
        return splits

    def _exact_copiers(self, measurement: Floats, present: Bools) -> dict[int, str]:
        counted = present & (measurement != 0)
        ordered = measurement[counted]
        ordered.sort()
        same = ordered[1:] == ordered[:-1]
        if not same.any():
            self._copies.fill(0)
            return {}
        copying = counted & np.isin(measurement, ordered[1:][same])
        self._copies = np.where(copying, self._copies + 1, 0)
        caught = np.flatnonzero(self._copies >= _MOST_COPIES).tolist()
        return dict.fromkeys(caught, "its measurement is identical to another sensor's")

    def _often_void(self, void: Bools) -> dict[int, str]:
        self._voids += void
        caught = np.flatnonzero(void & (self._voids >= _MOST_VOIDS)).tolist()
        return dict.fromkeys(caught, "its reports are unusable")

    def _erring_alone(self) -> dict[int, str]:
        """The evictions that follow from the tests in `residuals`."""
        evidence = log_evidence(self.sums)
        strongest = evidence.max()
        if not strongest >= self.threshold:
            return {}
        # A liar drags the consensus and so shades everyone, but less than itself. Accuse only the
        # clearest cases, and hear the rest afresh.
        self.sums = Sums.empty(self._sensors)
        by_sensor = evidence.max(axis=(0, 1))
        rows = np.flatnonzero(by_sensor >= max(self.threshold, strongest / _CLEAREST)).tolist()
        accused = {}
        for row in rows:
            own = evidence[..., row]
            test, report = np.unravel_index(own.argmax(), own.shape)
            accused[row] = Charge(int(report), FAULTS[test])
        return self._hear(accused, sorted(rows, key=lambda row: -by_sensor[row]))

    def _erring_together(
        self, values: Floats, effort: Floats, leaving: dict[int, str]
    ) -> dict[int, str]:
        """The evictions that follow from the test in `correlation`."""
        caught = self._correlation.observe(values, effort, leaving)
        if not caught:
            return {}
        fault = "errs together with other sensors'"
        accused = {row: Charge(report, fault) for row, report in caught.items()}
        evicted = self._hear(accused, list(accused))
        self._correlation.drop(evicted)
        self._correlation.keep(accused.keys() - evicted.keys())
        self._appeals.drop(evicted)
        return evicted

    def _hear(self, accused: dict[int, Charge], clearest_first: list[int]) -> dict[int, str]:
        ruling = self._appeals.hear(accused, clearest_first)
        self._splits += ruling.doubts
        if ruling.voids_evidence:
            self._correlation.forget_evidence()
        return {row: charge.reason for row, charge in ruling.evicted.items()}
