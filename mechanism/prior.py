"""What is believed about the truth before anyone measures."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Prior:
    """The truth x has this variance, and all sensors measure z = x + u, where u is shared error.

    The mechanism runs on z. The estimate of x is the estimate of z times `shrinkage`.
    """

    variance: float
    shared_variance: float = 0.0

    @property
    def precision(self) -> float:
        """Of z: the ξx of every formula."""
        return 1 / (self.variance + self.shared_variance)

    @property
    def shrinkage(self) -> float:
        return self.variance / (self.variance + self.shared_variance)

    @property
    def floor(self) -> float:
        """The MSE that no crowd gets below."""
        return self.shrinkage * self.shared_variance

    def mse(self, total_effort: float) -> float:
        return self.floor + self.shrinkage**2 / (self.precision + total_effort)

    def effort_for(self, mse: float) -> float:
        """The total effort that gives this MSE: negative if the prior does, ∞ if nothing does."""
        if mse <= self.floor:
            return float("inf")
        return self.shrinkage**2 / (mse - self.floor) - self.precision
