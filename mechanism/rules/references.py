"""What each recruit's reported estimate is compared with.

The reports that `draw` takes may be one round's, or have a row for each of several. So may the
asked efforts, for `draw` and `designed_variance`, if the same places are recruited in every row.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..arrays import Bools, Floats, Ints, dot, ratio
from ..contract import Contracts
from ..per_round import PerRound, for_all_sensors, weighted_sum
from ..strategy import Signal
from .spread import GapCovariance, PayVariance

_LARGE_CROWD = 1000
"""Beyond this size, shifting an array is three times as quick as looking up each sensor's peer."""
_MOST_COMPONENTS = 32
"""Random peers of more different efforts are taken in this many groups of like effort."""


class NoiseComponent(NamedTuple):
    """With this chance, each sensor's reference has normal noise of this variance."""

    chance: Floats
    variance: Floats


class Reference(ABC):
    """The references of a roster whose sensors were asked these efforts, 0 if not recruited."""

    reads = "measurement"
    """The report that references are made of."""
    normal_gap = False
    """Whether pay is a function of a normal gap, when noise and reports are normal."""
    in_words = "the rule's own reference"
    """What a sensor's estimate is compared with, to end a sentence."""
    fixed_peers: Ints | None = None
    """For each sensor, the one other whose report is always its reference, if there is one."""

    def __init__(self, asked: Floats, honest_precision: float) -> None:
        self.asked = asked
        self.honest_precision = honest_precision
        self.recruits = np.flatnonzero(np.atleast_2d(asked)[0])

    @abstractmethod
    def average(self, values: Floats) -> Floats:
        """For each sensor, the mean of a quantity over those who make up its reference."""

    def signal(self, reported: Signal, prior: float) -> Signal:
        """The law of each sensor's reference, given that of each reported measurement."""
        return Signal(
            gain=self.average(reported.gain),
            bias=self.average(reported.bias),
            noise=self.average(reported.noise),
        )

    def variance(self, loading: Floats) -> Floats:
        """What a noise that reports share, each with this loading, adds to each reference's."""
        return self.average(loading) ** 2

    def side_payment(
        self, contracts: Contracts, reference: Floats, honest: PerRound
    ) -> Floats | float:
        """Pay on top of the rule's, which a sensor's own report does not touch."""
        return 0.0

    def draw(
        self,
        reported: Floats,
        void: Bools | None,
        honest: PerRound,
        rng: np.random.Generator | None,
    ) -> Floats:
        """This round's references; NaN where they would rest on `void` reports alone.

        Without `rng`, any random choice is the one that was made last.
        """
        return self.average(reported if void is None else np.where(void, np.nan, reported))

    def meet(self, steps: Ints) -> None:  # noqa: B027
        """Make any random choice: each recruit meets the one who is this many places on."""

    def designed_variance(self) -> Floats:
        """Each reference's variance about the truth when all do as asked."""
        ones = np.ones_like(self.asked)
        truthful = Signal(gain=ones, bias=np.zeros_like(ones), noise=ratio(1.0, self.asked))
        return self.signal(truthful, prior=1.0).noise  # with equal gains, any prior gives the same

    # The rest is for the spread of pay when all do as asked, in a roster of recruits alone.

    def designed_mixture(self) -> list[NoiseComponent]:
        """The references' noise as a mixture of normal noises; empty if it is no such thing."""
        return [NoiseComponent(np.ones_like(self.asked), self.designed_variance())]

    def gap_covariance(self, prior: float) -> GapCovariance | None:
        """How the sensors' gaps vary together, if they are jointly normal."""
        return None

    def quadratic_pay_variance(self, contract: Contracts, prior: float) -> PayVariance | None:
        """Under the paper's rule and with any side payment, for gaps that are not normal."""
        return None


class Peer(Reference):
    """The next recruit in roster order, wrapping round."""

    normal_gap = True
    in_words = "the measurement of the next recruit in the roster"

    def __init__(self, asked: Floats, honest_precision: float) -> None:
        super().__init__(asked, honest_precision)
        self.peer = np.arange(asked.shape[-1])
        self.peer[self.recruits] = np.concatenate((self.recruits[1:], self.recruits[:1]))
        self.fixed_peers = self.peer

    def average(self, values: Floats) -> Floats:
        if len(self.recruits) == values.shape[-1] > _LARGE_CROWD:
            return np.concatenate((values[..., 1:], values[..., :1]), axis=-1)
        return values.take(self.peer, axis=-1)

    def gap_covariance(self, prior: float) -> GapCovariance:
        own_error = 1 / (prior + self.asked)
        unrelated = np.zeros_like(own_error)
        return GapCovariance(prior**0.5 * own_error, unrelated, with_next=-own_error[self.peer])


class RandomPeer(Reference):
    """Another recruit, drawn afresh each round."""

    in_words = "the measurement of another recruit, drawn afresh in each round"

    def average(self, values: Floats) -> Floats:
        return sum_of_others(np.where(self.asked > 0, values, 0.0)) / max(len(self.recruits) - 1, 1)

    def variance(self, loading: Floats) -> Floats:
        return self.average(loading**2)

    def signal(self, reported: Signal, prior: float) -> Signal:
        gain, bias, noise = super().signal(reported, prior)
        # Not knowing whom one will meet acts as more noise: Var(gain)/ξx + Var(bias).
        spread = self.average(reported.gain**2 / prior + reported.bias**2)
        uncertainty = np.maximum(spread - gain**2 / prior - bias**2, 0.0)
        return Signal(gain=gain, bias=bias, noise=noise + uncertainty)

    def draw(
        self,
        reported: Floats,
        void: Bools | None,
        honest: PerRound,
        rng: np.random.Generator | None,
    ) -> Floats:
        if rng is not None:
            count = len(self.recruits)
            self.meet(steps_at_random(count, (*reported.shape[:-1], count), rng))
        drawn = np.zeros_like(reported)
        known = reported if void is None else np.where(void, np.nan, reported)
        drawn[..., self.recruits] = np.take_along_axis(known, self._peers, axis=-1)
        return drawn

    def meet(self, steps: Ints) -> None:
        self._peers = self.recruits[_places_after(steps)]

    def designed_mixture(self) -> list[NoiseComponent]:
        noise = 1 / self.asked
        distinct, group = np.unique(noise, return_inverse=True)
        group = group * min(_MOST_COMPONENTS, len(distinct)) // len(distinct)
        components = []
        for number in range(group.max() + 1):
            member = (group == number).astype(float)
            chance = self.average(member)
            variance = ratio(self.average(member * noise), chance)
            components.append(NoiseComponent(chance, np.where(chance > 0, variance, noise)))
        return components

    def quadratic_pay_variance(self, contract: Contracts, prior: float) -> PayVariance:
        """Given who meets whom, two payments have the covariance 2·β·β′·Cov(gap, gap′)²."""
        beta = contract.beta
        own = 1 / (prior + self.asked)
        noise = 1 / self.asked
        mean_noise = self.average(noise)
        noise_variance = np.maximum(self.average(noise**2) - mean_noise**2, 0.0)
        each = beta**2 * (2 * (own + mean_noise) ** 2 + 3 * noise_variance)

        def pairs(left: Floats | float, right: Floats | float) -> float:
            return dot(beta * left, sum_of_others(beta * right))

        # Cov is prior·own·own′, less `own` of either that the other meets, plus the noise of a
        # third that both meet. These are the parts of its mean square.
        meet = 1 / (len(beta) - 1)
        through_truth = prior**2 * pairs(own**2, own**2)
        one_meets = 2 * meet * (pairs(own**2, 1.0) - 2 * prior * pairs(own**2, own))
        both_meet = 2 * meet**2 * pairs(own, own)
        third = noise.sum() * pairs(own, own) - 2 * pairs(own * noise, own)
        third_squared = dot(noise, noise) * pairs(1.0, 1.0) - 2 * pairs(noise**2, 1.0)
        same_peer = meet**2 * (2 * prior * third + third_squared)
        together = through_truth + one_meets + both_meet + same_peer
        return PayVariance(each, total=float(each.sum() + 2 * together))


class Pooled(Reference):
    """The other recruits together, weighted by contracted effort."""

    normal_gap = True
    in_words = "the weighted mean of all the other recruits' measurements"

    def __init__(self, asked: Floats, honest_precision: float) -> None:
        super().__init__(asked, honest_precision)
        self.pool = sum_of_others(asked)

    def average(self, values: Floats) -> Floats:
        return ratio(sum_of_others(self.asked * values), self.pool)

    def signal(self, reported: Signal, prior: float) -> Signal:
        noise = ratio(self.average(self.asked * reported.noise), self.pool)
        return Signal(
            gain=self.average(reported.gain), bias=self.average(reported.bias), noise=noise
        )

    def draw(
        self,
        reported: Floats,
        void: Bools | None,
        honest: PerRound,
        rng: np.random.Generator | None,
    ) -> Floats:
        if void is None:
            everyone = for_all_sensors(weighted_sum(self.asked, reported))
            return ratio(everyone - self.asked * reported, self.pool)
        weight = self.asked * ~void
        pool = sum_of_others(weight)
        return np.where(pool > 0, ratio(sum_of_others(weight * reported), pool), np.nan)

    def gap_covariance(self, prior: float) -> GapCovariance:
        gap_variance = 1 / (prior + self.asked) + 1 / self.pool
        through_pool = (prior + self.asked.sum()) ** 0.5 / self.pool
        return GapCovariance(prior**0.5 * gap_variance, through_pool, sign=-1.0)


class Honest(Reference):
    """The honest sensor's measurement."""

    normal_gap = True
    in_words = "the honest sensor's measurement"

    def average(self, values: Floats) -> Floats:
        return np.zeros_like(values)

    def signal(self, reported: Signal, prior: float) -> Signal:
        ones = np.ones_like(self.asked)
        return Signal(gain=ones, bias=np.zeros_like(ones), noise=ones / self.honest_precision)

    def draw(
        self,
        reported: Floats,
        void: Bools | None,
        honest: PerRound,
        rng: np.random.Generator | None,
    ) -> Floats:
        return np.full(reported.shape, for_all_sensors(honest))

    def gap_covariance(self, prior: float) -> GapCovariance | None:
        through_honest = np.full(len(self.asked), self.honest_precision**-0.5)
        return GapCovariance(prior**0.5 / (prior + self.asked), through_honest)


REFERENCES: Mapping[str, type[Reference]] = {
    "peer": Peer,
    "honest": Honest,
    "random_peer": RandomPeer,
    "pooled": Pooled,
}


def others_at_random(count: int, rng: np.random.Generator, *rounds: int) -> Ints:
    """For each of `count` places, another place: in one round, or in each of so many."""
    return _places_after(steps_at_random(count, (*rounds, count), rng))


def steps_at_random(crowd: Ints | int, shape: tuple[int, ...], rng: np.random.Generator) -> Ints:
    """How many places on another member stands, in a crowd of this size or of each of these."""
    return rng.integers(1, np.maximum(crowd, 2), shape)


def _places_after(steps: Ints) -> Ints:
    count = steps.shape[-1]
    return (np.arange(count) + steps) % max(count, 1)


def sum_of_others(values: Floats) -> Floats:
    """The sum of all entries but each one. A huge entry would spoil total − entry."""
    total = np.zeros_like(values)
    total[..., 1:] = values[..., :-1].cumsum(axis=-1)
    total[..., :-1] += values[..., :0:-1].cumsum(axis=-1)[..., ::-1]
    return total
