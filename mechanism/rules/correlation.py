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

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from ..arrays import Bools, Floats, Ints, ratio, some

Errors = NDArray[np.float32]
"""Standardised errors about the consensus, by report, round and sensor; 0 where there was none."""
Sums = tuple[Floats, Floats]
"""Over a set of sensors: the sum of effort times report, and the sum of effort."""

_SHIFTS = np.array([1 / 16, 1 / 8, 1 / 4, 1 / 2, 1])[:, None, None, None]
"""The multiples of u that are tried as s."""
_LARGE, _LIMIT = 2.0, 4.0
"""Each shift is also tried only in rounds with a large |u|, for bursts. u and w stop at a limit."""
_BATCHES = 16
"""How many batches of rounds are kept, to choose camps and partners from."""
_BLOCK = 64
"""New partners are sought among this many sensors, over this many rounds."""
_BOTH = np.arange(2)[:, None]
"""Indexes each of the two reports with its own row of places."""


class CorrelationTest:
    """Rounds are judged in batches, which keeps the cost of one low. Time and memory are O(n)."""

    def __init__(self, sensors: int, false_alarm_rate: float) -> None:
        rounds = int(np.clip(2**20 // sensors, 2, 16))
        self._rate, self._rounds = false_alarm_rate, 0
        self._values, self._effort = np.zeros((2, rounds, sensors)), np.zeros((rounds, sensors))
        self._history: Errors = np.zeros((2, _BATCHES * rounds, sensors), np.float32)
        self._direction: Errors = np.zeros((2, sensors), np.float32)
        self._camp: Bools = np.zeros((2, sensors), bool)
        self._partner: Ints = np.tile(np.arange(sensors), (2, 1))
        self._evidence = np.zeros((len(_SHIFTS), 4, 2, sensors))
        """Each martingale, by shift, kind of test, report and sensor."""
        self._gone, self._caught = np.zeros(sensors, bool), 0

    def observe(self, values: Floats, effort: Floats, leaving: Iterable[int]) -> dict[int, int]:
        """Take in both reports of a round, each as a measurement, and who is leaving anyway.

        Returns the sensors to evict, each with the report that gave it away.
        """
        batch, place = divmod(self._rounds, len(self._effort))
        self._values[:, place], self._effort[place] = values, effort
        self._rounds += 1
        for row in leaving:
            self._gone[row] = True
        if place + 1 < len(self._effort):
            return {}
        self._effort[:, self._gone] = 0.0
        self._weigh(batch)
        caught = self._judge()
        self._remember(batch)
        if len(rows := np.flatnonzero((effort > 0) & ~self._gone)) > 2:
            self._choose_suspects(rows, effort[rows], batch + 1)
        return caught

    def _weigh(self, batch: int) -> None:
        """Add the evidence of this batch, against the suspects that earlier ones gave."""
        effort = self._effort
        if not some(effort != effort[0]):  # as is usual, and then one row serves for all rounds
            effort = effort[:1]
        sums = self._set_sums(effort * self._values), self._set_sums(np.array([effort, effort]))
        own, camp, rest, paired, unpaired = zip(*sums, strict=True)
        u, w = np.stack([_contrasts(own, camp, rest), _contrasts(own, paired, unpaired)], 1)
        both = np.array([u, u * (np.abs(u) > _LARGE)])
        along, squares = (
            np.einsum("lkcrs,kcrs->lkcs", both, other).reshape(4, 2, -1) for other in (w, u)
        )
        # A ring may start at any time, so each batch starts a martingale. The weights sum to 1.
        self._evidence += 4 / (batch + 4) / (batch + 5)
        self._evidence *= np.exp(_SHIFTS * (along - _SHIFTS / 2 * squares))

    def _set_sums(self, own: Floats) -> tuple[Floats, ...]:
        """For each sensor: its own entry, the sums over the camp and over the rest, its partner's
        entry, and the sum over the rest without its partner. No sum holds the sensor itself."""
        parts = own * self._camp[:, None], own * ~self._camp[:, None]
        camp, rest = (part.sum(axis=-1, keepdims=True) - part for part in parts)
        paired = np.array(
            [each.take(p, axis=1) for each, p in zip(own, self._partner, strict=True)]
        )
        paired *= self._partner[:, None] != np.arange(own.shape[-1])
        outside = ~self._camp[_BOTH, self._partner]
        return own, camp, rest, paired, rest - paired * outside[:, None]

    def _judge(self) -> dict[int, int]:
        """Evict the k clearest cases if each has 1/k of the evidence that one alone would need.

        The mean of all the martingales has then passed 1/rate, which Ville's inequality bounds.
        """
        by_report = self._evidence.sum(axis=(0, 1))
        evidence = by_report.sum(axis=0) * ~self._gone
        alone = self._evidence.size / self._rate
        rows = np.flatnonzero(evidence >= alone / len(evidence))
        rows = rows[np.argsort(-evidence[rows], kind="stable")]
        counts = self._caught + 1 + np.arange(len(rows))
        clear = np.flatnonzero(evidence[rows] >= alone / counts)
        rows = rows[: clear.max(initial=-1) + 1]
        self._gone[rows], self._caught = True, self._caught + len(rows)
        reports = by_report[:, rows].argmax(axis=0)
        return dict(zip(rows.tolist(), reports.tolist(), strict=True))

    def _remember(self, batch: int) -> None:
        values, effort = self._values, self._effort
        consensus = ratio((values * effort).sum(axis=-1), effort.sum(axis=-1))[..., None]
        first = batch % _BATCHES * len(effort)
        errors = np.clip((values - consensus) * np.sqrt(effort), -1e6, 1e6)
        self._history[:, first : first + len(effort)] = errors

    def _choose_suspects(self, rows: Ints, effort: Floats, batches: int) -> None:
        rounds = len(self._effort)
        kept = np.arange(max(batches - _BATCHES, 0) * rounds, batches * rounds)
        errors = self._history.take(kept, axis=1, mode="wrap").take(rows, axis=2)
        # Measure the errors again about those who are left, as leavers pulled the old consensus.
        root = np.sqrt(effort / effort.sum()).astype(np.float32)
        seen = (errors != 0) * root
        pull = np.einsum("crs,s->cr", errors, root) / (np.einsum("crs,s->cr", seen, root) + 1e-30)
        errors -= seen * pull[..., None]
        directions = _leading(errors, self._direction[:, rows])
        self._camp[:] = False
        for report, own in enumerate(errors):
            direction, camp = _camp(own, root, directions[report])
            self._direction[report, rows], self._camp[report, rows] = direction, camp
        places = np.searchsorted(rows, self._partner[:, rows]) % len(rows)
        self._partner[:, rows] = rows[_partners(errors, root, places)]


def _contrasts(own: Sums, suspects: Sums, others: Sums) -> Floats:
    """u and w."""

    def contrast(one: Sums, other: Sums) -> Floats:
        precision = ratio(one[1] * other[1], one[1] + other[1])
        unit = np.sqrt(np.maximum(precision, 0.0)) * (own[1] > 0)
        return one[0] * ratio(unit, one[1]) - other[0] * ratio(unit, other[1])

    joined = suspects[0] + others[0], suspects[1] + others[1]
    clipped: Floats = np.array([contrast(suspects, others), contrast(own, joined)])
    return clipped.clip(-_LIMIT, _LIMIT, out=clipped)


def _leading(errors: Errors, directions: Errors) -> Errors:
    """Each report's leading eigenvector, by power iteration from the last one."""
    directions = _unit(directions) + _unit(errors[:, -1]) / np.float32(8)
    for _ in range(3):
        scores = _unit(np.einsum("crs,cs->cr", errors, _unit(directions)))
        directions = np.einsum("crs,cr->cs", errors, scores)
    return directions


def _camp(errors: Errors, root: Errors, direction: Errors) -> tuple[Errors, Bools]:
    """The eigenvector, turned to point at the suspects, and the camp at that end of it.

    `root` is the square root of each sensor's share of the effort.
    """
    # Suspect the end with less effort, which lies further out, unless the other agrees too well.
    if np.einsum("s,s", direction, np.abs(direction)) < 0:
        direction = -direction
    freedom = (np.count_nonzero(errors, axis=0) - 2) * (1 - root**2 - _unit(direction) ** 2)
    scatter = (np.einsum("rs,rs->s", errors, errors) - direction**2) / np.maximum(freedom, 1)
    larger, smaller = (direction < 0) & (freedom > 1), (direction > 0) & (freedom > 1)
    if some(larger) and some(smaller):
        chance = np.exp(-0.05 - 5 / np.sqrt(freedom[larger].sum()))  # about three standard errors
        if _median(scatter[larger]) < chance * min(_median(scatter[smaller]), 1):
            direction = -direction
    outward = np.maximum(direction, 0)
    return direction, direction * (outward * root).sum() > root * (outward**2).sum() / 2


def _partners(errors: Errors, root: Errors, partners: Ints) -> Ints:
    """For each report and sensor, the better of its partner and the best match within its block.

    A block holds sensors whose last reports were near each other, so it changes every time.
    """
    sensors = len(root)
    size, everyone = min(_BLOCK, sensors), np.arange(sensors)
    order = np.argsort(errors[:, -1] / (root + 1e-30))
    starts = np.minimum(np.arange(0, sensors, size), sensors - size)
    blocks = order[:, starts[:, None] + everyone[:size]]
    traces = _unit(errors.swapaxes(1, 2).copy())
    recent = traces[_BOTH[..., None], blocks, -_BLOCK:]
    matches = recent @ recent.swapaxes(2, 3)
    matches[..., everyone[:size], everyone[:size]] = -np.inf
    rivals = np.empty_like(partners)
    rivals[_BOTH[..., None], blocks] = np.take_along_axis(blocks, matches.argmax(axis=3), 2)
    old, new = (np.einsum("csr,csr->cs", traces, traces[_BOTH, p]) for p in (partners, rivals))
    return np.where((new > old) | (partners == everyone), rivals, partners)


def _unit(vectors: Errors) -> Errors:
    length = np.sqrt(np.einsum("...i,...i", vectors, vectors))
    scaled: Errors = vectors / (length[..., None] + np.float32(1e-30))
    return scaled


def _median(values: Floats) -> float:
    """Ten times as quick as `np.median` on a few values."""
    return float(np.sort(values)[len(values) // 2])
