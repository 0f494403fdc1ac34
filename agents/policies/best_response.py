"""Classical best-reply dynamics."""

import numpy as np

from ...mechanism.arrays import some
from ...mechanism.rules.payment import QuadraticPay
from ...mechanism.strategy import STRATEGY_KEYS, Profile, Strategy
from ..policy import Reactive, View
from .options import Share, options

_TRUTHFUL = np.array(Profile.of(Strategy(), np.array([np.nan])))


@options
class BestResponse(Reactive):
    """Plays the exact best reply to its reference's last strategy, which it is told.

    Each round, a sensor keeps its old strategy instead with probability `inertia`.
    """

    inertia: Share = 0.0

    told = ("reference",)
    per_sensor = ("inertia",)

    def begin(self, view: View) -> None:
        self._playing = np.array(view.start)
        self._behind = np.zeros(view.size, bool)
        self._answered: list[bytes] = []
        self._started, self._hesitant = False, bool(np.any(self.inertia))

    def choose(self, view: View) -> Strategy | None:
        if not self._started:
            self._started = True
            return view.start.strategy()
        if view.new_reference or view.new_contract or not self._answered:
            self._answer(view)
        moving = self._behind
        if self._hesitant and some(moving):
            willing = view.rng.random(view.size) >= self.inertia
            moving = moving if view.new_contract else moving & willing
        if not (some(moving) or view.new_contract):
            return None
        (movers,) = moving.nonzero()
        self._playing[:, movers], self._behind[movers] = self._best[:, movers], False
        return Strategy(**{key: self._playing[place] for key, place in self._keys.items()})

    def waits(self) -> bool:
        return not some(self._behind)

    def _answer(self, view: View) -> None:
        """Find the best replies, unless nothing that they depend on has changed."""
        # Under the paper's rule, noise in the reference costs every strategy the same.
        relevant = (view.reference or ())[: 2 if type(view.rule) is QuadraticPay else 3]
        before, self._answered = self._answered, [each.tobytes() for each in relevant]
        if self._answered == before and not view.new_contract:
            return
        self._best = np.array(Profile.of(view.best_reply(view.reference), view.contract.effort))
        # A change within rounding is none. Under coalition-proof pay it would snowball.
        spread = view.prior_precision**-0.5
        units = np.array([view.prior_precision, 1, spread, spread, 1, spread, spread])
        self._behind = ~(np.abs(self._best - self._playing) <= 1e-11 * units[:, None]).all(axis=0)
        # A key that is truthful and will stay so is left out of the strategy, to save work.
        lies = ((self._playing != _TRUTHFUL) | (self._best != _TRUTHFUL)).any(axis=1)
        self._keys = {key: place for place, key in enumerate(STRATEGY_KEYS) if lies[place]}
