"""The exact optimum when all efforts are discrete, with no rounding of precisions.

Start from the relaxed solution, rounded down. Take the sensors in order of how near their cost
per precision lies to the clearing price, and keep every undominated (effort, cost) that changing
them can reach. A state is dropped once the best rates still to come cannot make it the cheapest,
which for most rosters happens to all of them within a few dozen steps.
"""

from collections.abc import Callable, Iterator
from fractions import Fraction
from math import lcm
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from .budget import Budget
from .menu import ROUNDING, Menu, Solution
from .moves import Moves, Start
from .relaxation import Relaxed

_BYTES_PER_STATE = 100


class _Step(NamedTuple):
    slot: int
    lot: float
    effort: Floats
    cost: Floats
    dearest_cut: float
    cheapest_rise: float
    """With `dearest_cut`, the best rates per unit of effort that later steps offer."""
    least_loss: float
    """The least that any later step loses against the clearing price."""


def _steps(moves: Moves, price: float, room: Callable[[], float]) -> Iterator[_Step]:
    """The stages from the clearing price outward. Each comes in lots, smallest first.

    `room` gives the most that a step may lose against the price and still be of use.
    """
    starts = np.flatnonzero(np.append(True, np.diff(moves.stage)))
    ends = np.append(starts[1:], len(moves.stage))
    rate, rises = moves.cost / moves.effort, moves.effort > 0
    rise = np.minimum.reduceat(np.where(rises, rate, np.inf), starts)
    cut = np.maximum.reduceat(np.where(rises, 0.0, rate), starts)
    upward = rise - price < price - cut - 1e-11 * price
    distance = np.round(np.minimum(rise - price, price - cut) / price, 11)
    turn = np.where(upward, np.cumsum(upward), np.cumsum(~upward))  # on a tie, up and down by turns
    order = np.lexsort((turn, distance))
    loss = np.minimum.reduceat(moves.cost - price * moves.effort, starts)[order]
    later_rise, later_cut, later_loss = map(_least_from, (rise[order], -cut[order], loss))
    for place, stage in enumerate(order):
        if loss[place] > room():
            continue
        rows = slice(starts[stage], ends[stage])
        lots = _lots(min(moves.size[rows.start], moves.copies[rows].sum()), rows.stop - rows.start)
        while lots and (lot := lots.pop()) * loss[place] <= room():
            later = place + (not lots)
            offers = max(-later_cut[later], 0.0), later_rise[later], later_loss[later]
            changes = lot * moves.effort[rows], lot * moves.cost[rows]
            yield _Step(int(moves.slot[rows.start]), lot, *changes, *offers)


def _lots(sensors: float, moves: int) -> list[float]:
    """Split alike sensors into a few lots, largest first, each of which moves as one.

    However they are to be shared among the moves and staying put, some choice gets at least an even
    share, and can take the first lot. So every sharing can be made from the lots.
    """
    lots = []
    while sensors:
        lots.append(-(-sensors // (moves + 1)))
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
    keep = np.ones(len(order), bool)
    keep[1:] = cost[1:] < np.minimum.accumulate(cost)[:-1] - margin
    order = order[keep]
    key, keep = key[order], np.ones(len(order), bool)
    keep[:-1] = key[:-1] != key[1:]
    return order[keep]


def solve(menu: Menu, root: Relaxed, best: Solution, budget: Budget) -> tuple[Solution, float]:
    """Improve on `best` if that is possible. Returns the solution and a proven bound."""
    start, rounding = Start(menu, root), ROUNDING * best.cost
    if (gap := best.cost - root.bound) <= min(4 * rounding, 0.5):
        return best, min(root.bound, best.cost)
    moves = start.moves().worthwhile(root.price, gap + rounding, start.lacking)
    if not len(moves.stage):
        return best, best.cost
    changes = np.append(np.abs(moves.cost), abs(best.cost - start.cost))
    whole = _whole(changes, best.cost)
    unit = float(np.gcd.reduce(changes.astype(int))) if whole else _common_unit(changes)
    margin = min(rounding, unit / 4) if whole else rounding
    worth = max(margin, unit * (1 - 1e-6) - rounding)  # the least saving that counts
    grain = min(menu.slack / 16, 1.0 if _whole(moves.effort, menu.need) else np.inf)

    effort, cost, bounds = np.zeros(1), np.zeros(1), np.array([root.bound - start.cost])
    least, remembered = best.cost - start.cost, 0
    trail: list[tuple[_Step, int, Ints]] = []
    winner: tuple[int, int] | None = None

    def room() -> float:
        return start.cost + least - worth - root.bound

    for step in _steps(moves, root.price, room):
        states = len(effort)
        if not budget.allows(remembered + _BYTES_PER_STATE * states * (1 + len(step.cost))):
            break
        effort = np.concatenate([effort, (step.effort[:, None] + effort).ravel()])
        cost = np.concatenate([cost, (step.cost[:, None] + cost).ravel()])
        kept = _undominated(effort, cost, grain, margin / 16)
        effort, cost = effort[kept], cost[kept]
        surplus = effort - start.lacking
        enough = np.count_nonzero(surplus >= 0)
        if enough and cost[enough - 1] < least - margin:
            least, winner = cost[enough - 1], (len(trail), int(kept[enough - 1]))
        after_a_move = cost - root.price * surplus + step.least_loss
        surplus[:enough] *= step.dearest_cut
        surplus[enough:] *= step.cheapest_rise
        bounds = np.maximum(cost - surplus, after_a_move)
        alive = bounds < least - worth
        effort, cost, bounds = effort[alive], cost[alive], bounds[alive]
        trail.append((step, states, kept[alive].astype(np.int32)))
        remembered += 4 * len(effort)
        if not len(effort):
            break
    else:
        bounds = bounds[:0]

    if winner is not None:
        best = start.after(_retrace(trail, *winner))
    # Unless whole numbers keep totals well apart, each comparison may have overlooked a margin.
    overlooked = 0.0 if whole and unit > 4 * rounding else 2 * rounding + len(trail) * margin / 16
    return best, min(best.cost, start.cost + bounds.min(initial=np.inf)) - overlooked


def _retrace(
    trail: list[tuple[_Step, int, Ints]], depth: int, state: int
) -> list[tuple[int, float, float]]:
    """The moves that led to a state."""
    made = []
    for level in range(depth, -1, -1):
        step, states, _ = trail[level]
        move, parent = divmod(state, states)
        if move:
            made.append((step.slot, step.lot, step.effort[move - 1] / step.lot))
        state = int(trail[level - 1][2][parent]) if level else 0
    return made


def _whole(parts: Floats, total: float) -> bool:
    """Whether these are whole numbers whose sums, up to about `total`, have no rounding."""
    return bool(max(total, np.abs(parts).max()) < 2**52 and (parts == np.rint(parts)).all())


def _common_unit(costs: Floats) -> float:
    """The largest amount of which all these costs are multiples, or 0 if there is no plain one.

    Totals then differ by whole units, so a bound within one unit of a solution proves it best.
    """
    costs = costs[costs > 0]
    if not len(costs):
        return 0.0
    shares, parts = costs / costs.min(), 1
    while (
        misfit := np.abs(shares * parts - np.rint(shares * parts)) > 1e-13 * shares * parts
    ).any():
        finer = lcm(parts, Fraction(shares[misfit.argmax()]).limit_denominator(10**5).denominator)
        if finer == parts or finer * shares.max() > 1e7:
            return 0.0
        parts = finer
    return float(costs.min() / parts)
