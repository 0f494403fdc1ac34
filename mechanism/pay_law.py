"""The law of what one sensor earns in a round. With paydays its whole shape matters."""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, stdtrit

from .arrays import Floats, ratio
from .contract import Contracts, Situation
from .exact import Play
from .rules.payment import PaymentRule, expected_gap
from .rules.probe import Cells, Probe, Subjects
from .rules.references import Reference
from .rules.traits import Traits, traits_of
from .strategy import Profile

_SCORES = np.linspace(-8.5, 8.5, 681)
"""The quadrature's nodes, in standard deviations of the gap."""
_SCORE_CHANCES = np.exp(-(_SCORES**2) / 2) / np.exp(-(_SCORES**2) / 2).sum()
_SAMPLED_ROUNDS = 2**13


class PayLaw(NamedTuple):
    """Discrete laws. Each row is one law, with the chance of each of its amounts."""

    amounts: Floats
    chances: Floats

    @property
    def mean(self) -> Floats:
        mean: Floats = (self.amounts * self.chances).sum(axis=1)
        return mean

    @property
    def deviation(self) -> Floats:
        variance = ((self.amounts - self.mean[:, None]) ** 2 * self.chances).sum(axis=1)
        deviation: Floats = np.sqrt(np.maximum(variance, 0.0))
        return deviation

    def only(self, row: int) -> "PayLaw":
        return PayLaw(self.amounts[[row]], self.chances[[row]])

    def plus(self, amount: Floats) -> "PayLaw":
        """With an amount added to each law."""
        return PayLaw(self.amounts + amount[:, None], self.chances)

    def with_mean(self, mean: Floats) -> "PayLaw":
        """Sampled laws, reweighted to have means that are known better: a control variate."""
        tilt = ratio(np.nan_to_num(mean - self.mean), self.deviation**2)
        weights = 1 + tilt[:, None] * (self.amounts - self.mean[:, None])
        chances = self.chances * np.maximum(weights, 0.0)
        return PayLaw(self.amounts, chances / chances.sum(axis=1, keepdims=True))

    def reach(self, chance: float) -> float:
        """How far the first law strays from its mean, in all but this share of rounds."""
        distance = np.abs(self.amounts[0] - self.mean[0])
        order = np.argsort(-distance)
        return float(distance[order][np.argmax(np.cumsum(self.chances[0][order]) > chance)])

    def on_lattice(self, spacing: float, lowest: int, points: int) -> Floats:
        """The chances of the amounts spacing·(lowest + 0, 1, …). Any beyond those are dropped.

        Each amount is shared among its three nearest points so as to keep the mean and variance.
        """
        place = self.amounts / spacing - lowest
        inside = (place >= 1) & (place <= points - 2)
        rows, _ = np.nonzero(inside)
        nearest = np.rint(place[inside])
        off = place[inside] - nearest
        cell = rows * points + nearest.astype(int)
        chances = self.chances[inside]
        shares = {-1: off * (off - 1) / 2, 0: 1 - off**2, 1: off * (off + 1) / 2}
        lattice = np.zeros(len(place) * points)
        for step, share in shares.items():
            lattice += np.bincount(cell + step, chances * share, len(lattice))
        return lattice.reshape(-1, points)


class _Normals(NamedTuple):
    """Standard normal draws, with an entry for each sampled round."""

    truth: Floats
    own: Floats
    reference: Floats
    crowd: Floats
    estimate: Floats
    measurement: Floats


class _Crowd(NamedTuple):
    """References for a roster of two: the sensor, and all the others taken as one."""

    references: Reference
    contracts: Contracts


@dataclass(frozen=True, eq=False)
class Earner:
    """One recruit, with all that the law of its pay depends on apart from its own strategy."""

    rule: PaymentRule
    situation: Situation
    """Of this sensor alone."""
    audit_rate: float = 1.0
    noises: PayLaw | None = None
    """If its reference is drawn at random, the law of the variance of that reference's noise."""
    crowd: _Crowd | None = None
    """Where its pay moves with the errors of all the others."""
    noise_degrees: float | None = None
    """Of Student's noise, if noise is not normal."""
    probe: Probe | None = None
    row: int = 0
    """The rule as the whole roster meets it, and this sensor's place there."""

    @classmethod
    def of(
        cls, play: Play, row: int, audit_rate: float = 1.0, noise_degrees: float | None = None
    ) -> "Earner":
        """The recruit at `row`. Random peers, and a crowd, are taken to do as asked."""
        game = play.game
        noises = None
        crowd = None
        if not game.references.normal_gap:
            recruits = game.references.recruits
            place = int(np.searchsorted(recruits, row))
            mixture = game.goal.references(game.asked[recruits]).designed_mixture()
            if mixture:
                noises = PayLaw(
                    amounts=np.array([[part.variance[place] for part in mixture]]),
                    chances=np.array([[part.chance[place] for part in mixture]]),
                )
            else:
                own = game.asked[row]
                references = game.goal.references(np.array([own, game.weights.supply - own]))
                crowd = _Crowd(references, game.contracts.take(np.array([row, row])))
        return cls(
            rule=game.rule,
            situation=play.situation.take(np.array([row])),
            audit_rate=audit_rate,
            noises=noises,
            crowd=crowd,
            noise_degrees=noise_degrees,
            probe=None if game.traits.pure else Probe(game.rule, _subjects(play.situation)),
            row=row,
        )

    @cached_property
    def traits(self) -> Traits:
        return traits_of(self.rule)

    @property
    def is_sampled(self) -> bool:
        """If not, pay is the paper's parabola in a gap of known law, and `law` is exact."""
        return not self.traits.quadratic or bool(self.crowd or self.noise_degrees)

    @property
    def is_chi_squared(self) -> bool:
        """Whether a centred gap makes its pay γ less a multiple of a χ² variable."""
        return not self.is_sampled and self.noises is None and self.audit_rate == 1

    @property
    def obstacle(self) -> str:
        """Why the law of its pay cannot be found, as a clause; or "" if it can."""
        if self.traits.pure:
            return ""
        habits = self._probe.habits
        if habits.keeps_state or habits.needs_whole_rounds:
            return "the payment rule keeps a state, or must be handed whole rounds"
        return habits.obstacle

    @cached_property
    def _probe(self) -> Probe:
        return self.probe or Probe(self.rule, _subjects(self.situation))

    def facing(self, strategies: int) -> Situation:
        """Its situation, once for each of this many strategies."""
        return self.situation.take(np.zeros(strategies, int))

    def law(self, strategies: Profile) -> PayLaw:
        """A row for each of these strategies."""
        audited = self._sampled(strategies) if self.is_sampled else self._parabola(strategies)
        rate = self.audit_rate
        if rate == 1:
            return audited
        retainer = self.rule.retainer(self.facing(len(strategies.effort)).contract)[:, None]
        return PayLaw(
            amounts=np.hstack([retainer + (audited.amounts - retainer) / rate, retainer]),
            chances=np.hstack([rate * audited.chances, np.full(retainer.shape, 1 - rate)]),
        )

    def _parabola(self, strategies: Profile) -> PayLaw:
        situation = self.facing(len(strategies.effort))
        mean, variance = expected_gap(situation, strategies)
        noises = self.noises or PayLaw(np.zeros((1, 1)), np.ones((1, 1)))
        # The axes are the strategy, the peer and the node.
        variances = np.maximum(variance[:, None] + noises.amounts - noises.mean, 0.0)
        gap = mean[:, None, None] + np.sqrt(variances)[:, :, None] * _SCORES
        contract = self.situation.contract
        amounts = (contract.gamma[0] - contract.beta[0] * gap**2).reshape(len(mean), -1)
        chances = np.outer(noises.chances, _SCORE_CHANCES).ravel()
        return PayLaw(amounts, np.broadcast_to(chances, amounts.shape))

    def _sampled(self, strategies: Profile) -> PayLaw:
        """From one fixed sample of rounds. A formula for the mean, if any, corrects its luck."""
        draws = _normals(self.noise_degrees)
        prior = self.situation.prior_precision
        truth = draws.truth / prior**0.5
        own = Profile._make(column[:, None] for column in strategies)
        found = (own.effort > 0) * truth + draws.own * ratio(1.0, np.sqrt(own.effort))
        estimate = own.estimate_scale * found * own.effort / (prior + own.effort)
        estimate += own.estimate_bias + own.estimate_noise * draws.estimate
        measurement = own.measurement_scale * found
        measurement += own.measurement_bias + own.measurement_noise * draws.measurement
        reference, side_payment = self._references(truth, draws)

        cells = Cells(estimate[..., None], measurement[..., None], reference[:, None])
        subject = _subjects(self.situation)._replace(rows=np.array([self.row]))
        amounts = self._probe.mean_pay(subject, cells)[..., 0] + side_payment
        law = PayLaw(amounts, np.full(amounts.shape, 1 / len(truth)))
        traits = self.traits
        normal_enough = traits.any_noise or not self.noise_degrees
        if traits.never_fines or not (traits.has_expected_pay and normal_enough):
            return law
        exact_mean = self.rule.expected_pay(self.facing(len(amounts)), strategies)
        return law.plus(np.nan_to_num(exact_mean - law.mean))

    def _references(self, truth: Floats, draws: _Normals) -> tuple[Floats, Floats]:
        """Each sampled round's reference and side payment."""
        if self.crowd:
            return self._references_of_crowd(self.crowd, truth, draws)
        gain, bias, noise = self.situation.reference
        if self.noises:
            share = (np.argsort(np.argsort(draws.crowd)) + 0.5) / len(truth)
            noise = self.noises.amounts[0][np.searchsorted(self.noises.chances.cumsum(), share)]
        return gain * truth + bias + np.sqrt(noise) * draws.reference, np.zeros(len(truth))

    def _references_of_crowd(
        self, crowd: _Crowd, truth: Floats, draws: _Normals
    ) -> tuple[Floats, Floats]:
        references = crowd.references
        others = references.asked[1]
        honest = truth + draws.reference / references.honest_precision**0.5
        evidence = others * truth + others**0.5 * draws.crowd
        their_estimate = evidence / (self.situation.prior_precision + others)
        # A reference is linear in the honest reading and in the others' estimate.
        by_honest = references.draw(np.zeros(2), None, 1.0, None)
        by_others = references.draw(np.array([0.0, 1.0]), None, 0.0, None)
        both = np.outer(honest, by_honest) + np.outer(their_estimate, by_others)
        side = references.side_payment(crowd.contracts, both, honest)
        return both[:, 0], np.broadcast_to(side, both.shape)[:, 0]


def _subjects(situation: Situation) -> Subjects:
    return Subjects(
        contract=situation.contract,
        max_effort=situation.costs.max_effort,
        prior_precision=situation.prior_precision,
        rows=np.arange(len(situation.costs)),
    )


@cache
def _normals(noise_degrees: float | None) -> _Normals:
    """Evenly spread draws. With `noise_degrees`, the measurements' noise is Student's instead."""
    from scipy.stats import qmc  # deferred: it is slow to import, and few games need it

    uniform = qmc.Sobol(len(_Normals._fields), seed=0).random(_SAMPLED_ROUNDS).T
    draws = _Normals._make(ndtri(uniform))
    if not noise_degrees:
        return draws
    student = _Normals._make(stdtrit(noise_degrees, uniform) * (1 - 2 / noise_degrees) ** 0.5)
    return draws._replace(own=student.own, reference=student.reference)
