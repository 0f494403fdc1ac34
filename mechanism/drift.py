"""A truth that drifts, as the estimator believes it, in the steady state of its forecasts."""

from dataclasses import replace
from math import ceil, log
from typing import NamedTuple

from .prior import Prior

_RECOVERED = 10
"""A forecast has recovered once its error is a prior standard deviation divided by this."""
_LARGEST_MOVE = 1e12
"""In prior standard deviations. It keeps the wait finite after an infinite estimate."""


class Drift(NamedTuple):
    """The next truth is a·x + N(0, (1 − a²)·σ²), where a is the `persistence`.

    Each round's prior mean is the forecast a·(the last estimate), and its prior variance is the
    variance of that forecast's error.
    """

    persistence: float
    long_run: Prior
    """With no forecast: its variance is σ²."""

    @property
    def _renewed(self) -> float:
        """1 − a², in a form that keeps its digits when a is near 1."""
        return (1 - self.persistence) * (1 + self.persistence)

    def prior_after(self, mse: float) -> Prior:
        """The prior that follows an estimate with this MSE."""
        variance = self.long_run.variance
        error = self.persistence**2 * min(mse, variance) + self._renewed * variance
        return replace(self.long_run, variance=error)

    def recovery(self, mse: float, move: float) -> int:
        """How many truthful rounds cut a false move of the estimate to a tenth of a prior standard
        deviation. Each keeps the share a·Σ/P of the forecast's error."""
        variance = self.prior_after(mse).variance
        deviations = min(max(1.0, abs(move) / variance**0.5), _LARGEST_MOVE)
        log_kept = log(self.persistence) + log(min(mse / variance, 1.0))
        return ceil(log(_RECOVERED * deviations) / -log_kept)

    def mse(self, total_effort: float) -> float:
        """The MSE Σ that this effort keeps up, round after round.

        With J the precision of all the measurements together and q = (1 − a²)·σ², it is the
        positive root of 1/Σ = 1/(a²·Σ + q) + J.
        """
        if total_effort <= 0:
            return self.long_run.variance
        noise = 1 / total_effort + self.long_run.shared_variance  # 1/J
        if noise == 0:
            return 0.0
        fresh = self._renewed * self.long_run.variance  # q
        linear = fresh / noise + self._renewed
        root: float = (linear**2 + 4 * self.persistence**2 * fresh / noise) ** 0.5
        return 2 * fresh / (linear + root)
