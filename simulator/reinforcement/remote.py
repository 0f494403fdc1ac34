"""The policy through which outside learners play, in units that do not depend on the scenario."""

import numpy as np

from ...agents.policy import Outcome, Policy, Published, View
from ...mechanism.arrays import Floats, ratio
from ...mechanism.contract import Contracts
from ...mechanism.strategy import STRATEGY_KEYS, Strategy

ACTION = STRATEGY_KEYS
_COMING = ("recruited", "trust", "asked_share", "pay_share", "progress", "last_estimate")
_PAST = ("measurement", "estimate", "reported_estimate", "reference", "had_reference", "utility")
OBSERVATION = (*_COMING, *_PAST)

LARGEST_OBSERVATION = 100.0
_LARGEST_LIE = 3.0
"""In standard deviations."""


def _spreads(asked: Floats, prior: float) -> tuple[Floats, Floats]:
    """The standard deviations of the truth, and of a measurement at the asked effort."""
    return np.full(len(asked), prior**-0.5), np.sqrt(1 / prior + ratio(1.0, asked))


class Remote(Policy):
    """Plays the `actions` that it is given, a row for each sensor. It is told nothing extra."""

    def begin(self, view: View) -> None:
        self.actions = np.zeros((view.size, len(ACTION)))
        self._played = self.actions
        self._most, self._past = view.costs.max_effort, np.zeros((len(_PAST), view.size))

    def choose(self, view: View) -> Strategy | None:
        if not view.new_contract and np.array_equal(self.actions, self._played):
            return None
        self._played, asked = self.actions, view.contract.effort
        more, *lies = self.actions.T
        # Both factors are exactly 1 at 0. The maximum may be far above the asked effort, so the
        # way up is geometric.
        effort = asked * (1 + np.minimum(more, 0)) * ratio(self._most, asked) ** np.maximum(more, 0)
        reports = []
        for (scale, bias, noise), spread in zip(
            (lies[:3], lies[3:]), _spreads(asked, view.prior_precision), strict=True
        ):
            unit = _LARGEST_LIE * spread
            reports += [1 + scale, unit * bias, unit * np.maximum(noise, 0)]
        return Strategy(effort, *reports)

    def learn(self, view: View, outcome: Outcome) -> None:
        spread, measured = _spreads(view.contract.effort, view.prior_precision)
        seen, mean = ~np.isnan(outcome.reference), view.prior_mean
        past = (
            (outcome.measurement - mean) / measured,
            (outcome.estimate - mean) / spread,
            (outcome.reported_estimate - mean) / spread,
            np.where(seen, outcome.reference - mean, 0.0) / spread,
            seen,
            ratio(outcome.payment - outcome.cost, view.contract.gamma),
        )
        self._past = np.array(past)

    def observe(self, contract: Contracts, published: Published, progress: float) -> np.ndarray:
        """A row a sensor: what is posted for the coming round, and what it saw in the last."""
        asked, (mean, prior, last) = contract.effort, published
        rows = np.empty((len(OBSERVATION), len(asked)))
        rows[:3] = asked > 0, asked / (prior + asked), ratio(asked, self._most)
        rows[3] = ratio(contract.expected_pay, contract.gamma)
        rows[4], rows[5], rows[6:] = progress, (last - mean) * prior**0.5, self._past
        bounded = np.clip(rows, -LARGEST_OBSERVATION, LARGEST_OBSERVATION)
        return np.where(np.isnan(bounded), 0.0, bounded).T.astype(np.float32, order="C")
