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

_MOST_SOLVED = 512
_MOST_KINDS = 1000
"""Limits on the answers that are remembered: how many, and for rosters of how many kinds."""
_BRIEF = 10
"""A search that only gives a bound gets the time limit divided by this."""
_LAST_DIGIT = 1e-15
"""An effort on offer may fall short of the one wanted by this share."""


class Cheapest(NamedTuple):
    """The outcome of recruiting from a menu."""

    solution: Solution
    bound: float
    """No solution costs less."""
    peer_premium: float | None = None
    """What a second recruit added to the cost, if one had to be found."""


class _Remembered(NamedTuple):
    answer: Cheapest
    exhausted: str | None
    """The limit that cut its search short, if one did."""


Solved = dict[Hashable, _Remembered]
"""Answers by their whole problem. A search can take seconds, and an analysis poses the same problem
again after each eviction and under each defence."""


class _Problem(NamedTuple):
    """All that an answer depends on, apart from the sensors and the budget. See `recruit`."""

    prior: float
    need: float
    slack: float
    full_effort: bool
    needs_peer: bool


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

    The sum may fall short by `slack`, which allows for rounding in the need itself. With
    `full_effort`, each recruit is asked for its maximum. With `needs_peer`, there are at least two.
    """
    leaders, kind, count = np.unique(costs.twins(), return_inverse=True, return_counts=True)
    kinds = costs.take(leaders)

    problem = _Problem(prior, need, slack, full_effort, needs_peer)
    if solved is None or len(kinds) > _MOST_KINDS:
        answer = _solve(kinds, count, problem, budget)
    else:
        answer = _recall_or_solve(kinds, count, problem, budget, solved)
    return Recruitment(
        effort=deal_out(answer.solution, kind),
        lower_bound=answer.bound,
        peer_premium=answer.peer_premium or 0.0,
    )


def _recall_or_solve(
    kinds: Costs, count: Ints, problem: _Problem, budget: Budget, solved: Solved
) -> Cheapest:
    key = (kinds.digest(), count.tobytes(), problem, budget.seconds, budget.megabytes)
    known = solved.get(key)
    if known is None:
        if len(solved) >= _MOST_SOLVED:
            solved.clear()
        answer = _solve(kinds, count, problem, budget)
        known = _Remembered(answer, budget.exhausted)
        solved[key] = known
    budget.exhausted = known.exhausted or budget.exhausted
    return known.answer


def _solve(kinds: Costs, count: Ints, problem: _Problem, budget: Budget) -> Cheapest:
    """Recruit among `count` sensors of each kind."""

    def menu(pieces: Pieces) -> Menu:
        return Menu.of(kinds, count.astype(float), pieces, problem.need, problem.slack)

    if problem.full_effort:
        all_or_nothing = Pieces.points(np.arange(len(kinds)), kinds.max_effort)
        found = cheapest(menu(all_or_nothing), problem.needs_peer, budget)
        return found._replace(bound=float(min(found.bound, found.solution.cost)))

    # Bound the cost with ties allowed. Only if the answer lands on one is it sought again.
    loose = menu(kinds.pieces(problem.prior, strict=False))
    found = cheapest(loose, problem.needs_peer, budget)
    bound = found.bound
    if not (kinds.discrete.all() or kinds.meets_condition(problem.prior).all()):
        strict = menu(kinds.pieces(problem.prior, strict=True))
        asked = found.solution.effort
        if (strict.at_least(found.solution.kind, asked) != asked).any():
            found = cheapest(strict, problem.needs_peer, budget)

    # A sampled function may hide up to a grid step of free effort in each sensor.
    unseen = float(count @ kinds.resolution())
    if unseen >= problem.need:
        bound = 0.0
    elif unseen:
        eased = replace(loose, need=problem.need - unseen)
        brief = Budget(budget.seconds / _BRIEF, budget.megabytes)  # any bound it reaches is valid
        bound = cheapest(eased, found.peer_premium is not None, brief).bound
    return found._replace(bound=float(min(bound, found.solution.cost)))


def cheapest(menu: Menu, needs_peer: bool, budget: Budget) -> Cheapest:
    """The better of a team and a sensor that meets the need alone, with a peer if it needs one."""
    team, bound = solve(menu, budget)
    alone = _Offers(menu, np.where(menu.discrete, menu.need - menu.slack, menu.need))
    lone = alone.cheapest()
    best = team
    if lone is not None:
        best = better(team, menu.solution(np.array([lone]), np.ones(1), alone.effort[[lone]]))
    if not needs_peer or best.size.sum() > 1:
        return Cheapest(best, bound=min(bound, best.cost, alone.cost.min()))

    share = np.minimum(SECOND_SHARE * menu.need, menu.costs.max_effort)
    second = _Offers(menu, np.where(menu.costs.discrete, menu.costs.least_effort(), share))
    pair = _cheapest_pair(menu, alone, second)
    fit_to_be_second = team.effort >= second.effort[team.kind]
    if team.size[fit_to_be_second].sum() > 1:
        pair = better(team, pair)
    else:
        pair, bound = solve(menu, budget, floor=second.effort, known=pair)
    # Each of up to four choices between equals may have passed over a rounding error.
    bound = min(bound, pair.cost * (1 - 4 * ROUNDING))
    return Cheapest(pair, bound=bound, peer_premium=max(pair.cost - best.cost, 0.0))


class _Offers:
    """Each kind's cheapest way to supply at least some effort; ∞ where it has none."""

    def __init__(self, menu: Menu, wanted: Floats) -> None:
        top = menu.costs.max_effort
        able = np.flatnonzero(top >= np.minimum(wanted, menu.need - menu.slack))
        self.effort = np.full(len(top), np.inf)
        self.cost = np.full(len(top), np.inf)
        if len(able):
            least = np.minimum(wanted, top)[able] * (1 - _LAST_DIGIT)
            self.effort[able] = menu.at_least(able, least)
            self.cost[able] = menu.costs.take(able)(self.effort[able])

    def cheapest(self, but: int | None = None) -> int | None:
        """The first of the cheapest kinds."""
        cost = np.where(np.arange(len(self.cost)) == but, np.inf, self.cost)
        if not cost.min() < np.inf:
            return None
        return int((cost <= cost.min() * (1 + ROUNDING)).argmax())


def _cheapest_pair(menu: Menu, alone: _Offers, second: _Offers) -> Solution:
    """The best pair in which one sensor meets the need alone and the other only referees."""
    best_lead = alone.cheapest()
    best_referee = second.cheapest()
    # One sensor may be the best in both parts, and then it gives up one of them.
    pairs = [
        (best_lead, best_referee),
        (best_lead, second.cheapest(but=best_lead)),
        (alone.cheapest(but=best_referee), best_referee),
    ]
    best = NO_SOLUTION
    for lead, referee in pairs:
        if lead is not None and referee is not None and (lead != referee or menu.size[lead] > 1):
            effort = np.array([alone.effort[lead], second.effort[referee]])
            best = better(best, menu.solution(np.array([lead, referee]), np.ones(2), effort))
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
