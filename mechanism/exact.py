"""Exact expected utility, regret and MSE of linear strategies, in O(n) with no sampling."""

import numpy as np

from .arrays import Floats, dot
from .contract import Situation
from .plan import Goal
from .prior import Prior
from .rules.fusion import Weights
from .rules.payment import PaymentRule, QuadraticPay
from .strategy import Profile, Signal


def expected_utility(rule: PaymentRule, situation: Situation, profile: Profile) -> Floats:
    return rule.expected_pay(situation, profile) - situation.costs(profile.effort)


class Regret:
    """What each sensor would gain by its best deviation, under one set of contracts.

    Finding best replies is the dear part, so they are kept until a reference changes.
    """

    def __init__(self, rule: PaymentRule) -> None:
        self._rule = rule
        self._kept: tuple[Situation, Profile | None, Floats] | None = None

    def best_reply(self, situation: Situation) -> Profile | None:
        return self._answer(situation)[1]

    def __call__(self, situation: Situation, profile: Profile, cost: Floats) -> Floats:
        """`cost` is that of the profile's efforts."""
        situation, _, best = self._answer(situation)
        return np.maximum(best - (self._rule.expected_pay(situation, profile) - cost), 0.0)

    def _answer(self, situation: Situation) -> tuple[Situation, Profile | None, Floats]:
        gain, bias, noise = situation.reference
        if type(self._rule) is QuadraticPay:
            # Noise in the reference costs every strategy the same. It can be vast, so drop it.
            noise = np.zeros(len(gain))
        reference = Signal(gain, bias, noise)
        if self._kept is None or any(map(_differ, reference, self._kept[0].reference)):
            situation = situation._replace(reference=reference)
            if (strategy := self._rule.best_reply(situation)) is None:
                self._kept = situation, None, np.full(len(gain), np.nan)
            else:
                best = Profile.of(strategy, situation.contract.effort)
                self._kept = situation, best, expected_utility(self._rule, situation, best)
        return self._kept


def _differ(one: Floats, other: Floats) -> bool:
    return one.tobytes() != other.tobytes()


def expected_mse(goal: Goal, asked: Floats, profile: Profile, actual: Prior) -> float:
    """The MSE of `contracted` fusion, designed for `goal`, in a world whose prior is `actual`."""
    weights, shrinkage = Weights.of(asked, goal.prior.precision), goal.prior.shrinkage
    scale = shrinkage / (goal.prior.precision + weights.supply + goal.fused_precision)
    per_effort = weights.total * profile.estimate_scale / (actual.precision + profile.effort)
    gain = scale * (dot(per_effort, profile.effort) + goal.fused_precision)
    noise = dot(per_effort**2, profile.effort) + dot(weights.total**2, profile.estimate_noise**2)
    rest = noise + goal.fused_precision + dot(weights.total, profile.estimate_bias) ** 2
    return (gain - 1) ** 2 * actual.variance + gain**2 * actual.shared_variance + scale**2 * rest
