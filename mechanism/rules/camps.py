"""Whether an accused sensor is one of a camp, and which camp the honest sensor sides with.

Monitoring measures each sensor against the consensus. If a ring supplies most of the effort, the
consensus is the ring's, and it is the truthful who seem to err. The reports then form two camps,
each agreeing within itself, and only a reading from outside can say which has the truth.
"""

from dataclasses import dataclass
from math import lgamma, log

import numpy as np

from ..arrays import Bools, Floats, dot, ratio
from ..once import once

_BEYOND_CHANCE = log(100)
"""A sum of squares is beyond chance if its tail probability is below 1 in 100."""
_MOST_STEPS = 10
"""Of sorting the sensors into two camps, which usually settles in two or three."""
_LEAST_SCATTER = 2 / 3
_MOST_SCATTER = 2.0
"""A camp could be truthful if its variance within is between these multiples of the contracted
one. The range is wide, since a few sensors may have been put in the wrong camp."""


@dataclass(frozen=True)
class Rounds:
    """One of the two reports over some rounds, in any order, as measurements."""

    values: Floats
    effort: Floats
    """Both are by round and sensor. The effort is 0 where a sensor was absent."""
    honest: Floats
    """The honest sensor's reading in each round, or NaN."""


@dataclass(frozen=True)
class Side:
    """Some of the sensors, with their weighted mean and its precision in each round."""

    members: Bools
    mean: Floats
    precision: Floats

    @classmethod
    def of(cls, members: Bools, rounds: Rounds) -> "Side":
        weights = members.astype(float)
        precision = np.einsum("rs,s->r", rounds.effort, weights)
        weighted = np.einsum("rs,rs,s->r", rounds.effort, rounds.values, weights)
        return cls(members=members, mean=ratio(weighted, precision), precision=precision)

    @property
    def size(self) -> int:
        return int(np.count_nonzero(self.members))


@dataclass(frozen=True)
class Split:
    """The crowd as two sides: the `camp` of an accused sensor, and the `rest`."""

    rounds: Rounds
    camp: Side
    rest: Side

    @classmethod
    def of(cls, camp: Bools, everyone: Bools, rounds: Rounds) -> "Split":
        return cls(rounds, camp=Side.of(camp, rounds), rest=Side.of(everyone & ~camp, rounds))

    @once
    def compared(self) -> Bools:
        """The rounds in which both sides reported."""
        return (self.camp.precision > 0) & (self.rest.precision > 0)

    @property
    def share(self) -> float:
        """The camp's share of the effort."""
        effort = self.camp.precision.sum()
        return float(effort / (effort + self.rest.precision.sum()))

    def leaning(self) -> Floats:
        """For each sensor, the log likelihood ratio for being with the camp and not the rest."""
        camp = self.camp
        rest = self.rest
        effort = self.rounds.effort
        gap = (camp.mean - rest.mean) * self.compared
        from_midpoint = self.rounds.values - (camp.mean + rest.mean)[:, None] / 2
        leaning: Floats = np.einsum("rs,rs,r->s", effort, from_midpoint, gap)
        return leaning - self._own_pull(camp) + self._own_pull(rest)

    def _own_pull(self, side: Side) -> Floats:
        """What a member gains on average towards its side, by being part of that side's mean."""
        variance = np.where(self.compared, ratio(1.0, side.precision), 0.0)
        pull: Floats = np.einsum("rs,r->s", self.rounds.effort, variance)
        return pull * side.members

    def is_real(self) -> bool:
        """Whether the sides differ by more than any two of these sizes would by chance."""
        camp = self.camp
        rest = self.rest
        precision = ratio(camp.precision * rest.precision, camp.precision + rest.precision)
        squares = dot(precision, (camp.mean - rest.mean) ** 2)
        freedom = int(self.compared.sum())
        log_ways = lgamma(camp.size + rest.size + 1) - lgamma(camp.size + 1) - lgamma(rest.size + 1)
        return squares > freedom and _surprise(squares, freedom) > log_ways + _BEYOND_CHANCE

    def camp_could_be_truthful(self) -> bool:
        """False if its members agree too well, or too badly, for their contracts."""
        effort = self.rounds.effort[:, self.camp.members]
        errors = self.rounds.values[:, self.camp.members] - self.camp.mean[:, None]
        squares = float((effort * errors**2).sum())
        freedom = int(np.count_nonzero(effort) - np.count_nonzero(self.camp.precision))
        if not freedom or _LEAST_SCATTER <= squares / freedom <= _MOST_SCATTER:
            return True
        return _surprise(squares, freedom) < _BEYOND_CHANCE

    def support(self, honest_precision: float) -> float:
        """The log likelihood ratio of the honest readings, for the camp's truth over the rest's."""
        audited = self.compared & ~np.isnan(self.rounds.honest)
        if not (honest_precision and audited.any()):
            return 0.0

        def log_likelihood(side: Side) -> float:
            variance = 1 / honest_precision + 1 / side.precision[audited]
            error = (self.rounds.honest - side.mean)[audited]
            return -float((error**2 / variance + np.log(variance)).sum()) / 2

        return log_likelihood(self.camp) - log_likelihood(self.rest)


def split_around(accused: int, rounds: Rounds) -> Split | None:
    """The accused's camp, which may be itself alone, and the rest; None if they hardly differ.

    This is 2-means clustering, from those whose errors have gone the same way as the accused's.
    The honest readings play no part in it, so they can judge the result.
    """
    everyone = np.asarray(rounds.effort.any(axis=0))
    errors = rounds.values - Side.of(everyone, rounds).mean[:, None]
    of_accused = errors[:, accused] * rounds.effort[:, accused]
    camp = np.einsum("rs,rs,r->s", rounds.effort, errors, of_accused) > 0
    for _ in range(_MOST_STEPS):
        camp[accused] = True
        split = Split.of(camp, everyone, rounds)
        camp = everyone & (split.leaning() > 0)
        camp[accused] = True
        if (camp == split.camp.members).all():
            break
    return split if split.is_real() else None


def _surprise(squares: float, freedom: int) -> float:
    """−log of Chernoff's bound on the chance that a χ² variable is this far from its mean."""
    if squares <= 0:
        return np.inf
    return (squares - freedom - freedom * log(squares / freedom)) / 2
