"""Fictitious play: best replies to a belief that is learnt from a sensor's own history."""

import numpy as np

from ...mechanism.arrays import some
from ...mechanism.strategy import Signal, Strategy
from ..policy import Outcome, Policy, View
from .options import NonNegative, options

_PRIOR_ROUNDS = 3.0
"""The belief starts at the sensor's own starting reports, with the weight of this many rounds."""


@options
class FictitiousPlay(Policy):
    """Regresses its reference on its own estimate for the gain and bias, and best-replies.

    A sensor that stops measuring stops learning, and drags its peer down too. So its effort answers
    a gain of √(fitted² + (`optimism` · standard error)²), which fades to the fitted one.
    """

    optimism: NonNegative = 3.0

    per_sensor = ("optimism",)

    def begin(self, view: View) -> None:
        self._gain, self._bias = view.start.estimate_scale, view.start.estimate_bias
        self._surprise = np.full(view.size, 1 / view.prior_precision)
        weight, spread = _PRIOR_ROUNDS / self._surprise, np.full(view.size, _PRIOR_ROUNDS / 2)
        # Weighted sums of 1, x̂, x̂², R and x̂·R.
        self._sums = np.array(
            [weight, 0 * weight, spread, weight * self._bias, spread * self._gain]
        )
        self._information, self._noise = spread, self._surprise
        self._rounds = 0

    def choose(self, view: View) -> Strategy:
        self._rounds += 1
        if self._rounds == 1:
            return view.start.strategy()
        hoped = np.sqrt(self._gain * self._gain + (self.optimism**2 + 1e-200) / self._information)
        best = view.best_reply(Signal(hoped, self._bias, self._noise))
        return Strategy(**vars(best) | {"estimate_scale": best.estimate_scale / hoped * self._gain})

    def learn(self, view: View, outcome: Outcome) -> None:
        own, reference = outcome.estimate - view.prior_mean, outcome.reference - view.prior_mean
        error, seen = reference - self._gain * own - self._bias, np.array(1.0)
        if some(missing := np.isnan(error)):
            error[missing], reference[missing], seen = 0.0, 0.0, 1.0 - missing
        # A reference that barely measures is very noisy, so weigh rounds by recent surprise.
        self._surprise = self._surprise + 0.03 * seen * (error * error - self._surprise)
        unknown = self._gain * self._gain / (view.prior_precision + outcome.effort)
        self._noise = np.maximum(self._surprise - unknown, 0.0)
        weight = seen / (self._surprise + 0.01 / view.prior_precision)
        weighted = weight * own
        self._sums *= 1 - 0.5 / (self._rounds + 1)  # early rounds, when all were unsettled, fade
        count, own_sum, own_squares, reference_sum, products = self._sums
        count += weight
        own_sum += weighted
        own_squares += weighted * own
        reference_sum += weight * reference
        products += weighted * reference
        mean = own_sum / count
        self._information = own_squares - mean * own_sum
        self._gain = (products - mean * reference_sum) / self._information
        self._bias = reference_sum / count - self._gain * mean
