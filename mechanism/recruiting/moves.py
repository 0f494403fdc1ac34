"""A discrete problem recast as changes to its relaxed solution."""

from typing import NamedTuple

import numpy as np

from ..arrays import Bools, Floats, Ints, dot, ranges, ratio
from .menu import Menu, Solution, to_step
from .relaxation import Relaxed

_MOST_OPTIONS = 5_000_000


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

    def take(self, rows: Ints | Bools) -> "Moves":
        return type(self)._make(column[rows] for column in self)

    def worthwhile(self, price: float, gap: float, lacking: float) -> "Moves":
        """Without the moves, and the copies of a move, that no better solution needs."""
        loss = self.cost - price * self.effort
        affordable = np.floor(gap / np.maximum(loss, 1e-15 * gap) + 1e-9)
        moves = self._replace(copies=np.minimum(self.copies, affordable)).take(affordable > 0)
        # A move need only make up for those of other lengths, as opposite ones of its own cancel.
        length = np.abs(moves.effort)
        reach, alike = length * moves.copies, np.unique(length, return_inverse=True)[1]
        others = reach.sum() - np.bincount(alike, reach)[alike] + lacking
        return moves._replace(copies=np.minimum(moves.copies, np.ceil(others / length) + 1))


def _rungs(menu: Menu) -> Floats:
    """For a kind whose options are 0, q, 2q, … at equal increments of cost, q; otherwise 0."""
    piece = menu.pieces.take(menu.starts[1:] - 1)
    increment = menu.costs.slope(piece.low) * piece.step
    even = (piece.low == piece.step) & np.isclose(increment, menu.costs(piece.low), 1e-14, 0)
    return np.where((np.diff(menu.starts) == 2) & (even | (piece.low == piece.high)), piece.low, 0)


def _options(step: Floats, low: Floats, high: Floats) -> Ints:
    options: Ints = 1 + np.rint(ratio(high - low, step)).astype(int)
    return options


def can_list(menu: Menu) -> bool:
    """Whether the menu is discrete, with few enough uneven options to list them all."""
    owner, low, high, step, _ = menu.pieces
    if not menu.discrete.all():
        return False
    return bool(_options(step, low, high)[_rungs(menu)[owner] == 0].sum() <= _MOST_OPTIONS)


class Start:
    """The relaxed solution rounded down, and the moves away from it.

    All the sensors of an even kind form one ladder. The other rows have their options listed.
    """

    def __init__(self, menu: Menu, root: Relaxed) -> None:
        self._menu, node, effort = menu, root.node, root.effort.copy()
        left = [root.leftover or 0]
        effort[left] = menu.at_most(node.kind[left], np.maximum(effort[left] - menu.slack, 0))
        self.cost = menu.solution(node.kind, node.size, effort).cost
        self.lacking = menu.need - menu.slack - dot(node.size, effort)

        rung = _rungs(menu)
        self._ladders = ladders = np.flatnonzero(rung)
        self._rung, top = rung[ladders], menu.pieces.high[menu.starts[ladders + 1] - 1]
        self._height = np.floor(np.minimum(top, menu.need) / self._rung + 1e-9)
        self._climbed = np.rint(np.bincount(node.kind, node.size * effort)[ladders] / self._rung)
        listed = rung[node.kind] == 0
        self._kind, self._size, self._effort = node.kind[listed], node.size[listed], effort[listed]

    def moves(self) -> Moves:
        menu, ladders = self._menu, len(self._ladders)
        slot, cost = np.arange(ladders), menu.costs.take(self._ladders)(self._rung)
        room = menu.size[self._ladders] * self._height - self._climbed
        up = Moves(slot, slot, self._rung, cost, room, room)
        down = Moves(slot + ladders, slot, -self._rung, -cost, self._climbed, self._climbed)

        pieces, _ = menu.pieces_of(self._kind)
        options = _options(pieces.step, pieces.low, pieces.high)
        row, low, _, step, _ = pieces.take(np.repeat(np.arange(len(options)), options))
        effort, now = (
            to_step(low + step * ranges(0 * options, options), step, np.rint),
            self._effort[row],
        )
        costs, size = menu.costs.take(self._kind[row]), self._size[row]
        copies = size * ((effort != now) & (effort <= menu.need))
        listed = Moves(
            row + 2 * ladders, row + ladders, effort - now, costs(effort) - costs(now), copies, size
        )
        moves = Moves._make(map(np.concatenate, zip(up, down, listed, strict=True)))
        return moves.take(moves.copies > 0)

    def after(self, made: list[tuple[int, float, float]]) -> Solution:
        """The solution once each (slot, copies, change of effort) has been made."""
        menu, ladders = self._menu, len(self._ladders)
        slot, copies, change = np.array(made).reshape(-1, 3).T
        slot, rungs = slot.astype(int), slot < ladders
        risen = np.bincount(slot[rungs], (copies * change)[rungs], ladders)
        full, rest = np.divmod(
            self._climbed + np.rint(risen / self._rung), np.maximum(self._height, 1)
        )

        row, copies, change = slot[~rungs] - ladders, copies[~rungs], change[~rungs]
        moved = menu.at_least(self._kind[row], self._effort[row] + change - menu.slack)
        stayed = self._size - np.bincount(row, copies, len(self._size))
        return menu.solution(
            np.concatenate([self._ladders, self._ladders, self._kind, self._kind[row]]),
            np.concatenate([full, np.ones(ladders), stayed, copies]),
            np.concatenate([self._height * self._rung, rest * self._rung, self._effort, moved]),
        )
