"""Rules that reward closeness: pay depends on the size of the gap alone, and never rises with it.

Most rules do. A normal gap then earns most when it is centred and as narrow as can be, so the best
report is the reference's conditional mean, and only the effort is left to search for. One table
for each contract, of mean pay against the gap's variance, answers every such question. That is
some fifty times quicker than `reply_search`, which a learner would feel in every round.

Gaps here are in units of the standard deviation of a truthful estimate's error.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, ratio
from .probe import Cells, Probe, Subjects, agree

# Pay is tried at gaps of _FINEST·sinh(t), for evenly spaced t: 5% apart, up to 30,000 units. The
# midpoint rule in t is then exact to rounding for smooth pay, whatever the variance.
_FINEST = 1e-3
_STEP = 0.05
_PLACES = np.arange(_STEP / 2, 18, _STEP)
_VARIANCES = np.geomspace(1e-5, 1e7, 121)
_LOG_STEP = float(np.log(_VARIANCES[1] / _VARIANCES[0]))

_MOST_JUMPS = 12
_JUMP_PLACES = (np.arange(256) + 0.5) / 256
"""Where pay jumps between two gaps, it is tried at these shares of the way, to see just where."""
_DRAWS = 1024
"""Of a random rule, at each gap."""
_MOST_TESTED = 32
"""Contracts on which a rule is tested for rewarding closeness."""


class PayCurves(NamedTuple):
    """Mean pay against the variance of a centred normal gap, with a row for each sensor."""

    unit: Floats
    """The variance of which `_VARIANCES` are multiples."""
    mean: Floats
    slope: Floats

    def pay(self, variance: Floats) -> Floats:
        """By cubic Hermite interpolation, and along the tangent beyond the table's ends."""
        scaled = variance / self.unit
        inside = np.minimum(np.maximum(scaled, _VARIANCES[0]), _VARIANCES[-1])
        left = self._knot_below(inside)
        width = _VARIANCES[left + 1] - _VARIANCES[left]
        share = (inside - _VARIANCES[left]) / width
        at = left + np.arange(len(self.unit)) * len(_VARIANCES)
        low, high = self.mean.take(at), self.mean.take(at + 1)
        low_slope, high_slope = self.slope.take(at), self.slope.take(at + 1)
        rise = high - low
        bend = (1 - share) * (width * low_slope - rise) - share * (width * high_slope - rise)
        beyond = (scaled - inside) * np.where(scaled > inside, high_slope, low_slope)
        pay: Floats = low + share * (rise + (1 - share) * bend) + beyond
        return pay

    def steepness(self, variance: Floats) -> Floats:
        """The mean pay that is lost for each unit of variance."""
        step = 1e-3 * (variance + _VARIANCES[0] * self.unit)
        steepness: Floats = (self.pay(variance) - self.pay(variance + step)) / step
        return steepness

    @staticmethod
    def _knot_below(variance: Floats) -> np.ndarray:
        knot = (np.log(variance / _VARIANCES[0]) / _LOG_STEP).astype(int)
        below: np.ndarray = np.clip(knot, 0, len(_VARIANCES) - 2)
        return below


def rewards_closeness(probe: Probe) -> bool:
    """Whether, in every trial, pay depends only on the gap's size and never rises with it."""
    recruits = np.flatnonzero(probe.roster.contract.effort)
    if not len(recruits):
        return False
    subjects = probe.roster.take(recruits[:: 1 + len(recruits) // _MOST_TESTED])
    gaps = _gaps(subjects, _PLACES[:, None])
    other = probe.made_up(subjects, len(_PLACES))
    nothing = np.zeros_like(gaps)
    # Some rules single out a report of the prior mean, or two reports that are the same.
    variants = [
        _plain_cells(gaps),
        Cells(other.reference - gaps, other.measurement, other.reference),
        Cells(other.reference + gaps, other.reference + gaps, other.reference),
        Cells(nothing, nothing, gaps),
        _plain_cells(gaps * np.exp(_STEP)),
    ]
    cells = Cells._make(np.array(column) for column in zip(*variants, strict=True))
    plain, *same_gap, wider = probe.mean_pay(subjects, cells)
    if not (np.isfinite(plain).all() and all(agree(plain, pay).all() for pay in same_gap)):
        return False
    falls = ((wider <= plain) | agree(plain, wider)).all()
    if probe.habits.is_random:  # each gap met draws of its own
        return bool(falls)
    return bool(falls and ((plain[1:] <= plain[:-1]) | agree(plain[1:], plain[:-1])).all())


def tabulate(probe: Probe, subjects: Subjects) -> PayCurves:
    """The subjects' curves, under a rule that rewards closeness."""
    pay = _with_jumps_placed(probe, subjects, _pay_at(probe, subjects, _PLACES[:, None]))
    # Taking out the largest pay first keeps the slopes clear of rounding.
    below_top = np.ascontiguousarray((pay - pay[0]).T)
    chance, chance_slope = _weights()
    return PayCurves(
        unit=1 / (subjects.prior_precision + subjects.contract.effort),
        mean=pay[0][:, None] + np.einsum("sg,vg->sv", below_top, chance),
        slope=np.einsum("sg,vg->sv", below_top, chance_slope),
    )


def _gaps(subjects: Subjects, places: Floats) -> Floats:
    unit = (subjects.prior_precision + subjects.contract.effort) ** -0.5
    gaps: Floats = _FINEST * np.sinh(places) * unit
    return gaps


def _plain_cells(gaps: Floats) -> Cells:
    return Cells(estimate=gaps, measurement=2 * gaps, reference=np.zeros_like(gaps))


def _pay_at(probe: Probe, subjects: Subjects, places: Floats) -> Floats:
    return probe.mean_pay(subjects, _plain_cells(_gaps(subjects, places)), _DRAWS)


def _with_jumps_placed(probe: Probe, subjects: Subjects, pay: Floats) -> Floats:
    """Each entry stands for the gaps halfway to its neighbours. Correct those that hold a jump."""
    drops = pay[:-1] - pay[1:]
    beside = np.abs(np.pad(drops, ((1, 1), (0, 0)), mode="edge"))
    sudden = (drops > beside[:-2] + beside[2:]) & ~agree(pay[:-1], pay[1:])
    jumps = np.where(sudden, drops, 0.0)
    sensors = np.arange(pay.shape[1])
    corrected = pay.copy()
    for _ in range(_MOST_JUMPS):
        left = jumps.argmax(axis=0)
        drop = jumps[left, sensors]
        if not drop.any():
            break
        between = _pay_at(probe, subjects, _PLACES[left] + _STEP * _JUMP_PLACES[:, None])
        above = np.ascontiguousarray((between - pay[left + 1, sensors]).T).mean(axis=1)
        past_halfway = np.clip(ratio(above, drop), 0, 1) - 0.5
        corrected[left + (past_halfway > 0), sensors] += past_halfway * drop
        jumps[left, sensors] = 0.0
    return corrected


@cache
def _weights() -> tuple[Floats, Floats]:
    """The chance of each gap at each variance, and its derivative in the variance."""
    variance = _VARIANCES[:, None]
    squared_score = (_FINEST * np.sinh(_PLACES)) ** 2 / variance
    chance = np.exp(-np.minimum(squared_score, 1e3) / 2) * np.cosh(_PLACES)
    chance /= chance.sum(axis=1, keepdims=True)
    return chance, chance * (squared_score - 1) / (2 * variance)
