"""A sequential test that picks out sensors whose errors go together.

Take a sensor, a set of suspects and a set of others, neither holding the sensor. Standardise

    u = the suspects' mean − the others' mean,    w = its report − the mean of both sets.

If all are truthful, u and w are independent N(0, 1), so for any shift s that depends only on u, the
product over rounds of exp(s·w − s²/2) is a martingale. The sets may be any that earlier rounds
suggest. Each sensor is tried against two sets of suspects:

- the *camp* that the leading eigenvector of the errors' covariance sets apart, for large rings;
- its *partner*, the one sensor that its errors have followed most closely, for small ones.

Shifts have the sign of u, and the camp is never among the others. So a ring that pulls the
consensus away from truthful sensors adds no evidence against them, and no evidence has to be
dropped after an eviction.
"""

from collections.abc import Collection, Iterable
from typing import NamedTuple

import numpy as np

from ..arrays import Bools, Floats, Ints, einsum, ratio
from . import suspects

_REPORTS = 2
_SHIFTS = np.array([1 / 16, 1 / 8, 1 / 4, 1 / 2, 1])[:, None, None, None]
"""The multiples of u that are tried as s: from a faint ring's to a blatant one's."""
_KINDS = 4
"""Of test: against the camp and the partner, each in all rounds and in those with a large |u|."""
_LARGE = 2.0
"""What counts as a large |u|. Those rounds are where a ring that attacks in bursts shows."""
_LIMIT = 4.0
"""u and w are cut off here, so that one freak round decides nothing."""
_START_DELAY = 4
"""Batch b starts a martingale of weight d/((b + d)(b + d + 1)), for this d. These sum to 1."""

_LONGEST_BATCH = 16
_SHORTEST_BATCH = 2
_BATCH_ENTRIES = 2**20
"""A batch has as many rounds, between those limits, as keep it within this many sensor-rounds."""
_KEPT_BATCHES = 16
"""How many batches are kept, to choose camps and partners from."""
_LARGEST_ERROR = 1e6
"""In standard deviations. Kept errors are cut off here, so that their squares stay finite."""


class _Pool(NamedTuple):
    """A set of sensors, as the sums that give its mean and that mean's precision."""

    weighted: Floats
    """Σ effort·report."""
    effort: Floats


class _SetSums(NamedTuple):
    """For each sensor, a quantity's sums over several sets. Only `own` holds the sensor itself."""

    own: Floats
    suspected: Floats
    """The camp's and the partner's, along a first axis."""
    others: Floats
    """Likewise: of those outside the camp, and of those who are not the partner either."""


class _Contrasts(NamedTuple):
    """Each is by set of suspects, report, round and sensor."""

    u: Floats
    w: Floats


class CorrelationTest:
    """Rounds are judged in batches, which keeps the cost of one low. Time and memory are O(n)."""

    def __init__(self, sensors: int, false_alarm_rate: float) -> None:
        self._rate = false_alarm_rate
        self._rounds = 0
        self._batch_size = int(np.clip(_BATCH_ENTRIES // sensors, _SHORTEST_BATCH, _LONGEST_BATCH))
        self._values = np.zeros((_REPORTS, self._batch_size, sensors))
        self._effort = np.zeros((self._batch_size, sensors))
        self._errors = np.zeros((_REPORTS, _KEPT_BATCHES * self._batch_size, sensors), np.float32)
        """Of the kept batches: standardised, about the consensus, and 0 where there was none."""
        self._direction = np.zeros((_REPORTS, sensors), np.float32)
        self._camp: Bools = np.zeros((_REPORTS, sensors), bool)
        self._partner: Ints = np.tile(np.arange(sensors), (_REPORTS, 1))
        self._evidence = np.zeros((len(_SHIFTS), _KINDS, _REPORTS, sensors))
        """Each martingale, by shift, kind of test, report and sensor."""
        self._gone = np.zeros(sensors, bool)
        self._caught = 0

    @property
    def rounds_to_judgement(self) -> int:
        """How many more rounds fill the present batch."""
        return self._batch_size - self._rounds % self._batch_size

    @property
    def camp(self) -> Bools:
        """By report and sensor: the suspects of the present batch, as earlier ones suggest."""
        return self._camp.copy()

    @property
    def batch(self) -> tuple[Floats, Floats]:
        """The values and the efforts of a batch that has just been judged."""
        return self._values, self._effort

    def chief_suspect(self, report: int) -> int:
        """The sensor that is still in, and lies furthest out towards the camp."""
        return int(np.where(self._gone, -np.inf, self._direction[report]).argmax())

    def observe(self, values: Floats, effort: Floats, leaving: Iterable[int]) -> dict[int, int]:
        """Take in both reports of a round, each as a measurement, and who is leaving anyway.

        It also takes up to `rounds_to_judgement` rounds at once, along the axis before the last.
        Returns the sensors to evict, clearest first, each with the report that gave it away.
        """
        values = values.reshape(_REPORTS, -1, len(self._gone))
        rounds = values.shape[1]
        batch, place = divmod(self._rounds, self._batch_size)
        self._values[:, place : place + rounds] = values
        self._effort[place : place + rounds] = effort
        self._rounds += rounds
        self.drop(leaving)
        if place + rounds < self._batch_size:
            return {}
        self._effort[:, self._gone] = 0.0
        self._weigh(batch)
        caught = self._judge()
        self._remember(batch)
        self._choose_suspects()
        return caught

    def drop(self, leaving: Iterable[int]) -> None:
        """Go on without these sensors."""
        for row in leaving:
            self._gone[row] = True

    def keep(self, spared: Collection[int]) -> None:
        """Go on with these sensors, although `observe` has just named them."""
        if spared:
            self._gone[list(spared)] = False
            self._caught -= len(spared)
            self._choose_suspects()

    def forget_evidence(self) -> None:
        """Start afresh, because the wrong camp may have been suspected."""
        self._evidence[:] = 0.0

    def _weigh(self, batch: int) -> None:
        """Add the evidence of this batch, against the suspects that earlier ones gave."""
        # A ring may start at any time, so each batch starts a martingale.
        self._evidence += _START_DELAY / (batch + _START_DELAY) / (batch + _START_DELAY + 1)
        if not batch:  # nobody is suspected yet
            return
        effort = self._effort
        if (effort == effort[0]).all():  # as is usual, and then one row serves for all rounds
            effort = effort[:1]
        rows = np.flatnonzero(effort.any(axis=0))  # the absent gain no evidence, and give none
        effort = effort.take(rows, axis=1)
        camp = self._camp.take(rows, axis=1)
        partner = self._partners_among(rows)
        weighted = _set_sums(effort * self._values.take(rows, axis=2), camp, partner)
        efforts = _set_sums(np.array([effort] * _REPORTS), camp, partner)
        contrasts = _contrasts(
            own=_Pool(weighted.own, efforts.own),
            suspected=_Pool(weighted.suspected, efforts.suspected),
            others=_Pool(weighted.others, efforts.others),
        )
        self._evidence[..., rows] *= _likelihood_ratios(contrasts)

    def _partners_among(self, rows: Ints) -> Ints:
        """By report, the place in `rows` of each one's partner; its own if that is not there."""
        own = np.arange(len(rows))
        place = np.full(len(self._gone), -1)
        place[rows] = own
        partner = place[self._partner.take(rows, axis=1)]
        return np.where(partner < 0, own, partner)

    def _judge(self) -> dict[int, int]:
        """Evict the k clearest cases if each has 1/k of the evidence that one alone would need.

        The mean of all the martingales has then passed 1/rate, which Ville's inequality bounds.
        """
        by_report = self._evidence.sum(axis=(0, 1))
        evidence = by_report.sum(axis=0) * ~self._gone
        needed_alone = self._evidence.size / self._rate
        rows = np.flatnonzero(evidence >= needed_alone / len(evidence))
        if not len(rows):
            return {}
        rows = rows[np.argsort(-evidence[rows], kind="stable")]
        counts = self._caught + 1 + np.arange(len(rows))
        clear = np.flatnonzero(evidence[rows] >= needed_alone / counts)
        rows = rows[: clear.max(initial=-1) + 1]
        self._gone[rows] = True
        self._caught += len(rows)
        reports = by_report[:, rows].argmax(axis=0)
        return dict(zip(rows.tolist(), reports.tolist(), strict=True))

    def _remember(self, batch: int) -> None:
        """Keep this batch's errors, in place of the oldest."""
        effort = self._effort
        consensus = ratio((self._values * effort).sum(axis=-1), effort.sum(axis=-1))
        errors = (self._values - consensus[..., None]) * np.sqrt(effort)
        first = batch % _KEPT_BATCHES * self._batch_size
        rounds = slice(first, first + self._batch_size)
        self._errors[:, rounds] = errors.clip(-_LARGEST_ERROR, _LARGEST_ERROR)

    def _choose_suspects(self) -> None:
        """Choose the camps and partners for the next batch, among the sensors that are still in."""
        rows = np.flatnonzero((self._effort[-1] > 0) & ~self._gone)
        if len(rows) < 3:  # the test needs a sensor, a suspect and another
            return
        effort = self._effort[-1, rows]
        batches = self._rounds // self._batch_size
        oldest = max(batches - _KEPT_BATCHES, 0)
        kept = np.arange(oldest * self._batch_size, batches * self._batch_size)
        errors = self._errors.take(kept, axis=1, mode="wrap").take(rows, axis=2)
        root_share = np.sqrt(effort / effort.sum()).astype(np.float32)
        errors = suspects.recentred(errors, root_share)  # leavers pulled the old consensus

        directions = suspects.leading_directions(errors, self._direction[:, rows])
        directions = suspects.towards_suspects(directions, errors, root_share)
        self._direction[:, rows] = directions
        self._camp[:] = False
        self._camp[:, rows] = suspects.camp_along(directions, root_share)

        # A partner that has left is replaced by the next sensor that has not.
        places = np.searchsorted(rows, self._partner[:, rows]) % len(rows)
        self._partner[:, rows] = rows[suspects.closest_partners(errors, root_share, places)]


def _set_sums(own: Floats, camp: Bools, partner: Ints) -> _SetSums:
    """`own` is by report, round and sensor. The camp and the partners are by report and sensor."""
    inside = own * camp[:, None]
    outside = own - inside
    outside_camp = outside.sum(axis=-1, keepdims=True) - outside
    of_partner = np.array([own[report].take(partner[report], axis=1) for report in range(_REPORTS)])
    of_partner *= partner[:, None] != np.arange(own.shape[-1])  # its own partner means none
    partner_is_outside = ~np.array([camp[report][partner[report]] for report in range(_REPORTS)])
    return _SetSums(
        own=own,
        suspected=np.array([inside.sum(axis=-1, keepdims=True) - inside, of_partner]),
        others=np.array([outside_camp, outside_camp - of_partner * partner_is_outside[:, None]]),
    )


def _contrasts(own: _Pool, suspected: _Pool, others: _Pool) -> _Contrasts:
    """u and w. Both are 0 for a sensor that is absent."""
    present = own.effort > 0
    both = _Pool(suspected.weighted + others.weighted, suspected.effort + others.effort)
    return _Contrasts(u=_difference(suspected, others, present), w=_difference(own, both, present))


def _difference(one: _Pool, other: _Pool, present: Bools) -> Floats:
    """The standardised difference between two sets' means; 0 if either is empty."""
    precision = ratio(one.effort * other.effort, one.effort + other.effort)
    unit = np.sqrt(np.maximum(precision, 0.0)) * present
    difference = one.weighted * ratio(unit, one.effort) - other.weighted * ratio(unit, other.effort)
    return difference.clip(-_LIMIT, _LIMIT, out=difference)


def _likelihood_ratios(contrasts: _Contrasts) -> Floats:
    """The product over a batch of exp(s·w − s²/2), by shift, kind of test, report and sensor."""
    products = []
    squares = []
    for u, w in zip(contrasts.u, contrasts.w, strict=True):
        for counted in u, u * (np.abs(u) > _LARGE):
            products.append(einsum("crs,crs->cs", counted, w))
            squares.append(einsum("crs,crs->cs", counted, u))
    ratios: Floats = np.exp(_SHIFTS * (np.array(products) - _SHIFTS / 2 * np.array(squares)))
    return ratios
