"""The exact optimum when all efforts are discrete, with no rounding of precisions.

Start from the relaxed solution, rounded down. Take the sensors in order of how near their cost
per precision lies to the clearing price, and keep every undominated (effort, cost) that changing
them can reach. A state is dropped once the best rates still to come cannot make it the cheapest,
which for most rosters happens to all of them within a few dozen steps.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from .budget import Budget
from .menu import RATE_DIGITS, Bounded, Menu, Solution
from .moves import Made, Moves, Start
from .relaxation import Relaxed
from .tolerances import Tolerances, as_good_as, rounding_in

_BYTES_PER_STATE = 100


class _Step(NamedTuple):
    """A lot of alike sensors, and the changes in total effort and cost that it can make."""

    slot: int
    lot: float
    effort: Floats
    cost: Floats
    dearest_cut: float
    cheapest_rise: float
    """With `dearest_cut`, the best rates per unit of effort that later steps offer."""
    least_loss: float
    """The least that any later step loses against the clearing price."""


class _Taken(NamedTuple):
    """A step, and how each state that survived it came about."""

    step: _Step
    states_before: int
    origins: Ints
    """Each is move·`states_before` + the earlier state, where move 0 is staying put."""


def solve(menu: Menu, root: Relaxed, best: Solution, budget: Budget) -> Bounded:
    """Improve on `best` if that is possible, and prove a bound."""
    if as_good_as(best.cost, root.bound):
        return Bounded(best, min(root.bound, best.cost))
    start = Start(menu, root)
    gap = best.cost - root.bound + rounding_in(best.cost)
    moves = start.moves().worthwhile(root.price, gap, start.lacking)
    if not len(moves.stage):
        return Bounded(best, best.cost)

    tolerances = Tolerances.of(menu, moves, start.cost, best.cost)
    search = _Search(start, root, tolerances, best.cost)
    least_open = search.run(moves, budget)
    made = search.best_moves()
    if made is not None:
        best = start.after(made)
    overlooked = tolerances.overlooked(steps=len(search.trail))
    return Bounded(best, min(best.cost, start.cost + least_open) - overlooked)


class _Search:
    """The states that are still worth extending. Efforts and costs are changes from the start."""

    def __init__(self, start: Start, root: Relaxed, tolerances: Tolerances, to_beat: float) -> None:
        self._start = start
        self._root = root
        self._tolerances = tolerances
        self._effort = np.zeros(1)
        self._cost = np.zeros(1)
        self._bounds = np.array([root.bound - start.cost])
        """The least cost that each state can lead to."""
        self._least_cost = to_beat - start.cost
        self._winner: tuple[int, int] | None = None
        """The depth in `trail` and the origin of the cheapest state that has met the need."""
        self.trail: list[_Taken] = []

    def run(self, moves: Moves, budget: Budget) -> float:
        """Take every step that the budget allows. Returns the least bound that is left open."""
        trail_bytes = 0
        for step in _steps(moves, self._root.price, self._room):
            new_states = len(self._effort) * (1 + len(step.cost))
            if not budget.allows(trail_bytes + _BYTES_PER_STATE * new_states):
                return float(self._bounds.min())
            self._take(step)
            trail_bytes += self.trail[-1].origins.nbytes
            if not len(self._effort):
                break
        return np.inf

    def _room(self) -> float:
        """The most that a step may lose against the price, and still lead to a saving."""
        return self._start.cost + self._least_cost - self._tolerances.saving - self._root.bound

    def _take(self, step: _Step) -> None:
        """Extend every state by every move of this step, and keep those that may yet win."""
        tolerances = self._tolerances
        states_before = len(self._effort)
        effort = np.concatenate([self._effort, (step.effort[:, None] + self._effort).ravel()])
        cost = np.concatenate([self._cost, (step.cost[:, None] + self._cost).ravel()])
        origins = _undominated(effort, cost, tolerances.effort_grain, tolerances.cost_grain)
        effort = effort[origins]
        cost = cost[origins]

        # States go by falling effort and cost, so the last that meets the need is the cheapest.
        surplus = effort - self._start.lacking
        enough = np.count_nonzero(surplus >= 0)
        if enough and cost[enough - 1] < self._least_cost - tolerances.margin:
            self._least_cost = cost[enough - 1]
            self._winner = (len(self.trail), int(origins[enough - 1]))

        after_a_move = cost - self._root.price * surplus + step.least_loss
        best_rate = np.where(surplus >= 0, step.dearest_cut, step.cheapest_rise)
        bounds = np.maximum(cost - best_rate * surplus, after_a_move)
        alive = bounds < self._least_cost - tolerances.saving
        self._effort = effort[alive]
        self._cost = cost[alive]
        self._bounds = bounds[alive]
        self.trail.append(_Taken(step, states_before, origins[alive].astype(np.int32)))

    def best_moves(self) -> list[Made] | None:
        """The moves that led to the cheapest state, or None if none beat the known solution."""
        if self._winner is None:
            return None
        depth, origin = self._winner
        made = []
        for level in range(depth, -1, -1):
            step = self.trail[level].step
            move, parent = divmod(origin, self.trail[level].states_before)
            if move:
                made.append(Made(step.slot, step.lot, effort=step.effort[move - 1] / step.lot))
            if level:
                origin = int(self.trail[level - 1].origins[parent])
        return made


def _steps(moves: Moves, price: float, room: Callable[[], float]) -> Iterator[_Step]:
    """The stages from the clearing price outward. Each comes in lots, smallest first.

    `room` gives the most that a step may lose against the price and still be of use.
    """
    starts = np.flatnonzero(np.append(True, np.diff(moves.stage)))
    ends = np.append(starts[1:], len(moves.stage))
    rate = moves.cost / moves.effort
    rises = moves.effort > 0
    cheapest_rise = np.minimum.reduceat(np.where(rises, rate, np.inf), starts)
    dearest_cut = np.maximum.reduceat(np.where(rises, 0.0, rate), starts)
    order = _nearest_first(cheapest_rise - price, price - dearest_cut, price)
    loss = np.minimum.reduceat(moves.cost - price * moves.effort, starts)[order]
    later_rise = _least_from(cheapest_rise[order])
    later_cut = np.maximum(-_least_from(-dearest_cut[order]), 0.0)
    later_loss = _least_from(loss)
    for place, stage in enumerate(order):
        if loss[place] > room():
            continue
        rows = slice(starts[stage], ends[stage])
        lots = _lots(min(moves.size[rows.start], moves.copies[rows].sum()), rows.stop - rows.start)
        while lots and lots[-1] * loss[place] <= room():
            lot = lots.pop()
            later = place if lots else place + 1
            yield _Step(
                slot=int(moves.slot[rows.start]),
                lot=lot,
                effort=lot * moves.effort[rows],
                cost=lot * moves.cost[rows],
                dearest_cut=later_cut[later],
                cheapest_rise=later_rise[later],
                least_loss=later_loss[later],
            )


def _nearest_first(above: Floats, below: Floats, price: float) -> Ints:
    """The stages in order of how far their best rise is above the price, or best cut below it."""
    upward = above < below - 10.0**-RATE_DIGITS * price
    distance = np.round(np.minimum(above, below) / price, RATE_DIGITS)
    turn = np.where(upward, np.cumsum(upward), np.cumsum(~upward))  # on a tie, up and down by turns
    return np.lexsort((turn, distance))


def _lots(sensors: float, moves: int) -> list[float]:
    """Split alike sensors into a few lots, largest first, each of which moves as one.

    However they are to be shared among the moves and staying put, some choice gets at least an even
    share, and can take the first lot. So every sharing can be made from the lots.
    """
    lots = []
    while sensors:
        lots.append(np.ceil(sensors / (moves + 1)))
        sensors -= lots[-1]
    return lots


def _least_from(values: Floats) -> Floats:
    """The least value from each place on, and ∞ after the last."""
    return np.append(np.minimum.accumulate(values[::-1])[::-1], np.inf)


def _undominated(effort: Floats, cost: Floats, grain: float, margin: float) -> Ints:
    """The states that nothing beats, by falling effort. Among equals the first survives."""
    key = np.rint(effort / -grain)
    order = key.argsort(kind="stable")
    cost = cost[order]
    cheaper_than_all_before = np.ones(len(order), bool)
    cheaper_than_all_before[1:] = cost[1:] < np.minimum.accumulate(cost)[:-1] - margin
    order = order[cheaper_than_all_before]
    key = key[order]
    last_of_its_effort = np.ones(len(order), bool)
    last_of_its_effort[:-1] = key[:-1] != key[1:]
    return order[last_of_its_effort]
