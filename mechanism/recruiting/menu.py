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


class Solution(NamedTuple):
    """`size` sensors of `kind` make `effort`, for each row."""

    kind: Ints
    size: Floats
    effort: Floats
    cost: float


NO_SOLUTION = Solution(np.zeros(0, int), np.zeros(0), np.zeros(0), np.inf)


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

    def split(self, row: int, keep: float) -> "Node":
        """Move all but the first `keep` sensors of a row to a new row after it."""
        rows = np.insert(np.arange(len(self.kind)), row, row)
        node = type(self)._make(column[rows] for column in self)
        node.size[row : row + 2] = keep, self.size[row] - keep
        return node

    def without_empty_rows(self) -> "Node":
        return type(self)._make(column[self.size > 0] for column in self)


@dataclass(frozen=True, eq=False)
class Menu:
    """Supply a total effort of `need`, short by at most `slack`, at the least cost."""

    costs: Costs
    size: Floats
    pieces: Pieces
    """Sorted by owner. Every kind has the piece [0, 0]."""
    starts: Ints
    need: float
    slack: float

    @classmethod
    def of(cls, costs: Costs, count: Floats, pieces: Pieces, need: float, slack: float) -> "Menu":
        kinds = np.arange(len(costs))
        pieces = Pieces.join([Pieces.points(kinds, np.zeros(len(kinds))), pieces])
        pieces = pieces.take(np.argsort(pieces.owner, kind="stable"))
        starts = np.append(0, np.cumsum(np.bincount(pieces.owner)))
        return cls(costs, count, pieces, starts, need, slack)

    @cached_property
    def discrete(self) -> Bools:
        """Whether each kind is offered only separate efforts, whatever its cost allows."""
        _, low, high, step, _ = self.pieces
        return np.logical_and.reduceat((low == high) | (step > 0), self.starts[:-1])

    def root(self) -> Node:
        """Every way to meet the need in which no sensor exceeds it alone."""
        kinds = np.arange(len(self.size))
        return Node(kinds, self.size, np.zeros(len(kinds)), np.full(len(kinds), self.need))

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
        used = (count > 0) & (effort > 0)
        kind, count, effort = kind[used], count[used], effort[used]
        return Solution(kind, count, effort, dot(count, self.costs.take(kind)(effort)))


def to_step(effort: Floats, step: Floats, rounding: np.ufunc, nudge: float = 0.0) -> Floats:
    """Round efforts to multiples of `step`, where that is not 0."""
    if not step.any():
        return effort
    safe = np.where(step > 0, step, 1.0)
    return np.where(step > 0, rounding(effort / safe + nudge) * safe, effort)
