"""The Lagrangian relaxation of a node: post one price for effort and let each sensor answer it.

At any price, Σ min(c(ξ) − price·ξ) + price·need is a lower bound. At the price that clears the
need, every sensor but at most one lands on an effort that is on offer. For convex costs none is
left over, and this is the whole solution: equal marginal costs among those not at a bound.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints, dot
from .menu import RATE_DIGITS, ROUNDING, STEP_ROUNDING, Menu, Node, to_step

_MOST_CUTS = 500
_CLOSED = 1e-14
"""The search for the price ends when the bound is within this share of the most that it can be."""
_NO_PAIR = np.zeros(0, int)

_MUST_REACH = -2.0
_ALREADY_REACHES = -1.0
"""In place of what a row would lose by reaching its floor, these put it first in line."""


class Answer(NamedTuple):
    """Each row's choice at one price."""

    effort: Floats
    cost: Floats
    choice: Ints
    """Which of the row's candidates it is; equal choices lie on one convex piece or point."""
    pair: Ints = _NO_PAIR
    """The two rows held to their floors, when two recruits are required."""


class Relaxed(NamedTuple):
    """A node's lower bound, with the price and the efforts that give it."""

    bound: float
    price: float
    node: Node
    """The node, with the sensor that is left over in a row of its own."""
    effort: Floats
    leftover: int | None = None
    """The row whose effort may not be on offer, or may cost more than the bound allows for."""
    undecided: int | None = None
    """A row that may or may not be one of the two required recruits."""


class Market:
    """The candidates of each row: the ends of its pieces, or the best point of a convex one."""

    def __init__(self, menu: Menu, node: Node) -> None:
        pieces, _ = menu.pieces_of(node.kind)
        least = to_step(node.low[pieces.owner], pieces.step, np.ceil, -STEP_ROUNDING)
        most = to_step(node.high[pieces.owner], pieces.step, np.floor, STEP_ROUNDING)
        pieces = pieces._replace(
            low=np.maximum(pieces.low, least), high=np.minimum(pieces.high, most)
        )
        has_length = pieces.low < pieces.high

        # Each of these arrays has an entry for each candidate.
        self.piece = np.repeat(
            np.arange(len(has_length)), np.where(has_length & ~pieces.convex, 2, 1)
        )
        own = pieces.take(self.piece)
        is_high_end = np.append(False, self.piece[1:] == self.piece[:-1])
        empty = own.low > own.high
        self.row = own.owner
        self.effort = np.where(is_high_end, own.high, own.low)
        self.effort[empty] = 0.0
        self.cost = np.where(empty, np.inf, menu.costs.take(node.kind[self.row])(self.effort))
        self._numbers = np.arange(len(self.piece))

        self.starts = np.flatnonzero(np.append(True, self.row[1:] > self.row[:-1]))
        """Each row's first candidate."""
        self._on_arcs = np.flatnonzero(has_length[self.piece] & own.convex)
        """The candidates that move with the price."""
        self._arcs = own.take(self._on_arcs)
        self._arc_costs = menu.costs.take(node.kind[self._arcs.owner])

    def answer(self, price: float) -> Answer:
        """Each row's best candidate, the later on a tie. At an infinite price, the highest."""
        if len(self._on_arcs):
            best = self._arc_costs.effort_at_price(price, self._arcs.low, self._arcs.high)
            self.effort[self._on_arcs] = best
            self.cost[self._on_arcs] = self._arc_costs(best)
        if price < np.inf:
            loss = self.cost - price * self.effort
        else:
            loss = np.where(self.cost < np.inf, -self.effort, np.inf)
        least = np.minimum.reduceat(loss, self.starts)
        choice = np.maximum.reduceat(self._numbers * (loss == least[self.row]), self.starts)
        return Answer(effort=self.effort[choice], cost=self.cost[choice], choice=choice)


class _PairedMarket(Market):
    """A market in which the two sensors that lose least by it must reach their floors."""

    def __init__(self, menu: Menu, node: Node, floor: Floats) -> None:
        super().__init__(menu, node)
        self._floor = floor[node.kind]
        self._held = Market(menu, node._replace(low=np.maximum(node.low, self._floor)))
        self._single = node.size == 1
        self._precedence = np.where(node.low >= self._floor, _MUST_REACH, _ALREADY_REACHES)

    def answer(self, price: float) -> Answer:
        free = super().answer(price)
        held = self._held.answer(price)
        reaches = free.effort >= self._floor
        earned = (held.effort - free.effort) * (price if price < np.inf else 0.0)
        loss = held.cost - np.where(free.cost < np.inf, free.cost, 0.0) - earned
        loss = np.where(reaches, self._precedence, np.maximum(loss, 0.0))
        pair = np.argsort(np.where(self._single, loss, np.inf), kind="stable")[:2]
        raised = pair[~reaches[pair]]
        free.effort[raised] = held.effort[raised]
        free.cost[raised] = held.cost[raised]
        free.choice[raised] = -1 - held.choice[raised]  # unlike any free choice
        if len(pair) < 2 or not self._single[pair].all():
            free.cost[:] = np.inf
        return free._replace(pair=pair)


def relax(menu: Menu, node: Node, floor: Floats | None = None) -> Relaxed | None:
    """Bound a node; None if it cannot meet the need. With `floor`, two must reach theirs."""
    market = Market(menu, node) if floor is None else _PairedMarket(menu, node, floor)
    count = node.size
    enough = menu.need - menu.slack
    short = market.answer(0.0)
    ample = market.answer(np.inf)
    bound = dot(count, short.cost)
    if bound == np.inf or dot(count, ample.effort) < enough:
        return None
    if dot(count, short.effort) >= enough:
        return Relaxed(bound=bound, price=0.0, node=node, effort=short.effort)

    # Cutting planes: price at the slope between an answer that falls short and one that does not.
    for _ in range(_MOST_CUTS):
        price = dot(count, ample.cost - short.cost) / dot(count, ample.effort - short.effort)
        ceiling = dot(count, short.cost) + price * (enough - dot(count, short.effort))
        nudged = price * (1 + ROUNDING)  # so that rounding never decides a tie
        answer = market.answer(nudged)
        supply = dot(count, answer.effort)
        bound = max(bound, dot(count, answer.cost) + nudged * (enough - supply))
        if ceiling - bound <= _CLOSED * ceiling:
            break
        if any(np.array_equal(answer.effort, known.effort) for known in (short, ample)):
            break
        if supply < enough:
            short = answer
        else:
            ample = answer

    relaxed = Relaxed(bound=bound, price=price, node=node, effort=ample.effort)
    if floor is not None:
        dropped = short.pair[ample.effort[short.pair] < floor[node.kind[short.pair]]]
        if len(dropped):
            return relaxed._replace(undecided=int(dropped[0]))
    return _blend(menu, relaxed, short, ample)


def _blend(menu: Menu, relaxed: Relaxed, short: Answer, ample: Answer) -> Relaxed:
    """Go from one answer towards the other until the need is met.

    Rows on a convex piece slide together. The others jump one sensor at a time, cheapest first.
    """
    node = relaxed.node
    rise = np.maximum(ample.effort - short.effort, 0.0)
    share = min(1.0, (menu.need - dot(node.size, short.effort)) / dot(node.size, rise))
    slides = short.choice == ample.choice
    effort = short.effort + share * rise * slides
    jumps = np.flatnonzero(~slides & (rise > 0))
    lacking = menu.need - dot(node.size, effort)
    if not len(jumps) or lacking <= menu.slack:
        return relaxed._replace(effort=effort)

    # Whole rows jump for as long as they leave the need unmet.
    rate = (ample.cost - short.cost)[jumps] / (rise[jumps] * (relaxed.price or 1.0))
    jumps = jumps[np.argsort(np.round(rate, RATE_DIGITS), kind="stable")]
    gained = np.cumsum(node.size[jumps] * rise[jumps])
    done = min(int(np.searchsorted(gained, lacking - menu.slack)), len(jumps) - 1)
    effort[jumps[:done]] = ample.effort[jumps[:done]]

    # The next row splits in three: those that jump, one that is left over, and those that stay.
    row = int(jumps[done])
    lacking = menu.need - dot(node.size, effort)
    jumpers = min(max(np.ceil((lacking - menu.slack) / rise[row]) - 1, 0), node.size[row] - 1)
    left_over = min(short.effort[row] + lacking - jumpers * rise[row], ample.effort[row])
    node = node.split(row, jumpers).split(row + 1, 1)
    effort = np.insert(effort, row, [ample.effort[row], left_over])
    return relaxed._replace(
        node=node.without_empty_rows(),
        effort=effort[node.size > 0],
        leftover=row + 1 if jumpers > 0 else row,
    )
