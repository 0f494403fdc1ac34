"""Exact expected utility, regret and MSE of linear strategies, in O(n) with no sampling.

Neither class here changes once made. New contracts are a new `StageGame` and a new strategy is a
new `Play`, so a figure that one of them has worked out is never stale.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from .arrays import Bools, Floats, Ints, dot, ratio, some
from .contract import Contracts, Situation
from .costs import Costs
from .plan import Goal
from .prior import Prior
from .rules.fusion import Weights
from .rules.payment import PaymentRule, QuadraticPay
from .strategy import Profile, Signal, Strategy


class Formulas(NamedTuple):
    """Which formulas hold in a game. A figure whose formula does not is NaN."""

    pay: bool = True
    best_reply: bool = True
    """Among linear strategies, and among all if the noise is normal."""
    mse: bool = True


def expected_utility(rule: PaymentRule, situation: Situation, profile: Profile) -> Floats:
    return rule.expected_pay(situation, profile) - situation.costs(profile.effort)


class Replies:
    """How the sensors could answer one set of references."""

    def __init__(self, rule: PaymentRule, situation: Situation) -> None:
        self._rule, self.situation = rule, situation
        strategy = rule.best_reply(situation)
        self.best = None if strategy is None else Profile.of(strategy, situation.contract.effort)
        self.best_utility = np.full(len(situation.costs), np.nan)
        if self.best is not None:
            self.best_utility = expected_utility(rule, situation, self.best)


class StageGame:
    """One round's game under one set of contracts, with the costs and the prior as they are."""

    def __init__(
        self, goal: Goal, contracts: Contracts, costs: Costs, prior: Prior, formulas: Formulas
    ) -> None:
        self.goal, self.contracts, self.costs = goal, contracts, costs
        self.prior, self.formulas, self.rule = prior, formulas, goal.rule
        self.asked, self.recruited = contracts.effort, contracts.effort > 0
        self.everyone = bool(self.recruited.all())
        self.weights = Weights.of(self.asked, goal.prior.precision)
        self.references = goal.references(self.asked)
        self._replies: Replies | None = None

    def only_recruits(self, values: Floats) -> Floats:
        return values if self.everyone else np.where(self.recruited, values, 0.0)

    def facing(self, reference: Signal) -> Situation:
        return Situation(self.contracts, self.costs, self.prior.precision, reference)

    def replies(self, reference: Signal) -> Replies:
        """Best replies are dear to find, so the last are kept while the references are the same."""
        if type(self.rule) is QuadraticPay:
            # Noise in the reference costs every strategy the same. It can be vast, so drop it.
            reference = reference._replace(noise=np.zeros(len(self.asked)))
        kept = self._replies
        if kept is None or any(map(_differ, reference, kept.situation.reference)):
            kept = self._replies = Replies(self.rule, self.facing(reference))
        return kept

    def affected_by(self, odd: Bools) -> Bools:
        """The recruits that are among these, or whose references rest on one that is."""
        affected: Bools = (odd | (self.references.average(odd.astype(float)) != 0)) & self.recruited
        return affected

    def negligible(self, gain: Floats) -> Bools:
        """Whether each sensor's gain is within rounding of zero."""
        return gain <= 1e-9 * self.contracts.cost + 1e-13 * self.contracts.gamma


def _differ(one: Floats, other: Floats) -> bool:
    return one.tobytes() != other.tobytes()


class Play:
    """A strategy for every sensor in a stage game, and all that follows from them."""

    def __init__(self, game: StageGame, wishes: Profile) -> None:
        """Each effort becomes the nearest that the sensor can make, and 0 without a contract."""
        self.game, self.effort = game, game.only_recruits(game.costs.snap(wishes.effort))
        self.profile = Profile(self.effort, *wishes[1:])
        self.cost = game.costs(self.effort)
        self.trust = self.effort / (game.prior.precision + self.effort)
        """A sensor's own estimate over its measurement."""
        idle = some(self.effort == 0)
        self.measures = np.sign(self.effort) if idle else 1.0
        self.noise = ratio(1.0, np.sqrt(self.effort)) if idle else 1.0 / np.sqrt(self.effort)
        """The standard deviation of each measurement; 0 where there is none."""

    def changed(self, rows: Ints, strategies: Profile) -> "Play":
        """The same, but for the sensors at these rows."""
        columns = np.array(self.profile)
        columns[:, rows] = strategies
        return Play(self.game, Profile._make(columns))

    @cached_property
    def situation(self) -> Situation:
        game = self.game
        reported = Signal._make(map(game.only_recruits, self.profile.as_reference()))
        return game.facing(game.references.signal(reported, game.prior.precision))

    @cached_property
    def replies(self) -> Replies:
        return self.game.replies(self.situation.reference)

    @cached_property
    def expected_utility(self) -> Floats:
        game = self.game
        pay = game.rule.expected_pay(self.situation, self.profile) if game.formulas.pay else np.nan
        return game.only_recruits(pay - self.cost)

    @cached_property
    def regret(self) -> Floats:
        """What each sensor would gain by its best deviation."""
        game = self.game
        if not (game.formulas.pay and game.formulas.best_reply):
            return game.only_recruits(np.nan * self.cost)
        utility = game.rule.expected_pay(self.replies.situation, self.profile) - self.cost
        return game.only_recruits(np.maximum(self.replies.best_utility - utility, 0.0))

    @cached_property
    def nash_conv(self) -> float:
        return float(self.regret.sum())

    @cached_property
    def effort_gap(self) -> float:
        game = self.game
        return float(np.abs(self.effort - game.asked).sum()) / (game.weights.supply or 1.0)

    @cached_property
    def off_effort(self) -> Bools:
        off: Bools = np.abs(self.effort - self.game.asked) > 1e-9 * self.game.asked
        return off

    @property
    def mse(self) -> float:
        return self.contracted_mse if self.game.formulas.mse else np.nan

    @cached_property
    def contracted_mse(self) -> float:
        """The MSE that `contracted` fusion would have."""
        goal, actual, profile = self.game.goal, self.game.prior, self.profile
        total, supply = self.game.weights.total, self.game.weights.supply
        scale = goal.prior.shrinkage / (goal.prior.precision + supply + goal.fused_precision)
        passed = total * profile.estimate_scale * self.trust
        gain = scale * (float(passed.sum()) + goal.fused_precision)
        noise = dot(passed**2, self.noise**2) + dot(total**2, profile.estimate_noise**2)
        rest = noise + goal.fused_precision + dot(total, profile.estimate_bias) ** 2
        shared = gain**2 * actual.shared_variance
        return (gain - 1) ** 2 * actual.variance + shared + scale**2 * rest


def truthful_play(game: StageGame) -> Play:
    return Play(game, Profile.of(Strategy(), game.asked))
