"""What coalition-proof pay proves of every attack, searched for or not."""

import numpy as np

from ...simulator.engine.assignments import count_attackers
from ...simulator.scenario import Scenario


def is_proved(scenario: Scenario) -> bool:
    """Whether no ring can gain, and `worst_mse` holds.

    That needs the world to be as the estimator believes, the estimate to be the one that pay is
    tied to, and every recruit to keep its contract. It also needs independent rounds: the proof
    leaves out what a ring knows from the past, or the harm that a forecast carries forward.
    """
    rules, roster = scenario.mechanism, scenario.roster
    believed = (
        scenario.actual_prior == scenario.goal.prior and scenario.actual_costs is roster.costs
    )
    plain = rules.fusion == "contracted" and not (rules.estimator or rules.monitoring)
    normal = not (scenario.actual.noise_degrees or scenario.memory)
    return scenario.goal.coalition_proof and believed and normal and plain and not roster.may_quit


def worst_mse(scenario: Scenario, share: float, loss: float) -> float:
    """The most that any such share of the recruits can make the MSE, for `loss` times their pay.

    Let H be T² times the rise in the MSE, so that the ring's pay falls by p·H. It can put its
    budget B towards that, and the cost that it saves: at most all of it, and at most p·δ if it
    withholds the effort δ. But that does harm of its own. With Y its asked effort plus the prior's
    precision, H ≥ Y²/(Y − δ) − Y, and so H²/(H + Y) ≤ B/p. Each bound rises with the ring's pay,
    cost and effort, so the largest of each stands for every ring.
    """
    goal, plan = scenario.goal, scenario.design().plan
    contracts = plan.contracts.take(np.flatnonzero(plan.contracts.effort))
    count, prior = count_attackers(share, len(contracts.effort)), goal.prior.precision
    pay, cost, effort = (
        np.sort(column)[-count:].sum()
        for column in (contracts.expected_pay, contracts.cost, contracts.effort)
    )
    price = contracts.beta[0] / (prior + contracts.effort[0]) ** 2
    budget = loss * pay / price
    harm = min(
        budget + cost / price, (budget + (budget * (budget + 4 * (effort + prior))) ** 0.5) / 2
    )
    precision = prior + contracts.effort.sum() + goal.fused_precision
    return float(plan.mse + goal.prior.shrinkage**2 * harm / precision**2)
