"""Classical best-reply dynamics."""

import numpy as np

from ...mechanism.arrays import some
from ...mechanism.strategy import Profile, Signal, Strategy
from ..policy import Policy, View
from .options import Share, options


@options
class BestResponse(Policy):
    """Plays the exact best reply to its reference's last strategy, which it is told.

    Each round, a sensor keeps its old strategy instead with probability `inertia`.
    """

    inertia: Share = 0.0

    told = ("reference",)

    def begin(self, view: View) -> None:
        self._playing = self._best = view.start
        self._answered: Signal | None = None
        self._behind = np.zeros(view.size, bool)
        self._started = False

    def choose(self, view: View) -> Strategy | None:
        if not self._started:
            self._started = True
            return view.start.strategy()
        if view.reference is not None and (
            view.reference is not self._answered or view.new_contract
        ):
            self._answered = view.reference
            self._best = Profile.of(view.best_reply(view.reference), view.contract.effort)
            self._behind = np.logical_or.reduce(np.not_equal(self._best, self._playing))
        moving = self._behind
        if self.inertia and some(moving):
            moving = moving & ((view.rng.random(view.size) >= self.inertia) | view.new_contract)
        if not (some(moving) or view.new_contract):
            return None
        self._playing = Profile._make(np.where(moving, self._best, self._playing))
        self._behind = self._behind & ~moving
        return self._playing.strategy()
