"""The recruiting problem as the solvers see it: kinds of sensor, and the efforts on offer."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..arrays import Bools, Floats, Ints, dot, ranges
from ..costs import Costs
from ..costs.curves import Pieces

ROUNDING = 1e-12
"""Costs this close, relatively, tie. A lower bound must allow for what such a tie passes over."""
STEP_ROUNDING = 1e-9
"""A count of steps that is this close to a whole number is that number."""
RATE_DIGITS = 11
"""Costs per unit of effort, as shares of the price, are compared to this many decimal places."""


class Solution(NamedTuple):
    """`size` sensors of `kind` make `effort`, for each row."""

    kind: Ints
    size: Floats
    effort: Floats
    cost: float


NO_SOLUTION = Solution(kind=np.zeros(0, int), size=np.zeros(0), effort=np.zeros(0), cost=np.inf)


class Bounded(NamedTuple):
    """The outcome of a search."""

    solution: Solution
    bound: float
    """No solution costs less."""


def better(old: Solution, new: Solution) -> Solution:
    """The cheaper one. The old one keeps a tie, so that rounding never decides."""
    return new if new.cost < old.cost * (1 - ROUNDING) else old


class Node(NamedTuple):
    """Part of the search space: `size` sensors of `kind` keep within [low, high], for each row.

    Identical sensors share a row until a branch parts them, so their number costs nothing.
    Rows are sorted by kind, and within a kind earlier sensors work at least as hard as later ones.
    """

    kind: Ints
    size: Floats
    low: Floats
    high: Floats

    def take(self, rows: Ints | Bools) -> "Node":
        return Node(self.kind[rows], self.size[rows], self.low[rows], self.high[rows])

    def split(self, row: int, keep: float) -> "Node":
        """Move all but the first `keep` sensors of a row to a new row after it."""
        rows = np.insert(np.arange(len(self.kind)), row, row)
        node = self.take(rows)
        node.size[row] = keep
        node.size[row + 1] = self.size[row] - keep
        return node

    def without_empty_rows(self) -> "Node":
        return self.take(self.size > 0)


@dataclass(frozen=True, eq=False)
class Menu:
    """Supply a total effort of `need`, short by at most `slack`, at the least cost."""

    costs: Costs
    """Of each kind: a set of identical sensors."""
    size: Floats
    """How many there are of each kind."""
    pieces: Pieces
    """Sorted by owner. Every kind has the piece [0, 0]."""
    starts: Ints
    """Where each kind's pieces begin, and then where the last kind's end."""
    need: float
    slack: float

    @classmethod
    def of(cls, costs: Costs, count: Floats, pieces: Pieces, need: float, slack: float) -> "Menu":
        kinds = np.arange(len(costs))
        pieces = Pieces.join([Pieces.points(kinds, np.zeros(len(kinds))), pieces])
        pieces = pieces.take(np.argsort(pieces.owner, kind="stable"))
        starts = np.append(0, np.cumsum(np.bincount(pieces.owner)))
        return cls(costs=costs, size=count, pieces=pieces, starts=starts, need=need, slack=slack)

    @cached_property
    def discrete(self) -> Bools:
        """Whether each kind is offered only separate efforts, whatever its cost allows."""
        separate = (self.pieces.low == self.pieces.high) | (self.pieces.step > 0)
        return np.logical_and.reduceat(separate, self.starts[:-1])

    def root(self) -> Node:
        """Every way to meet the need in which no sensor exceeds it alone."""
        kinds = np.arange(len(self.size))
        return Node(kinds, self.size, low=np.zeros(len(kinds)), high=np.full(len(kinds), self.need))

    def pieces_of(self, kinds: Ints) -> tuple[Pieces, Ints]:
        """The pieces of these kinds, owned by place in `kinds`, and where each place's begin."""
        lengths = self.starts[kinds + 1] - self.starts[kinds]
        pieces = self.pieces.take(ranges(self.starts[kinds], lengths))
        owner = np.repeat(np.arange(len(kinds)), lengths)
        return pieces._replace(owner=owner), np.cumsum(lengths) - lengths

    def at_least(self, kinds: Ints, effort: Floats) -> Floats:
        """The lowest effort on offer that reaches `effort`; ∞ where there is none."""
        pieces, starts = self.pieces_of(kinds)
        lowest = np.maximum(to_step(effort[pieces.owner], pieces.step, np.ceil), pieces.low)
        return np.minimum.reduceat(np.where(lowest <= pieces.high, lowest, np.inf), starts)

    def at_most(self, kinds: Ints, effort: Floats) -> Floats:
        """The highest effort on offer that does not exceed `effort`."""
        pieces, starts = self.pieces_of(kinds)
        highest = np.minimum(to_step(effort[pieces.owner], pieces.step, np.floor), pieces.high)
        return np.maximum.reduceat(np.where(highest >= pieces.low, highest, 0.0), starts)

    def solution(self, kind: Ints, count: Floats, effort: Floats) -> Solution:
        """These rows with their cost, and without those in which nobody works."""
        used = (count > 0) & (effort > 0)
        cost = dot(count[used], self.costs.take(kind[used])(effort[used]))
        return Solution(kind=kind[used], size=count[used], effort=effort[used], cost=cost)


def to_step(effort: Floats, step: Floats, rounding: np.ufunc, nudge: float = 0.0) -> Floats:
    """Round efforts to multiples of `step`, where that is not 0, after adding `nudge` steps."""
    if not step.any():
        return effort
    safe = np.where(step > 0, step, 1.0)
    return np.where(step > 0, rounding(effort / safe + nudge) * safe, effort)
