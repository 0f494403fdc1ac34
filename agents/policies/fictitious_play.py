"""Fictitious play: best replies to a belief that is learnt from a sensor's own history."""

from dataclasses import dataclass, replace

import numpy as np

from ...mechanism.arrays import Floats
from ...mechanism.strategy import Signal, Strategy
from ..policy import Outcome, Policy, View
from .options import NonNegative, options

_PRIOR_ROUNDS = 3.0
"""The belief starts at the sensor's own starting reports, with the weight of this many rounds."""
_SURPRISE_RATE = 0.03
"""The latest round's weight in the running mean of squared errors."""
_LEAST_SURPRISE = 0.01
"""In prior variances. It is added to that mean, so that no round's weight is infinite."""
_FADING = 0.5
"""Early rounds, when all were unsettled, fade: round t counts in proportion to t to this power."""
_LEAST_HOPE = 1e-200
"""Keeps the hoped-for gain above 0, so that it can be divided by."""


@dataclass
class _Regression:
    """Each sensor's weighted least squares fit of its reference R on its own estimate x̂."""

    weight: Floats
    own: Floats
    own_squares: Floats
    reference: Floats
    products: Floats
    """The fields are the weighted sums of 1, x̂, x̂², R and x̂·R."""

    def add(self, own: Floats, reference: Floats, weight: Floats, kept: float) -> None:
        """Add a round, and keep this share of the earlier rounds' weight."""
        weighted = weight * own
        self.weight = kept * self.weight + weight
        self.own = kept * self.own + weighted
        self.own_squares = kept * self.own_squares + weighted * own
        self.reference = kept * self.reference + weight * reference
        self.products = kept * self.products + weighted * reference

    def fit(self) -> tuple[Floats, Floats, Floats]:
        """The slope, the intercept, and the slope's precision."""
        mean = self.own / self.weight
        information = self.own_squares - mean * self.own
        slope = (self.products - mean * self.reference) / information
        return slope, self.reference / self.weight - slope * mean, information


@options
class FictitiousPlay(Policy):
    """Regresses its reference on its own estimate for the gain and bias, and best-replies.

    A sensor that stops measuring stops learning, and drags its peer down too. So its effort answers
    a gain of √(fitted² + (`optimism` · standard error)²), which fades to the fitted one.
    """

    optimism: NonNegative = 3.0

    per_sensor = ("optimism",)

    def begin(self, view: View) -> None:
        self._gain = view.start.estimate_scale
        self._bias = view.start.estimate_bias
        self._surprise = np.full(view.size, 1 / view.prior_precision)
        """The running mean of the squared errors with which it has predicted its reference."""
        self._noise = self._surprise
        self._information = np.full(view.size, _PRIOR_ROUNDS / 2)
        """The precision of the fitted gain."""
        weight = _PRIOR_ROUNDS / self._surprise
        self._regression = _Regression(
            weight=weight,
            own=np.zeros(view.size),
            own_squares=self._information,
            reference=weight * self._bias,
            products=self._information * self._gain,
        )
        self._rounds = 0

    def choose(self, view: View) -> Strategy:
        self._rounds += 1
        if self._rounds == 1:
            return view.start.strategy()
        hoped = np.sqrt(self._gain**2 + (self.optimism**2 + _LEAST_HOPE) / self._information)
        best = view.best_reply(Signal(gain=hoped, bias=self._bias, noise=self._noise))
        # Only its effort is optimistic. Its report answers the fitted gain.
        return replace(best, estimate_scale=best.estimate_scale / hoped * self._gain)

    def learn(self, view: View, outcome: Outcome) -> None:
        own = outcome.estimate - view.prior_mean
        reference = outcome.reference - view.prior_mean
        error = reference - self._gain * own - self._bias
        missing = np.isnan(error)  # a round without a reference teaches nothing
        error[missing] = 0.0
        reference[missing] = 0.0
        seen = 1.0 - missing

        self._surprise = self._surprise + _SURPRISE_RATE * seen * (error**2 - self._surprise)
        from_own_error = self._gain**2 / (view.prior_precision + outcome.effort)
        self._noise = np.maximum(self._surprise - from_own_error, 0.0)

        # A reference that barely measures is very noisy, so weigh rounds by recent surprise.
        weight = seen / (self._surprise + _LEAST_SURPRISE / view.prior_precision)
        self._regression.add(own, reference, weight, kept=1 - _FADING / (self._rounds + 1))
        self._gain, self._bias, self._information = self._regression.fit()
