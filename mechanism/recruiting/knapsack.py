"""The exact optimum when all efforts are discrete, with no rounding of precisions.

Start from the relaxed solution, rounded down. Take the sensors in order of how near their cost
per precision lies to the clearing price, and keep every undominated (effort, cost) that changing
them can reach. A state is dropped once the best rates still to come cannot make it the cheapest,
which for most rosters happens to all of them within a few dozen sensors.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..arrays import Bools, Floats, Ints, dot, ranges
from .budget import Budget, common_unit
from .menu import Menu, Solution, to_step
from .relaxation import Relaxed

_MOST_TWINS, _MOST_OPTIONS = 16, 5_000_000
_BYTES_PER_STATE = 100


class _Moves(NamedTuple):
    """Changes to the starting solution, sorted by stage. One stage's moves exclude each other."""

    stage: Ints
    slot: Ints
    """The ladder, or after the ladders the listed sensor, that the move changes."""
    effort: Floats
    cost: Floats
    copies: Floats
    """How many times it can be made."""

    def take(self, rows: Ints | Bools) -> "_Moves":
        return type(self)._make(column[rows] for column in self)


def _rungs(menu: Menu) -> Floats:
    """For a kind whose options are 0, q, 2q, … at equal increments of cost, q; otherwise 0."""
    piece = menu.pieces.take(menu.starts[1:] - 1)
    rung_cost = menu.costs(piece.low)
    even = (piece.low == piece.step) & np.isclose(
        menu.costs.slope(piece.low) * piece.step, rung_cost, rtol=1e-14, atol=0
    )
    return np.where((np.diff(menu.starts) == 2) & (even | (piece.low == piece.high)), piece.low, 0)


def fits(menu: Menu) -> bool:
    """Whether the menu is discrete, with few enough uneven options to list sensor by sensor."""
    pieces = menu.pieces
    if ((pieces.low < pieces.high) & (pieces.step == 0)).any():
        return False
    listed = menu.size * (_rungs(menu) == 0)
    options = 1 + (pieces.high - pieces.low) / np.where(pieces.step > 0, pieces.step, 1)
    return bool(listed.max() <= _MOST_TWINS and dot(listed[pieces.owner], options) <= _MOST_OPTIONS)


class _Start:
    """The relaxed solution rounded down, and the moves away from it.

    All the sensors of an even kind form one ladder. The others are listed one by one.
    """

    def __init__(self, menu: Menu, root: Relaxed) -> None:
        self.menu, node, effort = menu, root.node, root.effort.copy()
        left = [root.leftover or 0]
        effort[left] = menu.at_most(node.kind[left], np.maximum(effort[left] - menu.slack, 0))
        self.cost = menu.solution(node.kind, node.size, effort).cost
        self.lacking = menu.need - menu.slack - dot(node.size, effort)

        rung = _rungs(menu)
        self.ladders = np.flatnonzero(rung)
        self.rung = rung[self.ladders]
        top = menu.pieces.high[menu.starts[self.ladders + 1] - 1]
        self.height = np.floor(np.minimum(top, menu.need) / self.rung + 1e-9)
        self.climbed = np.rint(np.bincount(node.kind, node.size * effort)[self.ladders] / self.rung)
        rows = np.repeat(np.arange(len(effort)), node.size.astype(int) * (rung[node.kind] == 0))
        self.listed, self.listed_effort = node.kind[rows], effort[rows]

    def moves(self) -> _Moves:
        menu, slot = self.menu, np.arange(len(self.ladders))
        cost = menu.costs.take(self.ladders)(self.rung)
        room = menu.size[self.ladders] * self.height - self.climbed
        up = _Moves(slot, slot, self.rung, cost, room)
        down = _Moves(slot + len(slot), slot, -self.rung, -cost, self.climbed)

        pieces, _ = menu.pieces_of(self.listed)
        step = np.where(pieces.step > 0, pieces.step, 1.0)
        options = 1 + np.rint((pieces.high - pieces.low) / step).astype(int)
        pieces = pieces.take(np.repeat(np.arange(len(options)), options))
        effort = pieces.low + pieces.step * ranges(0 * options, options)
        effort = to_step(effort, pieces.step, np.rint)
        costs, now = menu.costs.take(self.listed[pieces.owner]), self.listed_effort[pieces.owner]
        possible = ((effort != now) & (effort <= menu.need)).astype(float)
        slot = pieces.owner + len(slot)
        listed = _Moves(
            slot + len(up.slot), slot, effort - now, costs(effort) - costs(now), possible
        )
        moves = _Moves._make(map(np.concatenate, zip(up, down, listed, strict=True)))
        return moves.take(moves.copies > 0)

    def after(self, changes: Floats) -> Solution:
        """The solution in which each slot's effort has changed by this much."""
        ladders = len(self.ladders)
        climbed = self.climbed + np.rint(changes[:ladders] / self.rung)
        full, rest = np.divmod(climbed, np.maximum(self.height, 1))
        listed = self.menu.costs.take(self.listed).snap(self.listed_effort + changes[ladders:])
        if not self.menu.costs.discrete[self.listed].all():  # isolated points of continuous costs
            listed = self.menu.at_least(self.listed, listed - self.menu.slack)
        return self.menu.solution(
            np.concatenate([self.ladders, self.ladders, self.listed]),
            np.concatenate([full, np.ones(ladders + len(listed))]),
            np.concatenate([self.height * self.rung, rest * self.rung, listed]),
        )


class _Step(NamedTuple):
    slot: int
    effort: Floats
    cost: Floats
    dearest_cut: float
    cheapest_rise: float
    """With `dearest_cut`, the best rates per unit of effort that later steps offer."""


def _worthwhile(moves: _Moves, price: float, gap: float, lacking: float) -> _Moves:
    """Drop the moves, and the copies of a move, that no better solution can use."""
    loss = moves.cost - price * moves.effort
    affordable = np.floor(gap / np.maximum(loss, 1e-15 * gap) + 1e-9)
    moves = moves._replace(copies=np.minimum(moves.copies, affordable))
    # A ladder need move no further than it takes to make up for all the others.
    reach = np.abs(moves.effort) * moves.copies
    others = reach.sum() - np.bincount(moves.slot, reach)[moves.slot] + lacking
    copies = np.minimum(moves.copies, np.ceil(others / np.abs(moves.effort)) + 1)
    return moves._replace(copies=copies).take(copies > 0)


def _steps(moves: _Moves, price: float) -> Iterator[_Step]:
    """The stages from the clearing price outward. A ladder comes in lots of 1, 2, 4, … rungs."""
    starts = np.flatnonzero(np.append(True, np.diff(moves.stage)))
    ends = np.append(starts[1:], len(moves.stage))
    rate, rises = moves.cost / moves.effort, moves.effort > 0
    rise = np.minimum.reduceat(np.where(rises, rate, np.inf), starts)
    cut = np.maximum.reduceat(np.where(rises, 0.0, rate), starts)
    upward = rise - price < price - cut - 1e-11 * price
    distance = np.round(np.minimum(rise - price, price - cut) / price, 11)
    turn = np.where(upward, np.cumsum(upward), np.cumsum(~upward))  # on a tie, up and down by turns
    order = np.lexsort((turn, distance))
    rise = np.append(np.minimum.accumulate(rise[order][::-1])[::-1], np.inf)
    cut = np.append(np.maximum.accumulate(cut[order][::-1])[::-1], 0.0)
    for place, stage in enumerate(order):
        rows = slice(starts[stage], ends[stage])
        slot, left, lot = int(moves.slot[rows.start]), float(moves.copies[rows.start]), 1.0
        while left:
            lot = min(lot, left)
            left -= lot
            later = place + (not left)
            yield _Step(
                slot, lot * moves.effort[rows], lot * moves.cost[rows], cut[later], rise[later]
            )
            lot *= 2


def _undominated(effort: Floats, cost: Floats, grain: float, margin: float) -> Ints:
    """The states that nothing beats, by falling effort. Among equals the first survives."""
    key = np.rint(effort / -grain)
    order = key.argsort(kind="stable")
    cost = cost[order]
    keep = np.ones(len(order), bool)
    keep[1:] = cost[1:] < np.minimum.accumulate(cost)[:-1] - margin
    order = order[keep]
    key, keep = key[order], np.ones(len(order), bool)
    keep[:-1] = key[:-1] != key[1:]
    return order[keep]


def solve(menu: Menu, root: Relaxed, best: Solution, budget: Budget) -> tuple[Solution, float]:
    """Improve on `best` if that is possible. Returns the solution and a proven bound."""
    start, margin = _Start(menu, root), 1e-12 * best.cost
    if (gap := best.cost - root.bound) <= 4 * margin:
        return best, best.cost
    moves = _worthwhile(start.moves(), root.price, gap, start.lacking)
    if not len(moves.stage):
        return best, best.cost
    unit = common_unit(np.append(np.abs(moves.cost), abs(best.cost - start.cost)))
    worth = max(margin, unit * (1 - 1e-6))  # the least saving that counts

    effort, cost, bounds = np.zeros(1), np.zeros(1), np.array([root.bound - start.cost])
    least, remembered = best.cost - start.cost, 0
    trail: list[tuple[_Step, int, Ints]] = []
    winner: tuple[int, int] | None = None
    for step in _steps(moves, root.price):
        if (step.cost - root.price * step.effort).min() > start.cost + least - worth - root.bound:
            continue
        states = len(effort)
        if not budget.allows(remembered + _BYTES_PER_STATE * states * (1 + len(step.cost))):
            break
        effort = np.concatenate([effort, (step.effort[:, None] + effort).ravel()])
        cost = np.concatenate([cost, (step.cost[:, None] + cost).ravel()])
        kept = _undominated(effort, cost, menu.slack / 16, margin / 16)
        effort, cost = effort[kept], cost[kept]
        surplus = effort - start.lacking
        enough = np.count_nonzero(surplus >= 0)
        if enough and cost[enough - 1] < least - margin:
            least, winner = cost[enough - 1], (len(trail), int(kept[enough - 1]))
        surplus[:enough] *= step.dearest_cut
        surplus[enough:] *= step.cheapest_rise
        bounds = cost - surplus
        alive = bounds < least - worth
        effort, cost, bounds = effort[alive], cost[alive], bounds[alive]
        trail.append((step, states, kept[alive].astype(np.int32)))
        remembered += 4 * len(effort)
        if not len(effort):
            break
    else:
        bounds = bounds[:0]

    if winner is not None:
        best = start.after(_retrace(trail, *winner, len(start.ladders) + len(start.listed)))
    return best, min(best.cost, start.cost + bounds.min(initial=np.inf))


def _retrace(trail: list[tuple[_Step, int, Ints]], depth: int, state: int, slots: int) -> Floats:
    """Each slot's change of effort on the way to a state."""
    changes = np.zeros(slots)
    for level in range(depth, -1, -1):
        step, states, _ = trail[level]
        move, parent = divmod(state, states)
        if move:
            changes[step.slot] += step.effort[move - 1]
        state = int(trail[level - 1][2][parent]) if level else 0
    return changes
