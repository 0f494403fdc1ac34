"""Exact expected utility, regret and MSE of linear strategies, in O(n) with no sampling.

Neither class here changes once made. New contracts are a new `StageGame` and a new strategy is a
new `Play`, so a figure that one of them has worked out is never stale.

Every figure is for one round whose truth is drawn from the prior. Where the truth drifts, that is
what the sensors believe, which defines their regret. `Crowd.prior_holds` says whether it is so.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from .arrays import Bools, Floats, Ints, dot, ratio, some
from .contract import Contracts, Situation, void_limit
from .costs import Costs
from .once import once
from .plan import Goal
from .prior import Prior
from .rules.fusion import Weights
from .rules.nonnegative import NonNegativePay
from .rules.payment import FlatPay, PaymentRule, QuadraticPay, expected_gap
from .sharing import SIGNS, RingStrategy, Sharing
from .strategy import Profile, Signal, Strategy

_BY_THE_GAP = (QuadraticPay, NonNegativePay, FlatPay)
"""Rules that see no more of the reports than the gap to the reference. A subclass may."""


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

    @once
    def truthful_utility(self) -> Floats:
        truthful = Profile.of(Strategy(), self.situation.contract.effort)
        return expected_utility(self._rule, self.situation, truthful)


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
        self.effort_rounding = 1e-9 * self.asked
        self.measurement_unit = np.sqrt(self.asked)
        self.estimate_unit = ratio(self.weights.total, self.measurement_unit)
        """Each turns an error in that report into standard deviations of the designed noise."""
        self._replies: Replies | None = None
        self._answered: list[bytes] = []

    @once
    def truthful(self) -> "Play":
        return Play(self, Profile.of(Strategy(), self.asked))

    @once
    def void_limit(self) -> Floats:
        return void_limit(self.asked, self.goal.prior.precision)

    def only_recruits(self, values: Floats) -> Floats:
        return values if self.everyone else np.where(self.recruited, values, 0.0)

    def facing(self, reference: Signal) -> Situation:
        return Situation(self.contracts, self.costs, self.prior.precision, reference)

    def replies(self, reference: Signal) -> Replies:
        """Best replies are dear to find, so the last are kept while the references are the same."""
        # Under the paper's rule, noise in the reference costs every strategy the same. It can be
        # vast, so it is dropped.
        relevant = reference[:2] if type(self.rule) is QuadraticPay else reference
        key = [each.tobytes() for each in relevant]
        if self._replies is None or key != self._answered:
            kept = reference if relevant is reference else reference._replace(noise=0 * self.asked)
            self._replies, self._answered = Replies(self.rule, self.facing(kept)), key
        return self._replies

    def affected_by(self, odd: Bools) -> Bools:
        """The recruits that are among these, or whose references rest on one that is."""
        affected: Bools = (odd | (self.references.average(odd.astype(float)) != 0)) & self.recruited
        return affected

    def negligible(self, gain: Floats) -> Bools:
        """Whether each sensor's gain is within rounding of zero."""
        return gain <= 1e-9 * self.contracts.cost + 1e-13 * self.contracts.gamma


class Play:
    """A strategy for every sensor in a stage game, and all that follows from them."""

    def __init__(self, game: StageGame, wishes: Profile, rings: Sequence[Sharing] = ()) -> None:
        """Each effort becomes the nearest that the sensor can make, and 0 without a contract."""
        self.rings = rings
        self.game, self.effort = game, game.only_recruits(game.costs.snap(wishes.effort))
        self.profile = Profile(self.effort, *wishes[1:])
        self.cost = game.costs(self.effort)
        self.trust = self.effort / (game.prior.precision + self.effort)
        """A sensor's own estimate over its measurement."""
        self._effort_error = np.abs(self.effort - game.asked)
        idle = some(self.effort == 0)
        self.measures = np.sign(self.effort) if idle else 1.0
        self.noise = ratio(1.0, np.sqrt(self.effort)) if idle else 1.0 / np.sqrt(self.effort)
        """The standard deviation of each measurement; 0 where there is none."""

    def changed(self, rows: Ints, strategy: Strategy) -> "Play":
        """The same, but with the sensors at these rows playing this strategy."""
        game, profile = self.game, Profile._make([column.copy() for column in self.profile])
        profile.write(rows, strategy, game.asked[rows])
        rings = [ring for ring in self.rings if not ring.members[rows].any()]
        if isinstance(strategy, RingStrategy):
            rings.append(Sharing.of(strategy, rows, game.recruited))
        return Play(game, profile, rings)

    def _own(self, report: str) -> Floats:
        """Each report's multiple of its sensor's own measurement."""
        if report == "estimate":
            return self.profile.estimate_scale * self.trust
        scale = self.profile.measurement_scale
        return scale * self.measures if isinstance(self.measures, np.ndarray) else scale

    def _law(self, report: str, rings: Sequence[Sharing] = ()) -> Signal:
        """One of the two reports, without the noise that it shares with others in a ring."""
        own = self._own(report)
        bias, added = self.profile[2:4] if report == "estimate" else self.profile[5:7]
        gain = own + sum(ring.pooled[report] for ring in rings) if rings else own
        law = Signal(gain, bias, ratio(own * own, self.effort) + added**2)
        return law if self.game.everyone else Signal._make(map(self.game.only_recruits, law))

    def _factors(self, report: str, rings: Sequence[Sharing]) -> Iterator[tuple[float, Floats]]:
        for ring in rings:
            yield from zip(SIGNS, ring.factors(report, self._own(report), self.effort), strict=True)

    def _reference(self, rings: Sequence[Sharing]) -> Signal:
        references = self.game.references
        signal = references.signal(self._law(references.reads, rings), self.game.prior.precision)
        for sign, loading in self._factors(references.reads, rings) if rings else ():
            signal = signal._replace(noise=signal.noise + sign * references.variance(loading))
        return signal

    @once
    def situation(self) -> Situation:
        return self.game.facing(self._reference(self.rings))

    @property
    def told_reference(self) -> Signal:
        """The references as they are told to the policies that may know them."""
        if not self.rings or all(ring.overt for ring in self.rings):
            return self.situation.reference
        return self._reference([ring for ring in self.rings if ring.overt])

    @once
    def replies(self) -> Replies:
        return self.game.replies(self.situation.reference)

    @once
    def _gap_situation(self) -> Situation:
        """With what sharing does to each gap's variance passed off as noise in the reference."""
        game, (gain, bias, noise) = self.game, self.situation.reference
        if not self.rings:
            return self.situation
        own, shared = self._own("estimate"), self._law("estimate", self.rings).gain
        noise = noise + ((shared - gain) ** 2 - (own - gain) ** 2) / game.prior.precision
        ours, theirs = (self._factors(r, self.rings) for r in ("estimate", game.references.reads))
        for (sign, mine), (_, other) in zip(ours, theirs, strict=True):
            noise = noise + sign * mine * (mine - 2 * game.references.average(other))
        return game.facing(Signal(gain, bias, noise))

    @once
    def _expected_pay(self) -> Floats:
        game = self.game
        if not game.formulas.pay or (self.rings and type(game.rule) not in _BY_THE_GAP):
            return np.nan * self.cost
        return game.rule.expected_pay(self._gap_situation, self.profile)

    @once
    def expected_utility(self) -> Floats:
        return self.game.only_recruits(self._expected_pay - self.cost)

    def share_of_fines(self, audit_rate: float) -> float:
        """The chance that a recruit's pay is negative, if noise is normal; NaN with no formula."""
        game, contract = self.game, self.game.contracts
        if type(game.rule) in (NonNegativePay, FlatPay):
            return 0.0
        normal_gap = game.goal.reference != "random_peer" and not game.goal.coalition_proof
        if type(game.rule) is not QuadraticPay or not normal_gap:
            return np.nan
        mean, variance = expected_gap(self._gap_situation, self.profile)
        reach = np.sqrt(
            ratio(contract.gamma - (1 - audit_rate) * contract.expected_pay, contract.beta)
        )
        spread = np.sqrt(np.maximum(variance, 1e-300))
        fined = ndtr((mean - reach) / spread) + ndtr((-mean - reach) / spread)
        return audit_rate * float(fined[game.recruited].mean())

    @once
    def risks_void(self) -> bool:
        """Whether a report may be void, for which no formula allows."""
        for report in ("estimate", "measurement"):
            gain, bias, noise = self._law(report, self.rings)
            shared = sum(sign * loading**2 for sign, loading in self._factors(report, self.rings))
            spread = np.sqrt(gain**2 / self.game.prior.precision + noise + shared)
            if not (np.abs(bias) + 8 * spread < self.game.void_limit).all():
                return True
        return False

    @once
    def has_expected_utility(self) -> bool:
        return bool(np.isfinite(self.expected_utility).all()) and not self.risks_void

    @once
    def _compared_pay(self) -> Floats:
        """On the footing of `replies`, which may have dropped the references' noise."""
        game = self.game
        same_footing = not self.rings and type(game.rule) is not QuadraticPay
        if same_footing or not game.formulas.pay:
            return self._expected_pay
        return game.rule.expected_pay(self.replies.situation, self.profile)

    @once
    def _compared_utility(self) -> Floats:
        return self._compared_pay - self.cost

    @once
    def regret(self) -> Floats:
        """What each sensor outside a ring would gain by its best deviation."""
        best = self.replies.best_utility if self.game.formulas.best_reply else np.nan
        return self.game.only_recruits(np.maximum(best - self._compared_utility, 0.0))

    @once
    def gain(self) -> Floats:
        """What each sensor outside a ring expects, less what it would by doing as asked."""
        return self.game.only_recruits(self._compared_utility - self.replies.truthful_utility)

    @once
    def expected_payment(self) -> float:
        game = self.game
        if self.rings or type(game.rule) is not QuadraticPay:
            return float((self.expected_utility + self.cost).sum())
        dropped = dot(game.contracts.beta, self.situation.reference.noise)
        return float(np.add.reduce(game.only_recruits(self._compared_pay))) - dropped

    @once
    def nash_conv(self) -> float:
        return float(np.add.reduce(self.regret))

    @once
    def effort_gap(self) -> float:
        return float(np.add.reduce(self._effort_error)) / (self.game.weights.supply or 1.0)

    @once
    def off_effort(self) -> Bools:
        off: Bools = self._effort_error > self.game.effort_rounding
        return off

    @once
    def estimates_as_asked(self) -> bool:
        """Whether every recruit makes the asked effort and reports its estimate truthfully."""
        own, spread = self.profile, self.game.prior.precision**-0.5
        lies = abs(own.estimate_scale - 1) + (abs(own.estimate_bias) + own.estimate_noise) / spread
        return not (self.rings or some(self.off_effort | (self.game.only_recruits(lies) > 1e-9)))

    @property
    def mse(self) -> float:
        return self.contracted_mse if self.game.formulas.mse else np.nan

    @once
    def contracted_mse(self) -> float:
        """The MSE that `contracted` fusion would have."""
        goal, actual = self.game.goal, self.game.prior
        total, supply = self.game.weights.total, self.game.weights.supply
        scale = goal.prior.shrinkage / (goal.prior.precision + supply + goal.fused_precision)
        law, factors = self._law("estimate", self.rings), self._factors("estimate", self.rings)
        gain = scale * (dot(total, law.gain) + goal.fused_precision)
        noise = dot(total**2, law.noise) + sum(sign * dot(total, f) ** 2 for sign, f in factors)
        rest = noise + goal.fused_precision + dot(total, law.bias) ** 2
        shared = gain**2 * actual.shared_variance
        return (gain - 1) ** 2 * actual.variance + shared + scale**2 * rest
