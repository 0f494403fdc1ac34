"""From a roster's costs to each sensor's effort: the rules around the solvers."""

from collections.abc import Hashable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints, ranges
from ..costs import Costs
from ..costs.curves import Pieces
from .branching import solve
from .budget import Budget
from .menu import NO_SOLUTION, ROUNDING, Menu, Solution, better

SECOND_SHARE = 0.1
"""The share of the need that a continuous second recruit supplies when one sensor would do."""

Solved = dict[Hashable, tuple[tuple[Solution, float, float], str | None]]
"""Answers by their whole problem, each with the limit that cut its search short. A search can take
seconds, and an analysis poses the same problem again after each eviction and under each defence."""
_MOST_SOLVED, _MOST_KINDS = 256, 1000


class Recruitment(NamedTuple):
    effort: Floats
    lower_bound: float
    """No recruitment under the same rules costs less."""
    peer_premium: float
    """What having a second recruit added to the cost."""
    price: float = np.nan
    """Of a unit of precision, if one price supports all the efforts."""


def recruit(
    costs: Costs,
    prior: float,
    need: float,
    slack: float,
    *,
    full_effort: bool,
    needs_peer: bool,
    budget: Budget,
    solved: Solved | None = None,
) -> Recruitment:
    """The cheapest implementable efforts that sum to `need`, which must be within reach.

    The sum may fall short by `slack`, which allows for rounding in the need itself.
    """
    leaders, kind, count = np.unique(costs.twins(), return_inverse=True, return_counts=True)
    kinds = costs.take(leaders)

    problem = prior, need, slack, full_effort, needs_peer
    if solved is None or len(kinds) > _MOST_KINDS:
        answer = _solve(kinds, count, *problem, budget)
    else:
        key = kinds.digest(), count.tobytes(), problem, budget.seconds, budget.megabytes
        if (known := solved.get(key)) is None:
            if len(solved) >= _MOST_SOLVED:
                solved.clear()
            known = solved[key] = _solve(kinds, count, *problem, budget), budget.exhausted
        answer, budget.exhausted = known[0], known[1] or budget.exhausted
    best, bound, premium = answer
    return Recruitment(deal_out(best, kind), bound, premium)


def _solve(
    kinds: Costs,
    count: Ints,
    prior: float,
    need: float,
    slack: float,
    full_effort: bool,
    needs_peer: bool,
    budget: Budget,
) -> tuple[Solution, float, float]:
    """The solution, its bound and its peer premium, for `count` sensors of each kind."""

    def menu(strict: bool) -> Menu:
        if full_effort:
            pieces = Pieces.points(np.arange(len(kinds)), kinds.max_effort)
        else:
            pieces = kinds.pieces(prior, strict)
        return Menu.of(kinds, count.astype(float), pieces, need, slack)

    # Bound the cost with ties allowed. Only if the answer lands on one is it sought again.
    loose = strict = menu(strict=False)
    if not (full_effort or kinds.discrete.all() or kinds.meets_condition(prior).all()):
        strict = menu(strict=True)
    best, bound, premium = cheapest(loose, needs_peer, budget)
    if strict is not loose and (strict.at_least(best.kind, best.effort) != best.effort).any():
        best, _, premium = cheapest(strict, needs_peer, budget)

    # A sampled function may hide up to a grid step of free effort in each sensor.
    if not full_effort and (unseen := float(count @ kinds.resolution())):
        eased = replace(loose, need=need - unseen)
        brief = Budget(budget.seconds / 10, budget.megabytes)  # any bound that it reaches is valid
        bound = cheapest(eased, premium is not None, brief)[1] if unseen < need else 0.0
    return best, float(min(bound, best.cost)), premium or 0.0


def cheapest(menu: Menu, needs_peer: bool, budget: Budget) -> tuple[Solution, float, float | None]:
    """The solution, its bound, and what a second recruit added if one had to be found."""
    alone = _Offers(menu, np.where(menu.discrete, menu.need - menu.slack, menu.need))
    best, bound = team, _ = solve(menu, budget)
    if (lone := alone.cheapest()) is not None:
        best = better(team, menu.solution(np.array([lone]), np.ones(1), alone.effort[[lone]]))
    if not needs_peer or best.size.sum() > 1:
        return best, min(bound, best.cost, alone.cost.min()), None

    share = np.minimum(SECOND_SHARE * menu.need, menu.costs.max_effort)
    second = _Offers(menu, np.where(menu.costs.discrete, menu.costs.least_effort(), share))
    pair = _cheapest_pair(menu, alone, second)
    if team.size[team.effort >= second.effort[team.kind]].sum() > 1:
        pair = better(team, pair)
    else:
        pair, bound = solve(menu, budget, second.effort, pair)
    return pair, min(bound, pair.cost * (1 - 4 * ROUNDING)), max(pair.cost - best.cost, 0.0)


class _Offers:
    """Each kind's cheapest way to supply at least some effort."""

    def __init__(self, menu: Menu, wanted: Floats) -> None:
        top = menu.costs.max_effort
        able = np.flatnonzero(top >= np.minimum(wanted, menu.need - menu.slack))
        self.effort, self.cost = np.full((2, len(top)), np.inf)
        if len(able):
            self.effort[able] = menu.at_least(able, np.minimum(wanted, top)[able] * (1 - 1e-15))
            self.cost[able] = menu.costs.take(able)(self.effort[able])

    def cheapest(self, but: int | None = None) -> int | None:
        """The first of the cheapest kinds."""
        cost = np.where(np.arange(len(self.cost)) == but, np.inf, self.cost)
        return int((cost <= cost.min() * (1 + ROUNDING)).argmax()) if cost.min() < np.inf else None


def _cheapest_pair(menu: Menu, alone: _Offers, second: _Offers) -> Solution:
    """The best pair in which one sensor meets the need alone and the other only referees."""
    best = NO_SOLUTION
    lead, referee = alone.cheapest(), second.cheapest()
    for i, j in (lead, referee), (lead, second.cheapest(lead)), (alone.cheapest(referee), referee):
        if i is not None and j is not None and (i != j or menu.size[i] > 1):
            effort = np.array([alone.effort[i], second.effort[j]])
            best = better(best, menu.solution(np.array([i, j]), np.ones(2), effort))
    return best


def deal_out(solution: Solution, kind: Ints) -> Floats:
    """Each sensor's effort. Among identical sensors, the earlier in the roster work harder."""
    order = np.lexsort((-solution.effort, solution.kind))
    count = solution.size[order].astype(int)
    recruits = np.bincount(solution.kind[order], count, kind.max() + 1).astype(int)
    sizes = np.bincount(kind)
    effort = np.zeros(len(kind))
    places = ranges(np.cumsum(sizes) - sizes, recruits)
    effort[np.argsort(kind, kind="stable")[places]] = np.repeat(solution.effort[order], count)
    return effort
