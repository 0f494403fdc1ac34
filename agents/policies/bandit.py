"""No-regret learning from pay alone."""

import numpy as np

from ...mechanism.arrays import ratio
from ...mechanism.strategy import Strategy
from ..policy import Outcome, Policy, View
from .options import Count, options

_SCALES = np.array([0.0, 0.5, 1.0, 1.5])
"""The multiples of its estimate that it tries reporting."""
_LARGEST_REWARD = 3
"""In standard deviations of a batch's utility. Exp3 needs rewards that are bounded."""


@options
class Bandit(Policy):
    """Exp3-IX over a grid of efforts and report scales, from pay alone.

    Its arms are `levels` + 1 even efforts from 0 to its maximum, times four scales of its estimate.
    It holds each arm for `batch` rounds, and sees nothing but its pay and its cost.
    """

    levels: Count = 6
    batch: Count = 10

    def begin(self, view: View) -> None:
        arms = (self.levels + 1) * len(_SCALES)
        self._scores = np.zeros((arms, view.size))
        self._batch_utility = np.zeros(view.size)
        self._mean_utility = np.zeros(view.size)
        self._utility_variance = np.zeros(view.size)
        self._rounds = 0
        self._batches = 0

    def choose(self, view: View) -> Strategy | None:
        if self._rounds == 0:
            return view.start.strategy()
        if self._rounds % self.batch:
            return None
        self._draw_arms(view)
        level, scale = np.divmod(self._arm, len(_SCALES))
        effort = view.costs.max_effort * level / self.levels
        return Strategy(effort=effort, estimate_scale=_SCALES[scale])

    def learn(self, view: View, outcome: Outcome) -> None:
        self._batch_utility += outcome.payment - outcome.cost
        self._rounds += 1
        if self._rounds % self.batch == 0:
            self._score_batch(view)
            self._batch_utility[:] = 0.0

    def _draw_arms(self, view: View) -> None:
        """Draw an arm for each sensor, with chances that grow exponentially with the scores."""
        arms = len(self._scores)
        rate = np.sqrt(np.log(arms) / (arms * self._batches))
        chances = np.exp(rate * (self._scores - self._scores.max(axis=0)))
        chances /= chances.sum(axis=0)
        self._arm = (chances.cumsum(axis=0)[:-1] < view.rng.random(view.size)).sum(axis=0)
        # Implicit exploration: one lucky batch on an unlikely arm cannot take over.
        self._padded_chance = chances[self._arm, np.arange(view.size)] + rate

    def _score_batch(self, view: View) -> None:
        """Pay has no fixed range, so a reward is measured against the sensor's own past ones."""
        self._batches += 1
        surprise = self._batch_utility - self._mean_utility
        # Welford's running mean and variance.
        self._mean_utility += surprise / self._batches
        square = surprise * (self._batch_utility - self._mean_utility)
        self._utility_variance += (square - self._utility_variance) / self._batches
        if self._batches > 1:  # the first batch was its start, and no arm
            standardised = ratio(surprise, np.sqrt(self._utility_variance))
            reward = np.clip(standardised, -_LARGEST_REWARD, _LARGEST_REWARD)
            self._scores[self._arm, np.arange(view.size)] += reward / self._padded_chance
