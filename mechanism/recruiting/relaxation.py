"""The Lagrangian relaxation of a node: post one price for effort and let each sensor answer it.

At any price, Σ min(c(ξ) − price·ξ) + price·need is a lower bound. At the price that clears the
need, every sensor but at most one lands on an effort that is on offer. For convex costs none is
left over, and this is the whole solution: equal marginal costs among those not at a bound.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints, dot
from .menu import Menu, Node, to_step


class Answer(NamedTuple):
    """Each row's choice at one price."""

    effort: Floats
    cost: Floats
    choice: Ints
    """Which of the row's candidates it is; equal choices lie on one convex piece or point."""
    pair: Ints
    """The two rows held to their floors, when two recruits are required."""


class Relaxed(NamedTuple):
    bound: float
    price: float
    node: Node
    """The node, with the sensor that is left over in a row of its own."""
    effort: Floats
    leftover: int | None
    """The row whose effort may not be on offer, or may cost more than the bound allows for."""
    undecided: int | None = None
    """A row that may or may not be one of the two required recruits."""


class Market:
    """The candidates of each row: the ends of its pieces, or the best point of a convex one."""

    def __init__(self, menu: Menu, node: Node) -> None:
        pieces, _ = menu.pieces_of(node.kind)
        low = np.maximum(pieces.low, to_step(node.low[pieces.owner], pieces.step, np.ceil, -1e-9))
        high = np.minimum(
            pieces.high, to_step(node.high[pieces.owner], pieces.step, np.floor, 1e-9)
        )
        both_ends = (low < high) & ~pieces.convex
        piece = np.repeat(np.arange(len(low)), 1 + both_ends)
        second = np.append(False, piece[1:] == piece[:-1])
        self.row, empty = pieces.owner[piece], (low > high)[piece]
        self.starts = np.flatnonzero(np.append(True, self.row[1:] > self.row[:-1]))
        self.effort = np.where(empty, 0.0, np.where(second, high[piece], low[piece]))
        self.cost = np.where(empty, np.inf, menu.costs.take(node.kind[self.row])(self.effort))
        self.arcs = np.flatnonzero(((low < high) & pieces.convex)[piece])
        self.arc_ends = low[piece[self.arcs]], high[piece[self.arcs]]
        self.arc_costs = menu.costs.take(node.kind[self.row[self.arcs]])
        self.piece, self.numbers = piece, np.arange(len(piece))

    def answer(self, price: float) -> Answer:
        """Each row's best candidate, the later on a tie. At an infinite price, the highest."""
        if len(self.arcs):
            best = self.arc_costs.effort_at_price(price, *self.arc_ends)
            self.effort[self.arcs], self.cost[self.arcs] = best, self.arc_costs(best)
        if price < np.inf:
            loss = self.cost - price * self.effort
        else:
            loss = np.where(self.cost < np.inf, -self.effort, np.inf)
        least = np.minimum.reduceat(loss, self.starts)
        choice = np.maximum.reduceat(self.numbers * (loss == least[self.row]), self.starts)
        return Answer(self.effort[choice], self.cost[choice], choice, choice[:0])


class _PairedMarket(Market):
    """A market in which the two sensors that lose least by it must reach their floors."""

    def __init__(self, menu: Menu, node: Node, floor: Floats) -> None:
        super().__init__(menu, node)
        self.floor = floor[node.kind]
        self.held = Market(menu, node._replace(low=np.maximum(node.low, self.floor)))
        self.single, self.bound_to = node.size == 1, node.low >= self.floor

    def answer(self, price: float) -> Answer:
        free, held = super().answer(price), self.held.answer(price)
        there = free.effort >= self.floor
        earned = (held.effort - free.effort) * (price if price < np.inf else 0.0)
        extra = held.cost - np.where(free.cost < np.inf, free.cost, 0.0) - earned
        extra = np.where(there, -1.0 - self.bound_to, np.maximum(extra, 0.0))
        pair = np.argsort(np.where(self.single, extra, np.inf), kind="stable")[:2]
        raised = pair[~there[pair]]
        free.effort[raised], free.cost[raised] = held.effort[raised], held.cost[raised]
        free.choice[raised] = -1 - held.choice[raised]
        if len(pair) < 2 or not self.single[pair].all():
            free.cost[:] = np.inf
        return free._replace(pair=pair)


def relax(menu: Menu, node: Node, floor: Floats | None = None) -> Relaxed | None:
    """Bound a node; None if it cannot meet the need. With `floor`, two must reach theirs."""
    market = Market(menu, node) if floor is None else _PairedMarket(menu, node, floor)
    count, enough = node.size, menu.need - menu.slack
    short, ample = market.answer(0.0), market.answer(np.inf)
    bound, price = dot(count, short.cost), 0.0
    if bound == np.inf or dot(count, ample.effort) < enough:
        return None
    if dot(count, short.effort) >= enough:
        return Relaxed(bound, price, node, short.effort, None)

    # Cutting planes: price at the slope between an answer that falls short and one that does not.
    for _ in range(500):
        lacking, spread = enough - dot(count, short.effort), dot(count, ample.effort - short.effort)
        price = dot(count, ample.cost - short.cost) / spread
        ceiling = dot(count, short.cost) + price * lacking
        nudged = price * (1 + 1e-12)  # so that rounding never decides a tie
        answer = market.answer(nudged)
        supply = dot(count, answer.effort)
        bound = max(bound, dot(count, answer.cost) + nudged * (enough - supply))
        if ceiling - bound <= 1e-14 * ceiling or any(
            np.array_equal(answer.effort, known.effort) for known in (short, ample)
        ):
            break
        short, ample = (answer, ample) if supply < enough else (short, answer)

    if floor is not None:
        dropped = short.pair[ample.effort[short.pair] < floor[node.kind[short.pair]]]
        if len(dropped):
            return Relaxed(bound, price, node, ample.effort, None, int(dropped[0]))
    return Relaxed(bound, price, *_blend(menu, node, short, ample, price))


def _blend(
    menu: Menu, node: Node, short: Answer, ample: Answer, price: float
) -> tuple[Node, Floats, int | None]:
    """Go from one answer towards the other until the need is met.

    Rows on a convex piece slide together. The others jump one sensor at a time, cheapest first.
    """
    rise = np.maximum(ample.effort - short.effort, 0.0)
    share = min(1.0, (menu.need - dot(node.size, short.effort)) / dot(node.size, rise))
    slides = short.choice == ample.choice
    effort = short.effort + share * rise * slides
    jumps = np.flatnonzero(~slides & (rise > 0))
    lacking = menu.need - dot(node.size, effort)
    if not len(jumps) or lacking <= menu.slack:
        return node, effort, None

    rate = (ample.cost - short.cost)[jumps] / (rise[jumps] * (price or 1.0))
    jumps = jumps[np.argsort(np.round(rate, 11), kind="stable")]
    gained = np.cumsum(node.size[jumps] * rise[jumps])
    done = min(int(np.searchsorted(gained, lacking - menu.slack)), len(jumps) - 1)
    effort[jumps[:done]] = ample.effort[jumps[:done]]
    row, lacking = int(jumps[done]), menu.need - dot(node.size, effort)
    whole = min(max(np.ceil((lacking - menu.slack) / rise[row]) - 1, 0), node.size[row] - 1)
    last = min(short.effort[row] + lacking - whole * rise[row], ample.effort[row])
    node = node.split(row, whole).split(row + 1, 1)
    effort = np.insert(effort, row, [ample.effort[row], last])
    return node.without_empty_rows(), effort[node.size > 0], row + int(whole > 0)
