"""Classical best-reply dynamics."""

import numpy as np

from ...mechanism.arrays import some
from ...mechanism.strategy import Profile, Strategy
from ..policy import Policy, View
from .options import Share, options


@options
class BestResponse(Policy):
    """Plays the exact best reply to its reference's last strategy, which it is told.

    Each round, a sensor keeps its old strategy instead with probability `inertia`.
    """

    inertia: Share = 0.0

    told = ("reference",)
    per_sensor = ("inertia",)

    def begin(self, view: View) -> None:
        self._playing = self._best = view.start
        self._behind = np.zeros(view.size, bool)
        self._rounds, self._hesitant = 0, bool(np.any(self.inertia))

    def choose(self, view: View) -> Strategy | None:
        self._rounds += 1
        if self._rounds == 1:
            return view.start.strategy()
        if view.new_reference or view.new_contract or self._rounds == 2:
            self._best = Profile.of(view.best_reply(view.reference), view.contract.effort)
            # A change within rounding is none. Under coalition-proof pay it would snowball.
            spread = view.prior_precision**-0.5
            change = np.abs(np.subtract(self._best, self._playing))
            units = np.array([view.prior_precision, 1, spread, spread, 1, spread, spread])
            self._behind = ~(change <= 1e-11 * units[:, None]).all(axis=0)
        moving = self._behind
        if self._hesitant and some(moving):
            moving = moving & ((view.rng.random(view.size) >= self.inertia) | view.new_contract)
        if not (some(moving) or view.new_contract):
            return None
        self._playing = Profile._make(np.where(moving, self._best, self._playing))
        self._behind = self._behind & ~moving
        return self._playing.strategy()
