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
    """The terms that are posted. Each is an array with an entry a sensor, 0 if not recruited.

    Attributes:
        effort: The precision with which the sensor is asked to measure.
        cost: What the estimator believes that this effort costs.
        beta: The pay that is lost for each unit of squared gap to the reference.
        gamma: The pay if there is no gap.
        expected_pay: The mean pay when everyone does as asked.
    """

    effort: Floats
    cost: Floats
    beta: Floats
    gamma: Floats
    expected_pay: Floats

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
    """All that a sensor's expected utility depends on, apart from its own strategy.

    Attributes:
        contract: The terms that were posted.
        costs: The real costs. Call it on efforts; it also has `max_effort` and `snap`.
        prior_precision: One over the variance of what the sensors measure.
        reference: Each reference is `gain` times the truth, plus `bias`, plus independent noise
            of the variance `noise`.
    """

    contract: Contracts
    costs: Costs
    prior_precision: float
    reference: Signal

    def take(self, rows: Ints) -> "Situation":
        return Situation(
            contract=self.contract.take(rows),
            costs=self.costs.take(rows),
            prior_precision=self.prior_precision,
            reference=self.reference.take(rows),
        )


@dataclass(frozen=True)
class Reports:
    """One round's reports, as distances from the prior mean, with an entry a sensor.

    Attributes:
        estimate: What each sensor says that it believes the truth to be.
        measurement: What each says that it measured.
        prior_precision: One over the variance of what the sensors measure.
        max_effort: The most precision that each could have supplied.
    """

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
