"""Stochastic gradient ascent on a sensor's own utility."""

import numpy as np

from ...mechanism.arrays import Floats
from ...mechanism.errors import InputError
from ...mechanism.strategy import Strategy
from ..policy import Outcome, Policy, View
from .options import Positive, options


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
        top = view.costs.max_effort
        self._least = np.maximum(
            view.costs.least_effort(), 0.01 * np.minimum(top, view.prior_precision)
        )
        self._effort = np.maximum(view.start.effort, self._least)
        self._scale, self._bias = view.start.estimate_scale, view.start.estimate_bias
        self._variance = np.full(view.size, 1 / view.prior_precision)
        self._started, self._lessons = False, np.zeros(view.size)

    def choose(self, view: View) -> Strategy:
        if not self._started:
            self._started = True
            return view.start.strategy()
        return Strategy(self._effort, self._scale, self._bias)

    def learn(self, view: View, outcome: Outcome) -> None:
        steepness = view.rule.steepness(view.contract, self._variance)
        if steepness is None:
            raise InputError(
                f"The payment rule {type(view.rule).__name__} has no steepness method, so it gives "
                'no slope to climb. Give it one, or use "bandit".'
            )
        prior, error = view.prior_precision, outcome.reference - outcome.reported_estimate
        seen = 1.0 - np.isnan(error)
        self._lessons += seen
        step = self.rate * seen / (self._lessons + 10)
        limit = 4 * np.sqrt(self._variance + 0.01 / prior)  # one freak reference must not throw it
        error = np.fmin(np.fmax(error, -limit), limit)
        self._variance += 0.05 * seen * (error * error - self._variance)

        # x̂ has variance ξ/(ξx(ξx + ξ)), so `miss` is an unbiased estimate of gain − scale.
        effort = np.maximum(outcome.effort, self._least)
        total = prior + effort
        miss = error * (outcome.estimate - view.prior_mean) * (prior * total / effort)
        # dU/dξ = β·scale·(2·gain − scale)/(ξx + ξ)² − c′(ξ).
        worth, price = steepness / (total * total), view.costs.slope(effort)
        slope = worth * self._scale * (self._scale + 2 * miss) - price
        size = worth * self._scale**2 + price + 1e-300
        climb = np.exp(_bounded(step * slope / size))
        self._effort = np.minimum(
            np.maximum(self._effort * climb, self._least), view.costs.max_effort
        )
        self._scale = self._scale + _bounded(step * miss)
        self._bias = self._bias + np.minimum(step, 1.0) * error


def _bounded(step: Floats) -> Floats:
    return np.minimum(np.maximum(step, -0.25), 0.25)
