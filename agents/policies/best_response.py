"""Classical best-reply dynamics."""

import numpy as np

from ...mechanism.arrays import some
from ...mechanism.rules.payment import QuadraticPay
from ...mechanism.strategy import Profile, Strategy
from ..policy import Reactive, View
from .options import Share, options


@options
class BestResponse(Reactive):
    """Plays the exact best reply to its reference's last strategy, which it is told.

    Each round, a sensor keeps its old strategy instead with probability `inertia`.
    """

    inertia: Share = 0.0

    told = ("reference",)
    per_sensor = ("inertia",)

    def begin(self, view: View) -> None:
        self._playing = self._best = np.array(view.start)
        self._behind, self._answered = np.zeros(view.size, bool), b""
        self._started, self._hesitant = False, bool(np.any(self.inertia))

    def choose(self, view: View) -> Strategy | None:
        if not self._started:
            self._started = True
            return view.start.strategy()
        if view.new_reference or view.new_contract or not self._answered:
            self._answer(view)
        moving = self._behind
        if self._hesitant and some(moving):
            moving = moving & ((view.rng.random(view.size) >= self.inertia) | view.new_contract)
        if not (some(moving) or view.new_contract):
            return None
        self._playing, movers = self._playing.copy(), np.flatnonzero(moving)
        self._playing[:, movers] = self._best[:, movers]
        self._behind = self._behind & ~moving
        return Strategy(*self._playing)

    def waits(self) -> bool:
        return not some(self._behind)

    def _answer(self, view: View) -> None:
        """Find the best replies, unless nothing that they depend on has changed."""
        # Under the paper's rule, noise in the reference costs every strategy the same.
        relevant = (view.reference or ())[: 2 if type(view.rule) is QuadraticPay else 3]
        before, self._answered = self._answered, b"".join(each.tobytes() for each in relevant)
        if self._answered == before and not view.new_contract:
            return
        self._best = np.array(Profile.of(view.best_reply(view.reference), view.contract.effort))
        # A change within rounding is none. Under coalition-proof pay it would snowball.
        spread = view.prior_precision**-0.5
        units = np.array([view.prior_precision, 1, spread, spread, 1, spread, spread])
        self._behind = ~(np.abs(self._best - self._playing) <= 1e-11 * units[:, None]).all(axis=0)
