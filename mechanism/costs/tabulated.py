"""Costs known at a list of efforts: a table."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from hashlib import sha256
from typing import Self, TypeVar

import numpy as np

from ..arrays import Bools, Floats, Ints, ratio
from .curves import HEADROOM, TIE, Curves, Pieces

Key = TypeVar("Key")


class Nodes:
    """Distinct curves, a row each: efforts from 0 up and their costs, `startup` included.

    Short rows repeat their last node.
    """

    def __init__(self, curves: Sequence[tuple[Floats, Floats]]) -> None:
        self.last = np.array([len(efforts) - 1 for efforts, _ in curves])
        """The place of each curve's last node."""
        self.efforts: Floats = np.empty((len(curves), self.last.max() + 1))
        self.costs: Floats = np.empty_like(self.efforts)
        for row, (efforts, costs) in enumerate(curves):
            self.efforts[row] = efforts[-1]
            self.efforts[row, : len(efforts)] = efforts
            self.costs[row] = costs[-1]
            self.costs[row, : len(costs)] = costs
        self._envelopes: dict[float, Floats] = {}

    @cached_property
    def slopes(self) -> Floats:
        """The slope over ξ from each node to the next."""
        return ratio(np.diff(self.costs), np.diff(self.efforts))

    @cached_property
    def digest(self) -> bytes:
        return sha256(self.last.tobytes() + self.efforts.tobytes() + self.costs.tobytes()).digest()

    def widths(self, prior: float) -> Floats:
        """The distance in t from each node to the next."""
        total = prior + self.efforts
        return np.diff(self.efforts) / (total[:, 1:] * total[:, :-1])

    def envelope(self, prior: float) -> Floats:
        """The slope of the lower convex envelope over t after each node; ∞ after the last."""
        if prior not in self._envelopes:
            # Deferred because scipy.optimize is slow to import and only these costs need it.
            from scipy.optimize import isotonic_regression

            widths = self.widths(prior)
            slopes = np.full(self.efforts.shape, np.inf)
            np.divide(np.diff(self.costs), widths, out=slopes[:, :-1], where=widths > 0)
            for row in np.flatnonzero((slopes[:, 1:] < slopes[:, :-1]).any(axis=1)):
                used = row, slice(self.last[row])
                slopes[used] = isotonic_regression(slopes[used], weights=widths[used]).x
            self._envelopes[prior] = slopes
        return self._envelopes[prior]

    def corners(self, prior: float) -> Bools:
        """Whether the envelope bends at each node, which makes the node implementable."""
        slopes = self.envelope(prior)
        bends = slopes[:, 1:] > slopes[:, :-1] * (1 + TIE)
        return np.column_stack([np.ones(len(bends), bool), bends])


def search_rows(rows: Floats, which: Ints, value: Floats | float, low: Ints, high: Ints) -> Ints:
    """For each sensor, the first index in [low, high] at which its sorted row reaches `value`."""
    while (low < high).any():
        middle = np.minimum((low + high) // 2, rows.shape[1] - 1)
        below = rows[which, middle] < value
        low = np.where((low < high) & below, middle + 1, low)
        high = np.where(below, high, middle)
    return low


@dataclass(frozen=True, eq=False)
class Table(Curves):
    """Only the listed efforts are possible."""

    which: Ints
    """Each sensor's row of `nodes`."""
    nodes: Nodes

    discrete = True

    @classmethod
    def build(cls, efforts: Sequence[Floats], costs: Sequence[Floats], startup: Floats) -> Self:
        """One sensor for each list of efforts above zero and its costs."""
        which, distinct = number_distinct(
            [(tuple(e), tuple(c), s) for e, c, s in zip(efforts, costs, startup, strict=True)]
        )
        nodes = Nodes([(np.append(0, e), np.append(0, np.add(c, s))) for e, c, s in distinct])
        return cls(
            max_effort=nodes.efforts[which, -1],
            scale=np.ones(len(which)),
            startup=np.zeros(len(which)),  # it is in the nodes
            which=which,
            nodes=nodes,
        )

    def identity(self) -> bytes:
        return super().identity() + self.nodes.digest

    def _first_reaching(self, rows: Floats, value: Floats) -> Ints:
        start = np.zeros(np.broadcast_shapes(value.shape, self.which.shape), int)
        return search_rows(rows, self.which, value, start, start + self.nodes.last[self.which])

    def segment_of(self, effort: Floats) -> tuple[Ints, Floats]:
        """The node that ends the segment holding this effort, and the share of it covered."""
        efforts = self.nodes.efforts
        end = np.maximum(self._first_reaching(efforts, effort), 1)
        low, high = efforts[self.which, end - 1], efforts[self.which, end]
        return end, (effort - low) / (high - low)

    def _nearest(self, rows: Floats, effort: Floats) -> Floats:
        end, share = self.segment_of(effort)
        nearest: Floats = rows[self.which, end - (share < 0.5)]
        return nearest

    def _shape(self, effort: Floats) -> Floats:
        return self._nearest(self.nodes.costs, effort)

    def snap(self, effort: Floats) -> Floats:
        return self._nearest(self.nodes.efforts, effort)

    def least_effort(self) -> Floats:
        return self.nodes.efforts[:, 1].take(self.which)

    def slope(self, effort: Floats) -> Floats:
        end, _ = self.segment_of(effort)
        return self.scale * self.nodes.slopes[self.which, end - 1]

    def meets_condition(self, prior: float) -> Bools:
        met: Bools = (self.nodes.corners(prior).sum(axis=1) > self.nodes.last)[self.which]
        return met

    def best_effort(self, weight: Floats, prior: float) -> Floats:
        node = self._first_reaching(self.nodes.envelope(prior), weight / self.scale)
        return self.nodes.efforts[self.which, node]

    def pieces(self, prior: float, strict: bool) -> Pieces:
        return self._pieces_at(self.nodes.corners(prior), strict)

    def all_pieces(self) -> Pieces:
        nodes = np.arange(self.nodes.efforts.shape[1])
        return self._pieces_at(nodes <= self.nodes.last[:, None], strict=False)

    def _pieces_at(self, allowed: Bools, strict: bool) -> Pieces:
        """The efforts above zero at the allowed nodes."""
        owner, node = np.nonzero(allowed[self.which, 1:])
        return Pieces.points(owner, self.nodes.efforts[self.which[owner], node + 1])

    def node_slope(self, node: Ints, prior: float) -> Floats:
        """Halfway between the envelope's slopes on either side of a node."""
        envelope = self.nodes.envelope(prior)
        before = envelope[self.which, np.maximum(node - 1, 0)]
        after = envelope[self.which, node]
        return self.scale * np.where(np.isinf(after), HEADROOM * before, (before + after) / 2)

    def supporting_slope(self, effort: Floats, prior: float) -> Floats:
        node, _ = self.segment_of(effort)
        return self.node_slope(node, prior)

    def full_effort_slope(self, prior: float) -> Floats:
        return self.node_slope(self.nodes.last[self.which], prior)


def number_distinct(keys: list[Key]) -> tuple[Ints, list[Key]]:
    """For each key its place among the distinct keys, and those keys."""
    places: dict[Key, int] = {}
    return np.array([places.setdefault(key, len(places)) for key in keys]), list(places)
