"""Exact expected utility, regret and MSE of linear strategies, in O(n) with no sampling.

No class here changes once made. New contracts are a new `StageGame` and a new strategy is a new
`Play`, so a figure that one of them has worked out is never stale.

Every figure is for one round whose truth is drawn from the prior. Where the truth drifts, that is
what the sensors believe, which defines their regret.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from .arrays import Bools, Floats, Ints, dot, ratio
from .contract import Contracts, Situation, void_limit
from .costs import Costs
from .goal import Goal
from .laws import ReportLaw, report_law
from .once import once
from .payroll import Payroll
from .prior import Prior
from .rules.fusion import Weights
from .rules.payment import PaymentRule, expected_gap
from .rules.solver import Solver
from .sharing import REPORTS, RingStrategy, Sharing
from .strategy import Profile, Signal, Strategy

_ROUNDING = 1e-9
"""A relative difference that is taken for none."""
_NEVER = 8
"""Standard deviations that a normal report does not reach, in any run that could be played."""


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

    def __init__(self, solver: Solver, situation: Situation) -> None:
        self._solver = solver
        self._rule = solver.rule
        self.situation = situation

    def _spelt_out(self, strategy: Strategy | None) -> Profile | None:
        return None if strategy is None else Profile.of(strategy, self.situation.contract.effort)

    @once
    def _by_formula(self) -> Profile | None:
        if not self._solver.traits.has_best_reply:
            return None
        return self._spelt_out(self._rule.best_reply(self.situation))

    @once
    def best(self) -> Profile | None:
        """By the rule's formula, or else the best that a numerical search finds."""
        return self._by_formula or self._spelt_out(self._solver.best_reply(self.situation))

    @once
    def best_utility(self) -> Floats:
        """NaN without a formula, since a search may have missed a better reply."""
        if self._by_formula is None:
            return np.full(len(self.situation.costs), np.nan)
        return expected_utility(self._rule, self.situation, self._by_formula)

    @once
    def truthful_utility(self) -> Floats:
        truthful = Profile.of(Strategy(), self.situation.contract.effort)
        return expected_utility(self._rule, self.situation, truthful)


class StageGame:
    """One round's game under one set of contracts, with the costs and the prior as they are."""

    def __init__(
        self,
        goal: Goal,
        contracts: Contracts,
        costs: Costs,
        prior: Prior,
        formulas: Formulas,
        payroll: Payroll | None = None,
    ) -> None:
        """The estimator's `payroll` for these contracts saves working out the same again."""
        self._payroll = payroll or Payroll(goal, contracts, costs)
        self.solver = self._payroll.solver.of(goal.rule)
        self.goal = goal
        self.rule = goal.rule
        self.traits = goal.traits
        self.contracts = contracts
        self.costs = costs
        self.prior = prior
        self.formulas = formulas
        self.asked = contracts.effort
        self.recruited = contracts.effort > 0
        self.everyone = bool(self.recruited.all())
        self.weights = Weights.of(self.asked, goal.prior.precision)
        self.references = goal.references(self.asked)
        self.measurement_unit = np.sqrt(self.asked)
        self.estimate_unit = ratio(self.weights.total, self.measurement_unit)
        """Each turns an error in that report into standard deviations of the designed noise."""
        self._replies: Replies | None = None

    @property
    def planned_pay(self) -> Floats:
        """What the estimator expects its rule to pay each sensor, if all do as asked."""
        return self._payroll.expected_pay

    @once
    def pay_scale(self) -> Floats:
        """What a gain or a budget is measured by: planned pay or, if that is none, the cost."""
        return np.where(self.planned_pay > 0, self.planned_pay, self.contracts.cost)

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
        if self.traits.quadratic:
            # Noise in the reference costs every strategy the same. It can be vast, so drop it.
            reference = Signal(reference.gain, reference.bias, np.zeros(reference.noise.shape))
        if self._replies is None or not reference.same_as(self._replies.situation.reference):
            self._replies = Replies(self.solver, self.facing(reference))
        return self._replies

    def affected_by(self, odd: Bools) -> Bools:
        """The recruits that are among these, or whose references rest on one that is."""
        affected: Bools = (odd | (self.references.average(odd.astype(float)) != 0)) & self.recruited
        return affected

    def negligible(self, gain: Floats) -> Bools:
        """Whether each sensor's gain is within rounding of zero."""
        return gain <= _ROUNDING * self.contracts.cost + 1e-13 * self.contracts.gamma


class Play:
    """A strategy for every sensor in a stage game, and all that follows from them."""

    def __init__(self, game: StageGame, wishes: Profile, rings: Sequence[Sharing] = ()) -> None:
        """Each effort becomes the nearest that the sensor can make, and 0 without a contract."""
        self.game = game
        self.rings = rings
        self.effort = game.only_recruits(game.costs.snap(wishes.effort))
        self.profile = wishes._replace(effort=self.effort)
        self.cost = game.costs(self.effort)
        self._laws: dict[tuple[str, int], ReportLaw] = {}

    def changed(self, rows: Ints, strategy: Strategy) -> "Play":
        """The same, but with the sensors at these rows playing this strategy."""
        profile = self.profile.copy()
        profile.write(rows, strategy, self.game.asked[rows])
        rings = [ring for ring in self.rings if not ring.members[rows].any()]
        if isinstance(strategy, RingStrategy):
            rings.append(Sharing.of(strategy, rows, self.game.recruited))
        return Play(self.game, profile, rings)

    # What is measured.

    @once
    def trust(self) -> Floats:
        """A sensor's own estimate over its measurement."""
        return self.effort / (self.game.prior.precision + self.effort)

    @once
    def measures(self) -> Floats:
        """1 for a sensor that measures, and 0 for one that does not."""
        return np.sign(self.effort)

    @once
    def noise(self) -> Floats:
        """The standard deviation of each measurement; 0 where there is none."""
        return ratio(1.0, np.sqrt(self.effort))

    # What is reported, and so what each sensor faces.

    def _law(self, report: str, rings: Sequence[Sharing]) -> ReportLaw:
        """`rings` are all of this play's, or only the overt ones."""
        key = report, len(rings)
        if key not in self._laws:
            game = self.game
            recruited = None if game.everyone else game.recruited
            prior = game.prior.precision
            self._laws[key] = report_law(report, self.profile, rings, prior, recruited)
        return self._laws[key]

    def _reference(self, rings: Sequence[Sharing]) -> Signal:
        references = self.game.references
        law = self._law(references.reads, rings)
        signal = references.signal(law.alone, self.game.prior.precision)
        for sign, loading in law.shared:
            signal = signal._replace(noise=signal.noise + sign * references.variance(loading))
        return signal

    @once
    def situation(self) -> Situation:
        return self.game.facing(self._reference(self.rings))

    @property
    def told_reference(self) -> Signal:
        """The references as they are told to the policies that may know them."""
        if all(ring.overt for ring in self.rings):
            return self.situation.reference
        return self._reference([ring for ring in self.rings if ring.overt])

    @once
    def gap_situation(self) -> Situation:
        """With what sharing does to each gap's variance passed off as noise in the reference."""
        if not self.rings:
            return self.situation
        game = self.game
        gain, bias, noise = self.situation.reference
        ours = self._law("estimate", self.rings)
        theirs = self._law(game.references.reads, self.rings)
        pooling = (ours.alone.gain - gain) ** 2 - (ours.own - gain) ** 2
        noise = noise + pooling / game.prior.precision
        for (sign, mine), (_, other) in zip(ours.shared, theirs.shared, strict=True):
            noise = noise + sign * mine * (mine - 2 * game.references.average(other))
        return game.facing(Signal(gain, bias, noise))

    @once
    def risks_void(self) -> bool:
        """Whether a report may be void, for which no formula allows."""
        for report in REPORTS:
            law = self._law(report, self.rings)
            furthest = np.abs(law.alone.bias) + _NEVER * law.spread(self.game.prior.precision)
            if not (furthest < self.game.void_limit).all():
                return True
        return False

    # Pay and utility.

    @once
    def _expected_pay(self) -> Floats:
        game = self.game
        if not game.formulas.pay or (self.rings and not game.traits.gap_only):
            return np.full(len(self.cost), np.nan)
        return game.rule.expected_pay(self.gap_situation, self.profile)

    @once
    def expected_utility(self) -> Floats:
        return self.game.only_recruits(self._expected_pay - self.cost)

    @once
    def has_expected_utility(self) -> bool:
        return bool(np.isfinite(self.expected_utility).all()) and not self.risks_void

    @once
    def expected_payment(self) -> float:
        game = self.game
        if self.rings or not game.traits.quadratic:
            return float((self.expected_utility + self.cost).sum())
        # Regret has worked out all but the part that the references' noise takes.
        taken_by_noise = dot(game.contracts.beta, self.situation.reference.noise)
        return float(game.only_recruits(self._comparable_pay).sum()) - taken_by_noise

    def share_of_fines(self, audit_rate: float) -> float:
        """The chance that a recruit's pay is negative, if noise is normal; NaN with no formula."""
        game = self.game
        if game.traits.never_fines:
            return 0.0
        if not (game.traits.quadratic and game.references.normal_gap):
            return np.nan
        mean, variance = expected_gap(self.gap_situation, self.profile)
        contract = game.contracts
        room = contract.gamma - (1 - audit_rate) * game.rule.retainer(contract)
        reach = np.sqrt(ratio(room, contract.beta))
        spread = np.sqrt(np.maximum(variance, 1e-300))
        fined = ndtr((mean - reach) / spread) + ndtr((-mean - reach) / spread)
        return audit_rate * float(fined[game.recruited].mean())

    # What else each sensor outside a ring could have had.

    @once
    def replies(self) -> Replies:
        return self.game.replies(self.situation.reference)

    @once
    def _comparable_pay(self) -> Floats:
        """On the footing of `replies`, which may have dropped the references' noise."""
        game = self.game
        same_footing = not self.rings and not game.traits.quadratic
        if same_footing or not game.formulas.pay:
            return self._expected_pay
        return game.rule.expected_pay(self.replies.situation, self.profile)

    @once
    def _comparable_utility(self) -> Floats:
        return self._comparable_pay - self.cost

    @once
    def regret(self) -> Floats:
        """What it would gain by its best deviation."""
        best = self.replies.best_utility if self.game.formulas.best_reply else np.nan
        return self.game.only_recruits(np.maximum(best - self._comparable_utility, 0.0))

    @once
    def nash_conv(self) -> float:
        return float(self.regret.sum())

    @once
    def gain(self) -> Floats:
        """What it expects, less what it would by doing as asked."""
        return self.game.only_recruits(self._comparable_utility - self.replies.truthful_utility)

    # How far play is from the design, and what that does to the estimate.

    @once
    def _effort_error(self) -> Floats:
        return np.abs(self.effort - self.game.asked)

    @once
    def effort_gap(self) -> float:
        return float(self._effort_error.sum()) / (self.game.weights.supply or 1.0)

    @once
    def off_effort(self) -> Bools:
        off: Bools = self._effort_error > _ROUNDING * self.game.asked
        return off

    @once
    def estimates_as_asked(self) -> bool:
        """Whether every recruit makes the asked effort and reports its estimate truthfully."""
        own = self.profile
        added = (abs(own.estimate_bias) + own.estimate_noise) * self.game.prior.precision**0.5
        lies = self.game.only_recruits(abs(own.estimate_scale - 1) + added) > _ROUNDING
        return not (self.rings or self.off_effort.any() or lies.any())

    @property
    def mse(self) -> float:
        return self.contracted_mse if self.game.formulas.mse else np.nan

    @once
    def contracted_mse(self) -> float:
        """The MSE that `contracted` fusion would have."""
        goal = self.game.goal
        weights = self.game.weights
        scale = goal.prior.shrinkage / (
            goal.prior.precision + weights.supply + goal.fused_precision
        )
        law = self._law("estimate", self.rings)
        gain = scale * (dot(weights.total, law.alone.gain) + goal.fused_precision)
        own_noise = dot(weights.total**2, law.alone.noise)
        ring_noise = sum(sign * dot(weights.total, loading) ** 2 for sign, loading in law.shared)
        bias = dot(weights.total, law.alone.bias)
        rest = own_noise + ring_noise + goal.fused_precision + bias**2
        actual = self.game.prior
        shared_error = gain**2 * actual.shared_variance
        return float((gain - 1) ** 2 * actual.variance + shared_error + scale**2 * rest)
