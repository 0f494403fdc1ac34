"""Fictitious play: best replies to a belief that is learnt from a sensor's own history."""

from dataclasses import replace

import numpy as np

from ...mechanism.strategy import Signal, Strategy
from ..policy import Outcome, Policy, View
from .options import NonNegative, options

_PRIOR_ROUNDS = 3.0
"""The belief starts at the sensor's own starting reports, with the weight of this many rounds."""


@options
class FictitiousPlay(Policy):
    """Regresses its reference on its own estimate for the gain and bias, and best-replies.

    A sensor that does not measure cannot learn the gain, so in round t an idle one tries a random
    effort with probability `explore`/√t.
    """

    explore: NonNegative = 1.0

    def begin(self, view: View) -> None:
        self._gain, self._bias = view.start.estimate_scale, view.start.estimate_bias
        self._surprise = np.full(view.size, 1 / view.prior_precision)
        weight, spread = _PRIOR_ROUNDS / self._surprise, np.full(view.size, _PRIOR_ROUNDS / 2)
        # Weighted sums of 1, x̂, x̂², R and x̂·R.
        self._sums = np.array(
            [weight, 0 * weight, spread, weight * self._bias, spread * self._gain]
        )
        self._rounds = 0

    def choose(self, view: View) -> Strategy:
        self._rounds += 1
        if self._rounds == 1:
            self._effort = view.start.effort
            return view.start.strategy()
        noise = self._surprise - self._gain**2 / (view.prior_precision + self._effort)
        best = view.best_reply(Signal(self._gain, self._bias, np.maximum(noise, 0.0)))
        effort = np.broadcast_to(np.asarray(best.effort), view.size)
        if self.explore and (idle := (effort == 0) & (view.contract.effort > 0)).any():
            chance, share = view.rng.random((2, view.size))
            trial = np.maximum(share * view.costs.max_effort, view.costs.least_effort())
            effort = np.where(idle & (chance < self.explore / self._rounds**0.5), trial, effort)
        self._effort = effort
        return replace(best, effort=effort)

    def learn(self, view: View, outcome: Outcome) -> None:
        own, reference = outcome.estimate - view.prior_mean, outcome.reference - view.prior_mean
        error = reference - self._gain * own - self._bias
        seen = ~np.isnan(error)
        if not seen.all():
            error, reference = np.where(seen, error, 0.0), np.where(seen, reference, 0.0)
        # A reference that barely measures is very noisy, so weigh rounds by recent surprise.
        self._surprise += 0.03 * seen * (error * error - self._surprise)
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
        self._gain = (products - mean * reference_sum) / (own_squares - mean * own_sum)
        self._bias = reference_sum / count - self._gain * mean
