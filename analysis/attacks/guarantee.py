"""What pay that charges for harm proves of every ring, whatever it does and whoever quits.

Take one set of contracts, at the price p, and let h be T² times the rise in the MSE, where T is the
estimate's precision. The ring's pay falls by p·h, void reports included. Against that it saves at
most its whole cost C, and at most p·δ if it withholds the effort δ. But withholding does harm of
its own: with Y its asked effort plus the prior's precision, h ≥ Y²/(Y − δ) − Y. So the harm h costs
the ring at least p·max(h − C/p, h²/(h + Y)).

By quitting, a ring moves to other contracts, and it may spend its budget under whichever it likes.
So put an exchange rate on money. At any rate, the mean MSE of a run is at most the budget's worth,
plus the most that any one round can give of MSE less the worth of its loss. This is Lagrangian
duality, and the bound takes the best rate.
"""

from collections.abc import Sequence
from math import inf, sqrt
from typing import NamedTuple

import numpy as np

from ...mechanism.goal import Goal
from ...simulator.engine.exactness import Claim, exactness_of
from ...simulator.scenario import Scenario
from ...simulator.scenario.assignments import count_attackers
from .aftermaths import Aftermath, Aftermaths

_ROUNDING = 1e-9
_RANGE_OF_RATES = 1e15
_BISECTIONS = 60


class Guarantee(NamedTuple):
    """What no ring of the first recruits can exceed, on average over a run."""

    mse: float
    """Within its budget."""
    gain: float
    """Its total a round. Only a margin can make this more than 0."""


def theorem_applies(scenario: Scenario) -> bool:
    return exactness_of(scenario).holds(Claim.NO_RING_GAINS)


def guarantee(
    scenario: Scenario, share: float, loss: float, good_enough: float = 0.0, hopeless: float = inf
) -> Guarantee:
    """For a share of the recruits that will lose `loss` times their pay, if the theorem applies.

    The answer is always valid. It is slow to make it sharp, so that is left out if the MSE is
    already `good_enough`, or is beyond `hopeless` even if nobody quits.
    """
    goal = scenario.goal
    design = scenario.design()
    if not design.plan.price > 0:
        return Guarantee(mse=inf, gain=inf)  # harm is free
    size = count_attackers(share, design.recruits)
    best_paid = float(np.sort(design.plan.contracts.expected_pay)[-size:].sum())
    aftermaths = Aftermaths(scenario, size)
    at_first = aftermaths.nobody_quits()

    def allowing_for(later: Sequence[Aftermath]) -> Guarantee:
        gain = max(each.gain for each in (at_first, *later))
        mse = _worst_mse(goal, [at_first, *later], budget=loss * best_paid)
        return Guarantee(mse=mse, gain=gain if gain > _ROUNDING * best_paid else 0.0)

    if_all_stay = allowing_for([])
    relaxed = allowing_for(aftermaths.relaxed())
    is_sharp = relaxed.mse <= max(if_all_stay.mse * (1 + _ROUNDING), good_enough)
    if (is_sharp and not relaxed.gain) or if_all_stay.mse > hopeless:
        return relaxed
    enumerated = aftermaths.enumerated()
    return relaxed if enumerated is None else allowing_for(enumerated)


def _worst_mse(goal: Goal, aftermaths: Sequence[Aftermath], budget: float) -> float:
    supply, price, effort, cost, gain = np.transpose(aftermaths)
    can_harm = effort > 0
    if (price[can_harm] <= 0).any():
        return inf
    price = np.where(can_harm, price, 1.0)
    unharmed = np.array([goal.mse_at(each + goal.fused_precision) for each in supply])
    precision = goal.prior.precision + supply + goal.fused_precision
    mse_per_harm = np.where(can_harm, (goal.prior.shrinkage / precision) ** 2, 0.0)
    weight = effort + goal.prior.precision  # Y
    saving = np.minimum(cost / price, effort)  # C/p
    harm_if_idle = saving * weight / (weight - saving)  # beyond it, there is no cost left to save

    def best_round(rate: float) -> tuple[float, float]:
        """The bound at this exchange rate, and the money left by the round that attains it."""
        worth = mse_per_harm / (rate * price)  # at most 1, or harm would be worth buying for ever
        with np.errstate(divide="ignore"):
            harm = np.minimum(weight * (1 / np.sqrt(np.maximum(1 - worth, 0)) - 1), harm_if_idle)
        left = budget + gain - price * harm**2 / (harm + weight)
        bounds = unharmed + mse_per_harm * harm + rate * left
        return float(bounds.max()), float(left[bounds.argmax()])

    # The bound is convex in the rate, and the money left is its slope.
    low = float((mse_per_harm / price).max())
    high = low * _RANGE_OF_RATES
    for _ in range(_BISECTIONS):
        middle = sqrt(low) * sqrt(high)
        _, left = best_round(middle)
        if left < 0:
            low = middle
        else:
            high = middle
    bound, _ = best_round(high)
    return bound
