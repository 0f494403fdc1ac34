"""Stochastic gradient ascent on a sensor's own utility."""

import numpy as np

from ...mechanism.arrays import Floats
from ...mechanism.strategy import Strategy
from ..policy import Outcome, Policy, View
from .options import Positive, options

_LEAST_EFFORT = 0.01
"""It always makes this share of its maximum effort, or of the prior precision if that is less."""
_STEP_DELAY = 10
"""The t-th step is rate/(t + this), so that the first few are not huge."""
_LARGEST_STEP = 0.25
"""In the estimate's scale, and in the logarithm of effort."""
_LARGEST_GAP = 4
"""In standard deviations. Gaps are cut off here, so that one freak reference cannot throw it."""
_LEAST_VARIANCE = 0.01
"""In prior variances. It is added to the gap's variance, so that the cut-off is never 0."""
_VARIANCE_RATE = 0.05
"""The latest round's weight in the running variance of the gap."""
_TINY = 1e-300
"""Keeps a divisor above 0."""


@options
class Gradient(Policy):
    """Climbs its utility in effort, and in its estimate's scale and bias, a round at a time.

    Each gradient is divided by its natural size, so `rate` has no unit; its t-th step is
    rate/(t + 10). The slope vanishes at zero effort, so it always measures a little. A climber
    cannot see a `startup` cost.
    """

    rate: Positive = 2.0

    per_sensor = ("rate",)

    def begin(self, view: View) -> None:
        a_little = _LEAST_EFFORT * np.minimum(view.costs.max_effort, view.prior_precision)
        self._least = np.maximum(view.costs.least_effort(), a_little)
        self._effort = np.maximum(view.start.effort, self._least)
        self._scale = view.start.estimate_scale
        self._bias = view.start.estimate_bias
        self._variance = np.full(view.size, 1 / view.prior_precision)
        """Of the gap between its reference and its reported estimate."""
        self._lessons = np.zeros(view.size)
        """The rounds in which it had a reference."""
        self._started = False

    def choose(self, view: View) -> Strategy:
        if not self._started:
            self._started = True
            return view.start.strategy()
        return Strategy(effort=self._effort, estimate_scale=self._scale, estimate_bias=self._bias)

    def learn(self, view: View, outcome: Outcome) -> None:
        steepness = view.steepness(self._variance)
        prior = view.prior_precision
        gap = outcome.reference - outcome.reported_estimate
        seen = 1.0 - np.isnan(gap)
        self._lessons += seen
        step = self.rate * seen / (self._lessons + _STEP_DELAY)
        limit = _LARGEST_GAP * np.sqrt(self._variance + _LEAST_VARIANCE / prior)
        gap = np.fmin(np.fmax(gap, -limit), limit)  # unlike `clip`, these leave no NaN
        self._variance += _VARIANCE_RATE * seen * (gap * gap - self._variance)

        # x̂ has variance ξ/(ξx(ξx + ξ)), so `miss` is an unbiased estimate of gain − scale.
        effort = np.maximum(outcome.effort, self._least)
        miss = gap * (outcome.estimate - view.prior_mean) * (prior * (prior + effort) / effort)
        climb = np.exp(_bounded(step * self._effort_slope(view, effort, steepness, miss)))
        self._effort = np.minimum(
            np.maximum(self._effort * climb, self._least), view.costs.max_effort
        )
        self._scale = self._scale + _bounded(step * miss)
        self._bias = self._bias + np.minimum(step, 1.0) * gap

    def _effort_slope(self, view: View, effort: Floats, steepness: Floats, miss: Floats) -> Floats:
        """dU/dξ = β·scale·(2·gain − scale)/(ξx + ξ)² − c′(ξ), over the size of its two terms."""
        worth = steepness / (view.prior_precision + effort) ** 2
        marginal_cost = view.costs.slope(effort)
        slope = worth * self._scale * (self._scale + 2 * miss) - marginal_cost
        return slope / (worth * self._scale**2 + marginal_cost + _TINY)


def _bounded(step: Floats) -> Floats:
    return np.minimum(np.maximum(step, -_LARGEST_STEP), _LARGEST_STEP)
