"""Whom each sensor may be erring with, judging by earlier rounds.

These are only guesses for `correlation` to test. A bad guess costs power, and never a false alarm.
In the subscripts of `einsum`, c runs over the two reports, r over rounds and s over sensors.
"""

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


def towards_suspects(direction: Singles, errors: Singles, root_share: Singles) -> Singles:
    """One report's eigenvector, turned to point at the suspects.

    They are the end with less effort, which lies further out, unless the other agrees too well.
    """
    if einsum("s,s", direction, np.abs(direction)) < 0:
        direction = -direction
    leverage = root_share**2 + _unit(direction) ** 2
    freedom = (np.count_nonzero(errors, axis=0) - _FITTED) * (1 - leverage)
    unexplained = einsum("rs,rs->s", errors, errors) - direction**2
    scatter = unexplained / np.maximum(freedom, 1)
    majority = (direction < 0) & (freedom > 1)
    minority = (direction > 0) & (freedom > 1)
    if majority.any() and minority.any():
        by_chance = np.exp(-_SLACK - _CHANCE / np.sqrt(freedom[majority].sum()))
        if _median(scatter[majority]) < by_chance * min(_median(scatter[minority]), 1):
            return -direction
    return direction


def camp_along(direction: Singles, root_share: Singles) -> Bools:
    """The sensors that lie over half as far out as is typical of the eigenvector's positive end."""
    outward = np.maximum(direction, 0)
    camp: Bools = direction * (outward * root_share).sum() > root_share * (outward**2).sum() / 2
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
    starts = np.minimum(np.arange(0, sensors, size), sensors - size)  # the last two may overlap
    blocks = order[:, starts[:, None] + places]
    recent = traces[_EACH_REPORT[..., None], blocks, -_BLOCK:]
    matches = recent @ recent.swapaxes(2, 3)
    matches[..., places, places] = -np.inf
    best = np.empty_like(order)
    best[_EACH_REPORT[..., None], blocks] = np.take_along_axis(blocks, matches.argmax(axis=3), 2)
    return best


def _unit(vectors: Singles) -> Singles:
    length = np.sqrt(einsum("...i,...i", vectors, vectors))
    scaled: Singles = vectors / (length[..., None] + _TINY)
    return scaled


def _median(values: Floats) -> float:
    """Ten times as quick as `np.median` on a few values."""
    return float(np.sort(values)[len(values) // 2])
