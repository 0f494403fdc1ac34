"""What is believed about the truth before anyone measures."""

from dataclasses import dataclass
from functools import cached_property
from math import ulp


@dataclass(frozen=True)
class Prior:
    """The truth x has this variance, and all sensors measure z = x + u, where u is shared error.

    The mechanism runs on z. The estimate of x is the estimate of z times `shrinkage`.
    """

    variance: float
    shared_variance: float = 0.0

    @cached_property
    def precision(self) -> float:
        """Of z: the ξx of every formula."""
        return 1 / (self.variance + self.shared_variance)

    @cached_property
    def shrinkage(self) -> float:
        """The share of z's variance that is the truth's."""
        return self.variance / (self.variance + self.shared_variance)

    @property
    def floor(self) -> float:
        """The MSE that no crowd gets below."""
        return self.shrinkage * self.shared_variance

    def mse(self, total_effort: float) -> float:
        """Of the best estimate of x, from measurements with this much precision in all."""
        return self.floor + self.shrinkage**2 / (self.precision + total_effort)

    def effort_for(self, mse: float) -> float:
        """The total effort that gives this MSE: negative if the prior does, ∞ if nothing does.

        Near the floor, the last digit of an MSE stands for a lot of effort. It is read in the
        crowd's favour, so that an MSE which was worked out from an effort asks for no more.
        """
        if mse < self.floor or mse <= 0:
            return float("inf")
        return self.shrinkage**2 / (mse - self.floor + 2 * ulp(self.floor)) - self.precision
