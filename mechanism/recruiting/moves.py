"""A discrete problem recast as changes to its relaxed solution."""

from typing import NamedTuple

import numpy as np

from ..arrays import Bools, Floats, Ints, dot, ranges, ratio
from ..costs.curves import Pieces
from .menu import STEP_ROUNDING, Menu, Solution, to_step
from .relaxation import Relaxed

_MOST_OPTIONS = 5_000_000
"""Beyond this many efforts to list, branch and bound is used instead."""
_EVEN = 1e-14
"""Increments of cost that are this close, relatively, are equal."""
_LEAST_LOSS = 1e-15
"""A move is taken to lose at least this share of the gap, so that its copies can be counted."""


class Made(NamedTuple):
    """A move that a solution makes."""

    slot: int
    copies: float
    effort: float
    """The change in effort of each copy."""


class Moves(NamedTuple):
    """Changes of one sensor's effort, sorted by stage: a set of sensors that are alike."""

    stage: Ints
    slot: Ints
    """The ladder, or after the ladders the listed row, that the move changes."""
    effort: Floats
    cost: Floats
    copies: Floats
    """How many times it can be made."""
    size: Floats
    """How many moves its stage can make in all."""

    @classmethod
    def join(cls, *parts: "Moves") -> "Moves":
        return cls._make(np.concatenate(column) for column in zip(*parts, strict=True))

    def take(self, rows: Ints | Bools) -> "Moves":
        return type(self)._make(column[rows] for column in self)

    def worthwhile(self, price: float, gap: float, lacking: float) -> "Moves":
        """Without the moves, and the copies of a move, that no better solution needs."""
        loss = self.cost - price * self.effort
        affordable = np.floor(gap / np.maximum(loss, _LEAST_LOSS * gap) + STEP_ROUNDING)
        moves = self._replace(copies=np.minimum(self.copies, affordable)).take(affordable > 0)
        # A move need only make up for those of other lengths, as opposite ones of its own cancel.
        length = np.abs(moves.effort)
        reach = length * moves.copies
        _, alike = np.unique(length, return_inverse=True)
        others = reach.sum() - np.bincount(alike, reach)[alike] + lacking
        return moves._replace(copies=np.minimum(moves.copies, np.ceil(others / length) + 1))


def _rungs(menu: Menu) -> Floats:
    """For a kind whose options are 0, q, 2q, … at equal increments of cost, q; otherwise 0."""
    piece = menu.pieces.take(menu.starts[1:] - 1)
    is_only_piece = np.diff(menu.starts) == 2  # beside [0, 0]
    increment = menu.costs.slope(piece.low) * piece.step
    no_startup = np.isclose(increment, menu.costs(piece.low), rtol=_EVEN, atol=0)
    even = (piece.low == piece.step) & no_startup
    return np.where(is_only_piece & (even | (piece.low == piece.high)), piece.low, 0)


def _options(pieces: Pieces) -> Ints:
    """How many efforts each discrete piece holds."""
    options: Ints = 1 + np.rint(ratio(pieces.high - pieces.low, pieces.step)).astype(int)
    return options


def can_list(menu: Menu) -> bool:
    """Whether the menu is discrete, with few enough uneven options to list them all."""
    if not menu.discrete.all():
        return False
    options = _options(menu.pieces)
    if options.sum(dtype=float) <= _MOST_OPTIONS:
        return True
    uneven = _rungs(menu)[menu.pieces.owner] == 0
    return bool(options[uneven].sum() <= _MOST_OPTIONS)


class Start:
    """The relaxed solution rounded down, and the moves away from it.

    All the sensors of an even kind form one ladder. The other rows have their options listed.
    """

    def __init__(self, menu: Menu, root: Relaxed) -> None:
        self._menu = menu
        node = root.node
        effort = root.effort.copy()
        left = [root.leftover or 0]
        effort[left] = menu.at_most(node.kind[left], np.maximum(effort[left] - menu.slack, 0))
        self.cost = menu.solution(node.kind, node.size, effort).cost
        self.lacking = menu.need - menu.slack - dot(node.size, effort)

        rung = _rungs(menu)
        self._ladders = np.flatnonzero(rung)
        """The even kinds."""
        self._rung = rung[self._ladders]
        top = menu.pieces.high[menu.starts[self._ladders + 1] - 1]
        self._height = np.floor(np.minimum(top, menu.need) / self._rung + STEP_ROUNDING)
        """The rungs that one sensor can climb."""
        supplied = np.bincount(node.kind, node.size * effort)
        self._climbed = np.rint(supplied[self._ladders] / self._rung)
        """The rungs that all of a ladder's sensors have climbed between them."""

        listed = rung[node.kind] == 0
        self._listed = node.take(listed)
        self._listed_effort = effort[listed]

    def moves(self) -> Moves:
        """Every move that can be made from here."""
        moves = Moves.join(self._on_ladders(), self._to_listed_efforts())
        return moves.take(moves.copies > 0)

    def _on_ladders(self) -> Moves:
        """A rung up each ladder, and then a rung down."""
        slot = np.arange(len(self._ladders))
        cost = self._menu.costs.take(self._ladders)(self._rung)
        room = self._menu.size[self._ladders] * self._height - self._climbed
        up = Moves(stage=slot, slot=slot, effort=self._rung, cost=cost, copies=room, size=room)
        down = Moves(
            stage=slot + len(slot),
            slot=slot,
            effort=-self._rung,
            cost=-cost,
            copies=self._climbed,
            size=self._climbed,
        )
        return Moves.join(up, down)

    def _to_listed_efforts(self) -> Moves:
        """From each listed row's effort to every other that it is offered."""
        pieces, _ = self._menu.pieces_of(self._listed.kind)
        options = _options(pieces)
        piece = pieces.take(np.repeat(np.arange(len(options)), options))  # one for each option
        steps_up = ranges(np.zeros_like(options), options)
        effort = to_step(piece.low + piece.step * steps_up, piece.step, np.rint)
        row = piece.owner
        now = self._listed_effort[row]
        size = self._listed.size[row]
        costs = self._menu.costs.take(self._listed.kind[row])
        return Moves(
            stage=row + 2 * len(self._ladders),
            slot=row + len(self._ladders),
            effort=effort - now,
            cost=costs(effort) - costs(now),
            copies=size * ((effort != now) & (effort <= self._menu.need)),
            size=size,
        )

    def after(self, made: list[Made]) -> Solution:
        """The solution once these moves have been made."""
        menu = self._menu
        ladders = len(self._ladders)
        slot = np.array([move.slot for move in made], int)
        copies = np.array([move.copies for move in made], float)
        change = np.array([move.effort for move in made], float)
        on_ladder = slot < ladders

        # On a ladder, as many sensors as can go to the top, and one climbs the rungs left over.
        risen = np.bincount(slot[on_ladder], (copies * change)[on_ladder], ladders)
        climbed = self._climbed + np.rint(risen / self._rung)
        at_top, left_over = np.divmod(climbed, np.maximum(self._height, 1))

        kind = self._listed.kind
        effort = self._listed_effort
        row = slot[~on_ladder] - ladders
        movers = copies[~on_ladder]
        moved_to = menu.at_least(kind[row], effort[row] + change[~on_ladder] - menu.slack)
        stayers = self._listed.size - np.bincount(row, movers, len(kind))
        return menu.solution(
            np.concatenate([self._ladders, self._ladders, kind, kind[row]]),
            np.concatenate([at_top, np.ones(ladders), stayers, movers]),
            np.concatenate([self._height * self._rung, left_over * self._rung, effort, moved_to]),
        )
