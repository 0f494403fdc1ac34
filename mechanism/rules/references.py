"""What each recruit's reported estimate is compared with."""

from abc import ABC, abstractmethod
from collections.abc import Mapping

import numpy as np

from ..arrays import Bools, Floats, Ints, dot, ratio
from ..contract import Contracts
from ..strategy import Signal

_LARGE_CROWD = 1000
"""Beyond this size, shifting an array is three times as quick as looking up each sensor's peer."""


class Reference(ABC):
    """The references of a roster whose sensors were asked these efforts, 0 if not recruited."""

    reads = "measurement"
    """The report that references are made of."""
    normal_gap = False
    """Whether pay is a function of a normal gap, when noise and reports are normal."""

    def __init__(self, asked: Floats, honest_precision: float) -> None:
        self.asked = asked
        self.honest_precision = honest_precision
        self.recruits = np.flatnonzero(asked)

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
        self, contracts: Contracts, reference: Floats, honest: float
    ) -> Floats | float:
        """Pay on top of the rule's, which a sensor's own report does not touch."""
        return 0.0

    def draw(
        self, reported: Floats, void: Bools | None, honest: float, rng: np.random.Generator | None
    ) -> Floats:
        """This round's references; NaN where they would rest on `void` reports alone.

        Without `rng`, any random choice is the one that was made last.
        """
        return self.average(reported if void is None else np.where(void, np.nan, reported))

    def designed_variance(self) -> Floats:
        """Each reference's variance about the truth when all do as asked."""
        ones = np.ones_like(self.asked)
        truthful = Signal(gain=ones, bias=np.zeros_like(ones), noise=ratio(1.0, self.asked))
        return self.signal(truthful, prior=1.0).noise  # with equal gains, any prior gives the same


class Peer(Reference):
    """The next recruit in roster order, wrapping round."""

    normal_gap = True

    def __init__(self, asked: Floats, honest_precision: float) -> None:
        super().__init__(asked, honest_precision)
        self.peer = np.arange(len(asked))
        self.peer[self.recruits] = np.roll(self.recruits, -1)

    def average(self, values: Floats) -> Floats:
        if len(self.recruits) == len(values) > _LARGE_CROWD:
            return np.concatenate((values[1:], values[:1]))
        return values[self.peer]


class RandomPeer(Reference):
    """Another recruit, drawn afresh each round."""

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
        self, reported: Floats, void: Bools | None, honest: float, rng: np.random.Generator | None
    ) -> Floats:
        if rng is not None:
            self._peers = self.recruits[others_at_random(len(self.recruits), rng)]
        drawn = np.zeros_like(reported)
        known = reported if void is None else np.where(void, np.nan, reported)
        drawn[self.recruits] = known[self._peers]
        return drawn


class Pooled(Reference):
    """The other recruits together, weighted by contracted effort."""

    normal_gap = True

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
        self, reported: Floats, void: Bools | None, honest: float, rng: np.random.Generator | None
    ) -> Floats:
        if void is None:
            return ratio(dot(self.asked, reported) - self.asked * reported, self.pool)
        weight = self.asked * ~void
        pool = sum_of_others(weight)
        return np.where(pool > 0, ratio(sum_of_others(weight * reported), pool), np.nan)


class Honest(Reference):
    """The honest sensor's measurement."""

    normal_gap = True

    def average(self, values: Floats) -> Floats:
        return np.zeros_like(values)

    def signal(self, reported: Signal, prior: float) -> Signal:
        ones = np.ones_like(self.asked)
        return Signal(gain=ones, bias=np.zeros_like(ones), noise=ones / self.honest_precision)

    def draw(
        self, reported: Floats, void: Bools | None, honest: float, rng: np.random.Generator | None
    ) -> Floats:
        return np.full(len(reported), honest)


REFERENCES: Mapping[str, type[Reference]] = {
    "peer": Peer,
    "honest": Honest,
    "random_peer": RandomPeer,
    "pooled": Pooled,
}


def others_at_random(count: int, rng: np.random.Generator) -> Ints:
    """For each of `count` places, another place."""
    return (np.arange(count) + rng.integers(1, max(count, 2), count)) % max(count, 1)


def sum_of_others(values: Floats) -> Floats:
    """The sum of all entries but each one. A huge entry would spoil total − entry."""
    total = np.zeros_like(values)
    total[1:] = np.cumsum(values[:-1])
    total[:-1] += np.cumsum(values[:0:-1])[::-1]
    return total
