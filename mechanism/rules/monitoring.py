"""Picking out, from their reports, sensors that are not doing as asked.

The tests in `residuals` and `correlation` accuse, and `appeals` decides who is then evicted.

When all are truthful each test is a martingale, and by Ville's inequality it ever passes 1/α with
probability at most α, however long the run. `correlation` has half of the false alarm rate. The
other half is shared equally among the sensors and the tests in `residuals`, where a truthful
sensor's two reports count as one because they say the same.

A monitor that evicts camps first sets a part of the rate aside for `camp_test`. Once any test has
raised an alarm, it also accuses all who are clearly in the suspect's camp.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..contract import Reports
from ..per_round import PerRound
from .appeals import Appeals, Charge
from .camp_test import CampTest
from .correlation import CorrelationTest
from .fusion import Weights
from .residuals import FAULTS, REPORTS, Scales, Sums, as_measurements, log_evidence, standardise

_MOST_COPIES = 3
"""Rounds in a row with another sensor's very measurement. Chance never does that."""
_MOST_VOIDS = 3
_CLEAREST = 1.5
"""Those are accused whose log evidence is within this factor of the strongest."""
_RATE_FOR_CAMPS = 0.2
"""The share of the false alarm rate that goes to `camp_test`, if camps are evicted."""
_LOOK_AHEAD = 48
"""So many rounds are searched for an alarm at a time. The work on any after it is wasted."""
FEWEST_PRESENT = 1 / 64
"""With a smaller share of the roster present, a round is not searched for sensors that err
together. That search takes time for the whole roster, and the same two would seldom meet again."""


class Watched(NamedTuple):
    """What came of watching some rounds."""

    rounds: int
    """How many were taken in. An eviction ends them, since the contracts then change."""
    evicted: dict[int, str]
    """After the last of those, each with the reason."""


class _Seen(NamedTuple):
    """Some rounds. Each array is by round and sensor, and `values` first by report."""

    values: Floats
    """Both reports, as measurements."""
    effort: Floats
    void: Bools
    honest: Floats
    """By round alone."""

    def take(self, rounds: slice) -> "_Seen":
        return _Seen(
            values=self.values[:, rounds],
            effort=self.effort[rounds],
            void=self.void[rounds],
            honest=self.honest[rounds],
        )


class Monitor:
    """Watches a crowd. `honest_precision` is 0 if there is no honest sensor.

    `pilot_readings` is as `log_evidence` takes it.
    """

    def __init__(
        self,
        sensors: int,
        false_alarm_rate: float,
        honest_precision: float = 0,
        evicts_camps: bool = False,
        pilot_readings: Floats | None = None,
    ) -> None:
        self._pilot_readings = pilot_readings
        self._camp_test: CampTest | None = None
        if evicts_camps:
            self._camp_test = CampTest(false_alarm_rate * _RATE_FOR_CAMPS, pilot_readings)
            false_alarm_rate *= 1 - _RATE_FOR_CAMPS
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
        return self.observe_rounds(reports, weights, void, honest).evicted

    def observe_rounds(
        self, reports: Reports, weights: Weights, void: Bools | None, honest: PerRound
    ) -> Watched:
        """The same for one round or for a row of each, up to the first that ends in an eviction."""
        if weights is not self._weights:
            self._weights = weights
            self._scales = Scales.of(weights, reports.prior_precision)
            ever_present = np.atleast_2d(weights.effort).any(axis=0)  # often a small part of all
            self._rows = slice(None) if ever_present.all() else np.flatnonzero(ever_present)
        scales = self._scales
        rows = self._rows
        values = as_measurements(reports, scales).reshape(len(REPORTS), -1, self._sensors)
        residual, signal = standardise(values, scales)
        residual = residual[..., rows]
        signal = signal[..., rows]
        shape = values.shape[1:]
        seen = _Seen(
            values=values,
            effort=np.full(shape, scales.effort),
            void=np.zeros(shape, bool) if void is None else void.reshape(shape),
            honest=np.atleast_1d(honest),
        )
        done = 0
        evicted: dict[int, str] = {}
        while done < len(seen.honest) and not evicted:
            part = slice(done, done + _LOOK_AHEAD)
            rounds, evicted = self._until_alarm(
                seen.take(part), rows, residual[:, part], signal[:, part]
            )
            done += rounds
        return Watched(done, evicted)

    def _until_alarm(
        self, seen: _Seen, rows: Ints | slice, residual: Floats, signal: Floats
    ) -> Watched:
        """Take in rounds up to the first in which something is amiss, or else all, and judge.

        `residual` and `signal` are those of the sensors in `rows`. The rest are absent.
        """
        present = seen.effort > 0
        sums = self.sums.take(rows).running(residual, signal, present[:, rows])
        evidence = self._log_evidence(sums, rows)
        measurement = seen.values[REPORTS.index("measurement")]
        counted = np.where(present & (measurement != 0), measurement, np.nan)
        has_copies: Bools = np.asarray(_repeats(counted).any(axis=-1))
        accuses = evidence.max(axis=(0, 1, 3), initial=-np.inf) >= self.threshold
        alarm = accuses | has_copies | seen.void.any(axis=-1)
        last = int(alarm.argmax()) if alarm.any() else len(alarm) - 1
        if last or not has_copies[last]:  # a round with no copies breaks every run of them
            self._copies.fill(0)

        # A batch that ends with the last round is judged below, after any alarm in that round.
        done, evicted = self._whole_batches(seen.take(slice(last)))
        if evicted:
            self.sums = Sums.empty(self._sensors)
            return Watched(done, evicted)
        seen = seen.take(slice(done, last + 1))
        self.sums.put(rows, sums.after(last))
        self._appeals.record(seen.values, seen.effort, seen.honest)
        if alarm[last]:
            evicted |= self._exact_copiers(counted[last], slice(None))
            evicted |= self._often_void(seen.void[-1])
            evicted |= self._erring_alone(self._for_everyone(evidence[:, :, last], rows))
        if evicted:
            self._appeals.drop(evicted)
        evicted |= self._erring_together(seen.values, seen.effort, leaving=evicted)
        if evicted:
            self.sums = Sums.empty(self._sensors)
        return Watched(last + 1, evicted)

    def _whole_batches(self, seen: _Seen) -> Watched:
        """Judge each batch that ends in these rounds, in which no sensor errs on its own."""
        done = 0
        evicted: dict[int, str] = {}
        while not evicted and done + self._correlation.rounds_to_judgement <= len(seen.honest):
            batch = seen.take(slice(done, done + self._correlation.rounds_to_judgement))
            self._appeals.record(batch.values, batch.effort, batch.honest)
            evicted = self._erring_together(batch.values, batch.effort, leaving={})
            done += len(batch.honest)
        return Watched(done, evicted)

    def observe_some(
        self,
        rows: Ints,
        reports: Reports,
        weights: Weights,
        *,
        void: Bools,
        honest: float,
        telling: Floats,
        everyone: bool,
    ) -> dict[int, str]:
        """As `observe`, with arrays for the sensors in `rows` alone. The rest gain no evidence.

        `telling` has each report as it was written, or NaN if chance could repeat it. `everyone`
        says that no recruit is absent.
        """
        scales = Scales.of(weights, reports.prior_precision)
        values = as_measurements(reports, scales)[:, None]
        residual, signal = standardise(values, scales)
        sums = self.sums.take(rows).running(residual, signal, scales.present[None]).after(0)
        self.sums.put(rows, sums)
        evidence = self._log_evidence(sums, rows)

        searched = everyone or len(rows) >= FEWEST_PRESENT * self._sensors
        if searched:
            values = self._for_everyone(values, rows)
            effort = self._for_everyone(scales.effort, rows)
            self._appeals.record(values, effort, np.array([honest]))
        evicted: dict[int, str] = {}
        tells = ~np.isnan(telling)
        if _repeats(telling).any():
            evicted |= self._exact_copiers(telling[tells], rows[tells])
        else:
            self._copies[rows[tells]] = 0
        if void.any():
            evicted |= self._often_void(self._for_everyone(void, rows))
        if evidence.max() >= self.threshold:
            evicted |= self._erring_alone(self._for_everyone(evidence, rows))
        if evicted:
            self._appeals.drop(evicted)
        if searched:
            evicted |= self._erring_together(values, effort, leaving=evicted)
        else:
            self._correlation.drop(evicted)
        if evicted:
            self.sums = Sums.empty(self._sensors)
        return evicted

    def _log_evidence(self, sums: Sums, rows: Ints | slice) -> Floats:
        """`sums` are those of the sensors in `rows`."""
        readings = self._pilot_readings
        return log_evidence(sums, None if readings is None else readings[rows])

    def _for_everyone(self, values: np.ndarray, rows: Ints | slice) -> np.ndarray:
        """With 0 for the sensors that are not in `rows`."""
        whole = np.zeros((*values.shape[:-1], self._sensors), values.dtype)
        whole[..., rows] = values
        return whole

    def take_splits(self) -> list[str]:
        """A sentence for each new split, in which those evicted may be the truthful ones."""
        splits = self._splits
        self._splits = []
        return splits

    def _exact_copiers(self, measurement: Floats, rows: Ints | slice) -> dict[int, str]:
        """`measurement` is that of the sensors in `rows`, and NaN where it does not count."""
        copying = np.isin(measurement, np.sort(measurement)[1:][_repeats(measurement)])
        self._copies[rows] = np.where(copying, self._copies[rows] + 1, 0)
        caught = np.flatnonzero(self._copies >= _MOST_COPIES).tolist()
        return dict.fromkeys(caught, "its measurement is identical to another sensor's")

    def _often_void(self, void: Bools) -> dict[int, str]:
        self._voids += void
        caught = np.flatnonzero(void & (self._voids >= _MOST_VOIDS)).tolist()
        return dict.fromkeys(caught, "its reports are unusable")

    def _erring_alone(self, evidence: Floats) -> dict[int, str]:
        """The evictions that follow from the tests in `residuals`."""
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
        clearest_first = sorted(rows, key=lambda row: -by_sensor[row])
        if self._camp_test:
            clearest = clearest_first[0]
            accused = self._appeals.camp_of(clearest, accused[clearest].report) | accused
        return self._hear(accused, clearest_first)

    def _erring_together(
        self, values: Floats, effort: Floats, leaving: dict[int, str]
    ) -> dict[int, str]:
        """The evictions that follow from the tests in `correlation` and `camp_test`."""
        ends_batch = values.shape[1] == self._correlation.rounds_to_judgement
        camp = self._correlation.camp
        caught = self._correlation.observe(values, effort, leaving)
        fault = "errs together with other sensors'"
        accused = {row: Charge(report, fault) for row, report in caught.items()}
        if self._camp_test and ends_batch:
            report = self._camp_test.judge(*self._correlation.batch, camp, self._correlation.camp)
            if report is not None:
                accused |= self._appeals.camp_of(self._correlation.chief_suspect(report), report)
        if not accused:
            return {}
        evicted = self._hear(accused, list(accused))
        self._correlation.drop(evicted)
        self._correlation.keep(caught.keys() - evicted.keys())
        self._appeals.drop(evicted)
        return evicted

    def _hear(self, accused: dict[int, Charge], clearest_first: list[int]) -> dict[int, str]:
        ruling = self._appeals.hear(accused, clearest_first)
        self._splits += ruling.doubts
        if ruling.voids_evidence:
            self._correlation.forget_evidence()
        return {row: charge.reason for row, charge in ruling.evicted.items()}


def _repeats(values: Floats) -> Bools:
    """In rising order, whether each value after the first is the same as the one before it."""
    ordered = np.sort(values)
    repeats: Bools = ordered[..., 1:] == ordered[..., :-1]
    return repeats
