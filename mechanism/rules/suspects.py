"""Whom each sensor may be erring with, judging by earlier rounds.

These are only guesses for `correlation` to test. A bad guess costs power, and never a false alarm.
In the subscripts of `einsum`, c runs over the two reports, r over rounds and s over sensors.
"""

from math import exp, sqrt

import numpy as np
from numpy.typing import NDArray

from ..arrays import Bools, Floats, Ints, einsum

Singles = NDArray[np.float32]
"""Guesses need few digits, and single precision halves their time and memory."""

_TINY = np.float32(1e-30)
"""Keeps a divisor above 0."""
_POWER_STEPS = 3
_NUDGE = np.float32(1 / 8)
"""The latest round's weight in the start of power iteration, which a new ring must get into."""
_FITTED = 2
"""The degrees of freedom that a sensor's errors are taken to lose to the eigenvector."""
_CHANCE = 5
"""Over √(degrees of freedom), this is about three standard errors of a log median scatter."""
_SLACK = 0.05
"""A difference in log scatter that is ignored however many rounds show it."""
_BLOCK = 64
"""New partners are sought among this many sensors, over this many rounds."""
_EACH_REPORT = np.arange(2)[:, None]
"""Indexes each of the two reports with its own row of places."""


def recentred(errors: Singles, root_share: Singles) -> Singles:
    """Standardised errors, measured again about the consensus of just these sensors.

    `errors` is by report, round and sensor, with 0 where there was none. `root_share` is the square
    root of each sensor's share of the effort.
    """
    seen = (errors != 0) * root_share
    weight = einsum("crs,s->cr", seen, root_share)
    pull = einsum("crs,s->cr", errors, root_share) / (weight + _TINY)
    centred: Singles = errors - seen * pull[..., None]
    return centred


def leading_directions(errors: Singles, last: Singles) -> Singles:
    """The leading eigenvector of each report's covariance, by power iteration from the last one."""
    directions = _unit(last) + _NUDGE * _unit(errors[:, -1])
    for _ in range(_POWER_STEPS):
        scores = _unit(einsum("crs,cs->cr", errors, _unit(directions)))
        directions = einsum("crs,cr->cs", errors, scores)
    return directions


def towards_suspects(directions: Singles, errors: Singles, root_share: Singles) -> Singles:
    """Each report's eigenvector, turned to point at the suspects.

    They are the end with less effort, which lies further out, unless the other agrees too well.
    """
    is_reversed = einsum("cs,cs->c", directions, np.abs(directions)) < 0
    directions = np.where(is_reversed[:, None], -directions, directions)
    leverage = root_share**2 + _unit(directions) ** 2
    freedom = ((errors != 0).sum(axis=1) - _FITTED) * (1 - leverage)
    unexplained = einsum("crs,crs->cs", errors, errors) - directions**2
    scatter = unexplained / np.maximum(freedom, 1)
    ends = np.sign(directions) * (freedom > 1)
    for report, direction in enumerate(directions):
        if _majority_agrees_too_well(ends[report], scatter[report], freedom[report]):
            direction *= -1
    return directions


def _majority_agrees_too_well(ends: Singles, scatter: Floats, freedom: Floats) -> bool:
    """For one report. `ends` is -1 for the majority, 1 for the minority and 0 for neither."""
    majority = scatter[ends < 0]
    minority = scatter[ends > 0]
    if not (len(majority) and len(minority)):
        return False
    by_chance = exp(-_SLACK - _CHANCE / sqrt(freedom[ends < 0].sum()))
    return _median(majority) < by_chance * min(_median(minority), 1)


def camp_along(directions: Singles, root_share: Singles) -> Bools:
    """The sensors that lie over half as far out as is typical of an eigenvector's positive end."""
    outward = np.maximum(directions, 0)
    weight = (outward * root_share).sum(axis=1, keepdims=True)
    spread = (outward**2).sum(axis=1, keepdims=True)
    camp: Bools = directions * weight > root_share * spread / 2
    return camp


def closest_partners(errors: Singles, root_share: Singles, partners: Ints) -> Ints:
    """For each report and sensor, the better of its partner and the best match within its block.

    A sensor that has no partner yet is given as its own.
    """
    traces = _unit(errors.swapaxes(1, 2).copy())
    rivals = _best_in_blocks(traces, order=np.argsort(errors[:, -1] / (root_share + _TINY)))
    with_partner = einsum("csr,csr->cs", traces, traces[_EACH_REPORT, partners])
    with_rival = einsum("csr,csr->cs", traces, traces[_EACH_REPORT, rivals])
    alone = partners == np.arange(len(root_share))
    return np.where((with_rival > with_partner) | alone, rivals, partners)


def _best_in_blocks(traces: Singles, order: Ints) -> Ints:
    """Each sensor's best match among its neighbours in this order. Trying all would take O(n²).

    The order is that of the last reports, so the blocks change every time.
    """
    sensors = order.shape[-1]
    size = min(_BLOCK, sensors)
    places = np.arange(size)
    starts = np.arange(0, sensors, size)[:, None]
    starts[-1] = sensors - size  # so the last two may overlap
    blocks = order.take(starts + places, axis=1)
    each_report = _EACH_REPORT[..., None]
    recent = traces[each_report, blocks, -_BLOCK:]
    matches = recent @ recent.swapaxes(2, 3)
    matches[..., places, places] = -np.inf
    best = np.empty_like(order)
    best[each_report, blocks] = order[each_report, starts + matches.argmax(axis=3)]
    return best


def _unit(vectors: Singles) -> Singles:
    length = np.sqrt(einsum("...i,...i", vectors, vectors))
    scaled: Singles = vectors / (length[..., None] + _TINY)
    return scaled


def _median(values: Floats) -> float:
    """Ten times as quick as `np.median` on a few values."""
    return float(np.sort(values)[len(values) // 2])
