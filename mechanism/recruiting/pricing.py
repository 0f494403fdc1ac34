"""Recruiting at one price: each sensor makes an effort that maximises price·ξ − c(ξ)."""

from bisect import bisect_left

import numpy as np

from ..arrays import Bools, Floats, Ints, dot
from ..costs import Costs
from ..costs.curves import Pieces
from ..costs.smooth import Linear
from .budget import Budget
from .menu import NO_SOLUTION, Bounded, Menu, Solution, to_step
from .recruit import Recruitment, cheapest, deal_out
from .relaxation import Answer, Market

_TIE = 1e-11
"""Prices, and earnings at one price, that are this close relatively are taken as equal."""

_NOTHING = NO_SOLUTION._replace(cost=0.0)


def recruit_at_price(
    costs: Costs, need: float, slack: float, budget: Budget
) -> tuple[Recruitment, float]:
    """Efforts that sum to `need`, which must be within reach, and the price that supports them.

    The price is the least at which best efforts reach the need, short by at most `slack`. Where a
    sensor has several best efforts, the cheapest choice is taken. The lower bound holds among
    recruitments that a price supports. A cost function is known only on its grid.
    """
    leaders, kind, count = np.unique(costs.twins(), return_inverse=True, return_counts=True)
    kinds = costs.take(leaders)
    size = count.astype(float)
    menu = Menu.of(kinds, size, kinds.all_pieces(), need, slack)
    market = Market(menu, menu.root()._replace(high=kinds.max_effort))

    price = _least_price(market, size, need)
    if dot(size, market.answer(price * (1 - _TIE)).effort) >= need - slack:
        price = _least_price(market, size, need - slack)  # an exact fit, but for rounding
    below = market.answer(price * (1 - _TIE))
    best = market.answer(price)
    least, extras = _ties(menu, market, best, price)

    # Every unit of effort beyond the least costs the price, so the cheapest choice is the smallest.
    lacking = need - dot(size, least)
    if lacking > slack:
        extra, least_extra = _fill(extras, size, lacking, slack, budget)
    else:
        extra = _NOTHING
        least_extra = 0.0
        least = _without_surplus(least, -lacking, below, best, size)
    chosen = _with_extras(menu, least, extra)

    bound = chosen.cost - price * (extra.cost - least_extra)
    if unseen := dot(size, kinds.resolution()):
        # Off the grid the price may differ, so fall back on the bound for any recruitment at all.
        bound = dot(size, best.cost) + price * (need - dot(size, best.effort) - unseen)
    bound = min(bound, chosen.cost) - _TIE * price * need
    effort = deal_out(chosen, kind)
    return Recruitment(effort=effort, lower_bound=max(bound, 0.0), peer_premium=0.0), price


def _without_surplus(
    effort: Floats, surplus: float, below: Answer, best: Answer, size: Floats
) -> Floats:
    """Efforts on convex pieces rise steadily with the price. Stop them where the need is met."""
    give: Floats = np.maximum(effort - below.effort, 0.0) * (below.choice == best.choice)
    most = dot(size, give)
    if surplus <= 0 or most == 0:
        return effort
    reduced: Floats = effort - give * min(surplus / most, 1.0)
    return reduced


def _with_extras(menu: Menu, least: Floats, extra: Solution) -> Solution:
    """Every kind at its least effort, apart from the sensors that make an extra one on top."""
    kinds = np.arange(len(menu.size))
    stayers = menu.size - np.bincount(extra.kind, extra.size, len(kinds))
    raised = menu.costs.take(extra.kind).snap(least[extra.kind] + extra.effort)
    return menu.solution(
        np.append(kinds, extra.kind), np.append(stayers, extra.size), np.append(least, raised)
    )


def _least_price(market: Market, size: Floats, need: float) -> float:
    """Bisect over the floats, whose bit patterns are in the same order as their values."""
    need = min(need, dot(size, market.answer(np.inf).effort))

    def price(bits: int) -> float:
        return float(np.int64(bits).view(float))

    def reaches(bits: int) -> bool:
        return dot(size, market.answer(price(bits)).effort) >= need

    finite_prices = range(np.float64(np.inf).view(np.int64))
    with np.errstate(over="ignore"):
        return price(bisect_left(finite_prices, True, key=reaches))


def _ties(menu: Menu, market: Market, best: Answer, price: float) -> tuple[Floats, Pieces]:
    """Each kind's least best effort, and the amounts by which its other best efforts exceed it.

    `best` must be the market's latest answer.
    """

    def as_good(row: Ints, effort: Floats, cost: Floats) -> Bools:
        loss = cost - best.cost[row] - price * (effort - best.effort[row])
        return loss <= _TIE * price * np.maximum(effort, best.effort[row])

    tied = as_good(market.row, market.effort, market.cost)
    least = np.minimum.reduceat(np.where(tied, market.effort, np.inf), market.starts)
    ends = np.flatnonzero(tied & (market.effort > least[market.row]))
    piece = menu.pieces.take(market.piece[ends])
    # A piece that is not convex ties throughout if both its ends and its middle do.
    middle = to_step((piece.low + piece.high) / 2, piece.step, np.floor)
    whole = (market.piece[ends - 1] == market.piece[ends]) & tied[ends - 1]
    whole &= as_good(piece.owner, middle, menu.costs.take(piece.owner)(middle))
    high = market.effort[ends] - least[piece.owner]
    extras = Pieces(
        owner=piece.owner,
        low=np.where(whole, np.maximum(piece.low - least[piece.owner], piece.step), high),
        high=high,
        step=piece.step * whole,
        convex=np.zeros(len(ends), bool),
    )
    return least, extras


def _fill(extras: Pieces, size: Floats, lacking: float, slack: float, budget: Budget) -> Bounded:
    """The extra efforts with the least total that reaches `lacking`, and a bound on that total.

    Sensors that can stop anywhere come last, and make up exactly what the others leave.
    """
    anywhere = (extras.low == 0) & (extras.step == 0)
    anywhere &= np.bincount(extras.owner)[extras.owner] == 1
    room = dot(size[extras.owner], extras.high * anywhere)
    first, bound = _smallest_sum(extras.take(~anywhere), size, lacking - room, slack, budget)
    no_search = Budget(seconds=0.0)  # the first solution is exact
    last, _ = _smallest_sum(extras.take(anywhere), size, lacking - first.cost, slack, no_search)
    both = Solution(
        kind=np.append(first.kind, last.kind),
        size=np.append(first.size, last.size),
        effort=np.append(first.effort, last.effort),
        cost=first.cost + last.cost,
    )
    return Bounded(both, max(bound, lacking - slack))


def _smallest_sum(
    extras: Pieces, size: Floats, lacking: float, slack: float, budget: Budget
) -> Bounded:
    """Recruit among these extra efforts as if each cost its own size."""
    if lacking <= slack or not len(extras.owner):
        return Bounded(_NOTHING, 0.0)
    kinds, owner = np.unique(extras.owner, return_inverse=True)
    top = np.zeros(len(kinds))
    np.maximum.at(top, owner, extras.high)
    own_size = Linear(max_effort=top, scale=np.ones(len(top)), startup=np.zeros(len(top)))
    costs = Costs([(np.arange(len(top)), own_size)])
    lacking = min(lacking, dot(size[kinds], top))
    menu = Menu.of(costs, size[kinds], extras._replace(owner=owner), lacking, slack)
    found = cheapest(menu, needs_peer=False, budget=budget)
    return Bounded(found.solution._replace(kind=kinds[found.solution.kind]), found.bound)
