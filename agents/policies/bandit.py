"""No-regret learning from pay alone."""

import numpy as np

from ...mechanism.strategy import Strategy
from ..policy import Outcome, Policy, View
from .options import Count, options

_SCALES = np.array([0.0, 0.5, 1.0, 1.5])


@options
class Bandit(Policy):
    """Exp3-IX over a grid of efforts and report scales, from pay alone.

    Its arms are `levels` + 1 even efforts from 0 to its maximum, times four scales of its estimate.
    It holds each arm for `batch` rounds, and sees nothing but its pay and its cost.
    """

    levels: Count = 6
    batch: Count = 10

    def begin(self, view: View) -> None:
        self._scores = np.zeros(((self.levels + 1) * len(_SCALES), view.size))
        self._earned, self._mean, self._variance = np.zeros((3, view.size))
        self._rounds = self._batches = 0

    def choose(self, view: View) -> Strategy | None:
        if self._rounds == 0:
            return view.start.strategy()
        if self._rounds % self.batch:
            return None
        arms = len(self._scores)
        rate = np.sqrt(np.log(arms) / (arms * self._batches))
        odds = np.exp(rate * (self._scores - self._scores.max(axis=0)))
        odds /= odds.sum(axis=0)
        self._arm = (odds.cumsum(axis=0)[:-1] < view.rng.random(view.size)).sum(axis=0)
        # Implicit exploration: one lucky batch on an unlikely arm cannot take over.
        self._odds = odds[self._arm, np.arange(view.size)] + rate
        level, scale = np.divmod(self._arm, len(_SCALES))
        return Strategy(view.costs.max_effort * level / self.levels, _SCALES[scale])

    def learn(self, view: View, outcome: Outcome) -> None:
        self._earned += outcome.payment - outcome.cost
        self._rounds += 1
        if self._rounds % self.batch:
            return
        # Pay has no fixed range, so a reward is measured against the sensor's own past ones.
        self._batches += 1
        surprise = self._earned - self._mean
        self._mean += surprise / self._batches
        self._variance += (surprise * (self._earned - self._mean) - self._variance) / self._batches
        if self._batches > 1:
            reward = np.clip(surprise / (np.sqrt(self._variance) + 1e-300), -3, 3)
            self._scores[self._arm, np.arange(view.size)] += reward / self._odds
        self._earned[:] = 0.0
