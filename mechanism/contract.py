"""What the estimator posts, and what it gets back."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .arrays import Floats, Ints, ratio
from .costs import Costs
from .strategy import Signal


class Contract(NamedTuple):
    """One sensor's entry in `Contracts`."""

    effort: float
    cost: float
    beta: float
    gamma: float
    expected_pay: float


class Contracts(NamedTuple):
    """An entry a sensor; all zeros for one that was not recruited."""

    effort: Floats
    cost: Floats
    """Of the asked effort, as the estimator believes it."""
    beta: Floats
    gamma: Floats
    expected_pay: Floats
    """When everyone does as asked."""

    @classmethod
    def blank(cls, count: int) -> "Contracts":
        return cls._make(np.zeros((len(cls._fields), count)))

    def copy(self) -> "Contracts":
        return type(self)._make(column.copy() for column in self)

    def take(self, rows: Ints | slice) -> "Contracts":
        return type(self)._make(column[rows] for column in self)

    def spread(self, rows: Ints, count: int) -> "Contracts":
        """These contracts at `rows` of a roster of `count`, and none for the rest."""
        whole = self.blank(count)
        for column, part in zip(whole, self, strict=True):
            column[rows] = part
        return whole


class Situation(NamedTuple):
    """All that a sensor's expected utility depends on, apart from its own strategy."""

    contract: Contracts
    costs: Costs
    prior_precision: float
    reference: Signal

    def take(self, rows: Ints) -> "Situation":
        contract, reference = self.contract.take(rows), self.reference.take(rows)
        return Situation(contract, self.costs.take(rows), self.prior_precision, reference)


@dataclass(frozen=True)
class Reports:
    """One round's reports, as distances from the prior mean."""

    estimate: Floats
    measurement: Floats
    prior_precision: float
    max_effort: Floats

    def copy(self) -> "Reports":
        return replace(self, estimate=self.estimate.copy(), measurement=self.measurement.copy())

    @cached_property
    def claimed_effort(self) -> Floats:
        """The precision that the two reports imply together, held to what the sensor can do."""
        with np.errstate(divide="ignore", invalid="ignore"):
            implied = self.prior_precision * self.estimate / (self.measurement - self.estimate)
        return np.minimum(np.fmax(implied, 0.0), self.max_effort)


def void_limit(asked: Floats, prior: float) -> Floats:
    """A report is void from this far out: 10,000 of its standard deviations from the prior mean."""
    limit: Floats = 1e4 * np.sqrt(1 / prior + ratio(1.0, asked))
    return limit
