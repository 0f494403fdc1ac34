"""Costs known at a list of efforts: a table, or a Python function sampled on a fine grid."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from hashlib import sha256
from typing import Self, TypeVar

import numpy as np

from ..arrays import Bools, Floats, Ints, ratio
from ..errors import InputError
from .curves import HEADROOM, TIE, Curves, Pieces

CostFunction = Callable[[float], float]
Key = TypeVar("Key")

_SAMPLES_IN_ALL = 2**20
_SAMPLES_EACH = (2**9, 2**17)


class Nodes:
    """Distinct curves, a row each: efforts from 0 up and their costs, `startup` included.

    Short rows repeat their last node.
    """

    def __init__(self, curves: Sequence[tuple[Floats, Floats]]) -> None:
        self.last = np.array([len(efforts) - 1 for efforts, _ in curves])
        self.efforts: Floats = np.empty((len(curves), self.last.max() + 1))
        self.costs: Floats = np.empty_like(self.efforts)
        for row, (efforts, costs) in enumerate(curves):
            self.efforts[row], self.costs[row] = efforts[-1], costs[-1]
            self.efforts[row, : len(efforts)], self.costs[row, : len(costs)] = efforts, costs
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


def _search(rows: Floats, which: Ints, value: Floats | float, low: Ints, high: Ints) -> Ints:
    """For each sensor, the first index in [low, high] at which its sorted row reaches `value`."""
    while (open_ := low < high).any():
        middle = np.minimum((low + high) // 2, rows.shape[1] - 1)
        below = rows[which, middle] < value
        low, high = np.where(open_ & below, middle + 1, low), np.where(below, high, middle)
    return low


@dataclass(frozen=True, eq=False)
class Table(Curves):
    """Only the listed efforts are possible."""

    which: Ints
    nodes: Nodes

    discrete = True

    @classmethod
    def build(cls, efforts: Sequence[Floats], costs: Sequence[Floats], startup: Floats) -> Self:
        """One sensor for each list of efforts above zero and its costs."""
        which, distinct = _number(
            [(tuple(e), tuple(c), s) for e, c, s in zip(efforts, costs, startup, strict=True)]
        )
        nodes = Nodes([(np.array([0, *e]), np.array([-s, *c]) + s) for e, c, s in distinct])
        return cls(nodes.efforts[which, -1], np.ones(len(which)), 0 * startup, which, nodes)

    def identity(self) -> bytes:
        return super().identity() + self.nodes.digest

    def _first_reaching(self, rows: Floats, value: Floats) -> Ints:
        start = np.zeros(np.broadcast_shapes(value.shape, self.which.shape), int)
        return _search(rows, self.which, value, start, start + self.nodes.last[self.which])

    def _segment(self, effort: Floats) -> tuple[Ints, Floats]:
        """The node that ends the segment holding this effort, and the share of it covered."""
        efforts = self.nodes.efforts
        end = np.maximum(self._first_reaching(efforts, effort), 1)
        low, high = efforts[self.which, end - 1], efforts[self.which, end]
        return end, (effort - low) / (high - low)

    def _nearest(self, rows: Floats, effort: Floats) -> Floats:
        end, share = self._segment(effort)
        nearest: Floats = rows[self.which, end - (share < 0.5)]
        return nearest

    def _shape(self, effort: Floats) -> Floats:
        return self._nearest(self.nodes.costs, effort)

    def snap(self, effort: Floats) -> Floats:
        return self._nearest(self.nodes.efforts, effort)

    def least_effort(self) -> Floats:
        return self.nodes.efforts[:, 1].take(self.which)

    def slope(self, effort: Floats) -> Floats:
        return self.scale * self.nodes.slopes[self.which, self._segment(effort)[0] - 1]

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
        owner, node = np.nonzero(allowed[self.which, 1:])
        return Pieces.points(owner, self.nodes.efforts[self.which[owner], node + 1])

    def _node_slope(self, node: Ints, prior: float) -> Floats:
        """Halfway between the envelope's slopes on either side of a node."""
        envelope = self.nodes.envelope(prior)
        before, after = envelope[self.which, np.maximum(node - 1, 0)], envelope[self.which, node]
        return self.scale * np.where(np.isinf(after), HEADROOM * before, (before + after) / 2)

    def supporting_slope(self, effort: Floats, prior: float) -> Floats:
        return self._node_slope(self._segment(effort)[0], prior)

    def full_effort_slope(self, prior: float) -> Floats:
        return self._node_slope(self.nodes.last[self.which], prior)


@dataclass(frozen=True, eq=False)
class Function(Table):
    """Any increasing function. Costs are its own values; its shape is read off a fine grid."""

    functions: tuple[tuple[CostFunction, float], ...]

    discrete = False
    snap = Curves.snap
    least_effort = Curves.least_effort

    @classmethod
    def sample(cls, functions: Sequence[CostFunction], max_effort: Floats, startup: Floats) -> Self:
        labels = [label(function) for function in functions]
        which, keys = _number(list(zip(labels, max_effort, startup, strict=True)))
        labelled = dict(zip(labels, functions, strict=True))
        distinct = [(labelled[key], top, fixed) for key, top, fixed in keys]
        count = int(np.clip(_SAMPLES_IN_ALL // len(distinct), *_SAMPLES_EACH))
        grid = np.linspace(0, 1, count + 1) ** 2  # finer near zero, where asked efforts may be tiny
        nodes = Nodes(
            [(top * grid, _sample(f, top * grid) + s * (grid > 0)) for f, top, s in distinct]
        )
        kept = tuple((function, fixed) for function, _, fixed in distinct)
        return cls(max_effort, np.ones(len(which)), 0 * startup, which, nodes, kept)

    def _shape(self, effort: Floats) -> Floats:
        effort, which = np.broadcast_arrays(effort, self.which)
        chosen = (self.functions[index] for index in which.ravel().tolist())
        pairs = zip(effort.ravel().tolist(), chosen, strict=True)
        costs = [function(e) + fixed if e > 0 else 0.0 for e, (function, fixed) in pairs]
        return np.array(costs, float).reshape(effort.shape)

    def resolution(self) -> Floats:
        return (self.nodes.efforts[:, -1] - self.nodes.efforts[:, -2])[self.which]

    def meets_condition(self, prior: float) -> Bools:
        # Rounding hides the bend between close nodes, so look at the costs and at every few slopes.
        costs, slopes = self.nodes.costs, self.nodes.envelope(prior)[:, :-1]
        below = costs[:, 1:] - np.cumsum(slopes * self.nodes.widths(prior), axis=1)
        coarse = slopes[:, :: slopes.shape[1] // 128]
        rises = (coarse[:, 1:] > coarse[:, :-1] * (1 + TIE)).all(axis=1)
        met: Bools = (rises & (below.max(axis=1) < 1e-11 * costs[:, -1]))[self.which]
        return met

    def pieces(self, prior: float, strict: bool) -> Pieces:
        corners, met = self.nodes.corners(prior), self.meets_condition(prior)
        corners[self.which[met]] = True
        return self._pieces_at(corners, strict)

    def _pieces_at(self, allowed: Bools, strict: bool) -> Pieces:
        parts = []
        for owner, row in enumerate(self.which):
            first, last, convex = self._runs(row, allowed[row], strict)
            low, high = self.nodes.efforts[row, first], self.nodes.efforts[row, last]
            parts.append(Pieces(np.full(len(low), owner), low, high, 0 * low, convex))
        return Pieces.join(parts)

    def _runs(self, row: int, corners: Bools, strict: bool) -> tuple[Ints, Ints, Bools]:
        """Cut these nodes into runs on which the cost bends one way."""
        # A tie lies within a node of the end of a run: step inside it, or outside for a bound.
        padded = np.pad(corners, 1, mode="edge")
        left, right = padded[:-2], padded[2:]
        allowed = corners & (left == right) if strict else corners | left | right
        allowed[-1] = True
        efforts, costs = self.nodes.efforts[row], self.nodes.costs[row]
        bend = np.diff(self.nodes.slopes[row]) * np.diff(efforts)[1:]
        convex = np.pad(bend > 1e-15 * costs[-1], 1, mode="edge")
        kind = np.where(allowed[:-1] & allowed[1:], 1 + (convex[:-1] & convex[1:]), 0)
        # A lone convex node is a kink between two runs, and ends one.
        cuts = np.flatnonzero((np.diff(kind) != 0) | (convex[1:-1] & (kind[1:] == 1))) + 1
        first, last = np.append(0, cuts), np.append(cuts, len(kind))
        used = kind[first] > 0
        lone = np.flatnonzero(allowed & (np.append(0, kind) + np.append(kind, 0) == 0))
        bends = np.append(kind[first[used]] == 2, np.zeros(len(lone), bool))
        return np.append(first[used], lone), np.append(last[used], lone), bends

    def effort_at_price(self, price: float, low: Floats, high: Floats) -> Floats:
        efforts = self.nodes.efforts
        # The grid is top·(k/count)², so a node's number follows from its effort.
        first, last = (np.sqrt(e / self.max_effort) * self.nodes.last[0] for e in (low, high))
        bounds = np.floor(first + 1e-6).astype(int), np.ceil(last - 1e-6).astype(int)
        node = _search(self.nodes.slopes, self.which, price / self.scale, *bounds)
        return np.minimum(np.maximum(efforts[self.which, node], low), high)

    def supporting_slope(self, effort: Floats, prior: float) -> Floats:
        end, share = self._segment(effort)
        before, after = self._node_slope(end - 1, prior), self._node_slope(end, prior)
        # Where the cost runs smoothly into its maximum, g there is enough.
        last = self.nodes.last[self.which]
        smooth = (end == last) & self.nodes.corners(prior)[self.which, last - 1]
        after = np.where(smooth, 2 * after / HEADROOM - before, after)
        return before + share * (after - before)


def label(value: object) -> Hashable:
    """A dictionary key for any object: itself if it can be hashed, or else its identity."""
    try:
        hash(value)
    except TypeError:
        return "object", id(value)
    return value


def _number(keys: list[Key]) -> tuple[Ints, list[Key]]:
    """The distinct keys, and for each key its place among them."""
    places: dict[Key, int] = {}
    return np.array([places.setdefault(key, len(places)) for key in keys]), list(places)


def _sample(function: CostFunction, efforts: Floats) -> Floats:
    name = f"The cost function {getattr(function, '__name__', function)}"
    try:
        costs = np.array([function(effort) for effort in efforts.tolist()], float)
    except Exception as error:
        raise InputError(
            f"{name} raised {error!r}. It must take an effort from 0 to max_effort "
            "and return a number."
        ) from error
    if not (finite := np.isfinite(costs)).all():
        raise InputError(f"{name} is not finite at {efforts[~finite][0]:g}. Lower max_effort.")
    noise = 1e-12 * np.abs(costs).max()
    if abs(costs[0]) > noise:
        raise InputError(f"{name} gives {costs[0]:g} at 0, not 0. Put a fixed cost in `startup`.")
    if (falls := np.diff(costs) < -noise).any() or costs[-1] <= 0:
        raise InputError(f"{name} must increase, but does not at {efforts[falls.argmax()]:g}.")
    costs[0] = 0.0
    rising: Floats = np.maximum.accumulate(costs)
    return rising
