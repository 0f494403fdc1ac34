"""What coalition-proof pay proves of every attack, searched for or not."""

import numpy as np

from ...mechanism.goal import Goal
from ...mechanism.plan import Plan, make_plan
from ...mechanism.recruiting.recruiter import Candidates
from ...simulator.engine.assignments import count_attackers
from ...simulator.engine.exactness import Claim, exactness_of
from ...simulator.scenario import Scenario


def is_proved(scenario: Scenario) -> bool:
    return exactness_of(scenario).holds(Claim.NO_RING_GAINS)


def worst_mse(scenario: Scenario, share: float, loss: float) -> float:
    """The most that such a share of the recruits can make the MSE, for `loss` times their pay.

    Members can also quit, for nothing, and the estimator then makes do with those who are left. So
    the bound is worked out again without some or all of the recruits who have the most to give. The
    rest of the ring keeps the whole budget.
    """
    goal, plan, costs = scenario.goal, scenario.design().plan, scenario.roster.costs
    asked = plan.contracts.effort
    count = count_attackers(share, int(np.count_nonzero(asked)))
    budget = loss * np.sort(plan.contracts.expected_pay)[-count:].sum()
    worst, ranked = (
        _bound(goal, plan, count, budget),
        np.lexsort((asked, costs.max_effort, asked > 0)),
    )
    for gone in {1, count // 2, count - 1, count} - {0}:
        if gone == len(ranked):
            return goal.mse_at(goal.fused_precision)
        rest = make_plan(
            Candidates(costs).take(np.sort(ranked[:-gone])), goal, settle_for_less=True
        )
        worst = max(worst, _bound(goal, rest, count - gone, budget))
    return worst


def _bound(goal: Goal, plan: Plan, count: int, budget: float) -> float:
    """The most that any `count` of the recruits can make the MSE, if they keep their contracts.

    Let H be T² times the rise in the MSE, so that the ring's pay falls by p·H. It can put its
    budget B towards that, and the cost that it saves: at most all of it, and at most p·δ if it
    withholds the effort δ. But that does harm of its own. With Y its asked effort plus the prior's
    precision, H ≥ Y²/(Y − δ) − Y, and so H²/(H + Y) ≤ B/p. Each bound rises with the ring's pay,
    cost and effort, so the largest of each stands for every ring.
    """
    if not count:
        return plan.mse
    contracts, prior = plan.contracts, goal.prior.precision
    cost, effort = (np.sort(each)[-count:].sum() for each in (contracts.cost, contracts.effort))
    price = (contracts.beta / (prior + contracts.effort) ** 2).max()
    budget /= price
    harm = min(
        budget + cost / price, (budget + (budget * (budget + 4 * (effort + prior))) ** 0.5) / 2
    )
    precision = prior + contracts.effort.sum() + goal.fused_precision
    return float(plan.mse + goal.prior.shrinkage**2 * harm / precision**2)
