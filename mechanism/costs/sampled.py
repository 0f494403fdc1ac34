"""A cost given as a Python function, whose shape is read off a fine grid."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..errors import InputError
from .curves import HEADROOM, TIE, Curves, Pieces
from .tabulated import Nodes, Table, number_distinct, search_rows

CostFunction = Callable[[float], float]

_SAMPLES_IN_ALL = 2**20
_FEWEST_SAMPLES = 2**9
_MOST_SAMPLES = 2**17
"""The distinct functions share the samples, and each gets a number between those limits."""
_COARSE_SLOPES = 128
"""How many slopes, evenly spread over the nodes, must rise to meet the paper's condition."""
_NODE_ROUNDING = 1e-6
"""A node's number, when it is worked out from its effort, is right to within this."""

# These three are shares of a function's greatest cost.
_NOISE = 1e-12
"""A fall in cost, or a cost at zero, that is put down to rounding."""
_ON_ENVELOPE = 1e-11
"""How far above its convex envelope a cost may lie, and still count as on it."""
_LEAST_BEND = 1e-15
"""The least second difference that counts as convex."""

# What the stretch between two neighbouring nodes is.
_NOT_OFFERED = 0
_NOT_CONVEX = 1
_CONVEX = 2


class _Source(NamedTuple):
    """One distinct cost: a function, and what is added to it for any effort above zero."""

    function: CostFunction
    startup: float

    def cost(self, effort: float) -> float:
        return self.function(effort) + self.startup if effort > 0 else 0.0


@dataclass(frozen=True, eq=False)
class Function(Table):
    """Any increasing function. Costs are its own values; its shape is read off a fine grid."""

    sources: tuple[_Source, ...]
    """One for each row of `nodes`."""

    discrete = False
    snap = Curves.snap
    least_effort = Curves.least_effort

    @classmethod
    def sample(cls, functions: Sequence[CostFunction], max_effort: Floats, startup: Floats) -> Self:
        """One sensor for each function. Sensors that are alike share their samples."""
        labels = [label(function) for function in functions]
        labelled = dict(zip(labels, functions, strict=True))
        which, distinct = number_distinct(list(zip(labels, max_effort, startup, strict=True)))
        count = int(np.clip(_SAMPLES_IN_ALL // len(distinct), _FEWEST_SAMPLES, _MOST_SAMPLES))
        grid = np.linspace(0, 1, count + 1) ** 2  # finer near zero, where asked efforts may be tiny
        curves = []
        sources = []
        for key, top, fixed in distinct:
            efforts = top * grid
            curves.append((efforts, _sample(labelled[key], efforts) + fixed * (grid > 0)))
            sources.append(_Source(labelled[key], fixed))
        return cls(
            max_effort=max_effort,
            scale=np.ones(len(which)),
            startup=np.zeros(len(which)),  # it is in the nodes and the sources
            which=which,
            nodes=Nodes(curves),
            sources=tuple(sources),
        )

    def _shape(self, effort: Floats) -> Floats:
        effort, which = np.broadcast_arrays(effort, self.which)
        pairs = zip(which.ravel().tolist(), effort.ravel().tolist(), strict=True)
        costs = [self.sources[row].cost(each) for row, each in pairs]
        return np.array(costs, float).reshape(effort.shape)

    def resolution(self) -> Floats:
        return (self.nodes.efforts[:, -1] - self.nodes.efforts[:, -2])[self.which]

    def meets_condition(self, prior: float) -> Bools:
        # Rounding hides the bend between close nodes, so look at the costs and at every few slopes.
        costs = self.nodes.costs
        slopes = self.nodes.envelope(prior)[:, :-1]
        envelope = np.cumsum(slopes * self.nodes.widths(prior), axis=1)
        on_envelope = (costs[:, 1:] - envelope).max(axis=1) < _ON_ENVELOPE * costs[:, -1]
        coarse = slopes[:, :: slopes.shape[1] // _COARSE_SLOPES]
        rises = (coarse[:, 1:] > coarse[:, :-1] * (1 + TIE)).all(axis=1)
        met: Bools = (rises & on_envelope)[self.which]
        return met

    def pieces(self, prior: float, strict: bool) -> Pieces:
        corners = self.nodes.corners(prior)
        corners[self.which[self.meets_condition(prior)]] = True
        return self._pieces_at(corners, strict)

    def _pieces_at(self, allowed: Bools, strict: bool) -> Pieces:
        parts = []
        for owner, row in enumerate(self.which):
            first, last, convex = _runs(_with_margin(allowed[row], strict), self._convex_nodes(row))
            parts.append(
                Pieces(
                    owner=np.full(len(first), owner),
                    low=self.nodes.efforts[row, first],
                    high=self.nodes.efforts[row, last],
                    step=np.zeros(len(first)),
                    convex=convex,
                )
            )
        return Pieces.join(parts)

    def _convex_nodes(self, row: int) -> Bools:
        """Whether the cost bends upward at each node of a row. The ends follow their neighbours."""
        bend = np.diff(self.nodes.slopes[row]) * np.diff(self.nodes.efforts[row])[1:]
        return np.pad(bend > _LEAST_BEND * self.nodes.costs[row, -1], 1, mode="edge")

    def _place_on_grid(self, effort: Floats) -> Floats:
        """The k at which the grid, top·(k/count)², has this effort."""
        place: Floats = np.sqrt(effort / self.max_effort) * self.nodes.last[0]
        return place

    def effort_at_price(self, price: float, low: Floats, high: Floats) -> Floats:
        first = np.floor(self._place_on_grid(low) + _NODE_ROUNDING).astype(int)
        last = np.ceil(self._place_on_grid(high) - _NODE_ROUNDING).astype(int)
        node = search_rows(self.nodes.slopes, self.which, price / self.scale, first, last)
        return np.minimum(np.maximum(self.nodes.efforts[self.which, node], low), high)

    def supporting_slope(self, effort: Floats, prior: float) -> Floats:
        end, share = self.segment_of(effort)
        before = self.node_slope(end - 1, prior)
        after = self.node_slope(end, prior)
        # Where the cost runs smoothly into its maximum, g there is enough.
        last = self.nodes.last[self.which]
        smooth = (end == last) & self.nodes.corners(prior)[self.which, last - 1]
        after = np.where(smooth, 2 * after / HEADROOM - before, after)
        return before + share * (after - before)


def _with_margin(corners: Bools, strict: bool) -> Bools:
    """A tie lies within a node of the end of a run: step inside it, or outside for a bound."""
    padded = np.pad(corners, 1, mode="edge")
    left = padded[:-2]
    right = padded[2:]
    allowed: Bools = corners & (left == right) if strict else corners | left | right
    allowed[-1] = True
    return allowed


def _runs(allowed: Bools, convex: Bools) -> tuple[Ints, Ints, Bools]:
    """Cut the allowed nodes into runs on which the cost bends one way.

    Returns each run's first node, its last node, and whether it is convex.
    """
    shape = np.where(convex[:-1] & convex[1:], _CONVEX, _NOT_CONVEX)
    stretch = np.where(allowed[:-1] & allowed[1:], shape, _NOT_OFFERED)
    # A lone convex node is a kink between two runs, and ends one.
    kink = convex[1:-1] & (stretch[1:] == _NOT_CONVEX)
    cuts = np.flatnonzero((np.diff(stretch) != 0) | kink) + 1
    first = np.append(0, cuts)
    last = np.append(cuts, len(stretch))
    offered = stretch != _NOT_OFFERED
    used = offered[first]
    # An allowed node with no stretch on either side is a run by itself.
    lone = np.flatnonzero(allowed & ~np.append(False, offered) & ~np.append(offered, False))
    bends = np.append(stretch[first[used]] == _CONVEX, np.zeros(len(lone), bool))
    return np.append(first[used], lone), np.append(last[used], lone), bends


def label(value: object) -> Hashable:
    """A dictionary key for any object: itself if it can be hashed, or else its identity."""
    try:
        hash(value)
    except TypeError:
        return "object", id(value)
    return value


def _sample(function: CostFunction, efforts: Floats) -> Floats:
    """The function's values at these efforts, once they are known to be a cost."""
    name = f"The cost function {getattr(function, '__name__', function)}"
    try:
        costs = np.array([function(effort) for effort in efforts.tolist()], float)
    except Exception as error:
        raise InputError(
            f"{name} raised {error!r}. It must take an effort from 0 to max_effort "
            "and return a number."
        ) from error
    finite = np.isfinite(costs)
    if not finite.all():
        raise InputError(f"{name} is not finite at {efforts[~finite][0]:g}. Lower max_effort.")
    noise = _NOISE * np.abs(costs).max()
    if abs(costs[0]) > noise:
        raise InputError(f"{name} gives {costs[0]:g} at 0, not 0. Put a fixed cost in `startup`.")
    falls = np.diff(costs) < -noise
    if falls.any() or costs[-1] <= 0:
        raise InputError(f"{name} must increase, but does not at {efforts[falls.argmax()]:g}.")
    costs[0] = 0.0
    rising: Floats = np.maximum.accumulate(costs)
    return rising
