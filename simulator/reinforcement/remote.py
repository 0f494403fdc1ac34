"""The policy through which outside learners play, in units that do not depend on the scenario."""

from typing import Any

import numpy as np

from ...agents.hosting.hosted import Account
from ...agents.policy import Outcome, Policy, Published, View
from ...mechanism.arrays import Floats, ratio
from ...mechanism.contract import Contracts
from ...mechanism.strategy import STRATEGY_KEYS, Strategy

ACTION = STRATEGY_KEYS
_COMING = ("recruited", "trust", "asked_share", "pay_share", "progress", "last_estimate")
_PAST = ("measurement", "estimate", "reported_estimate", "reference", "had_reference", "utility")
OBSERVATION = (*_COMING, *_PAST)
WITH_PAYDAYS = (*OBSERVATION, "balance", "to_payday")

LARGEST_OBSERVATION = 100.0
_LARGEST_LIE = 3.0
"""In standard deviations."""


def _spreads(asked: Floats, prior_precision: float) -> tuple[Floats, Floats]:
    """The standard deviations of the truth, and of a measurement at the asked effort."""
    of_truth = np.full(len(asked), prior_precision**-0.5)
    of_measurement = np.sqrt(1 / prior_precision + ratio(1.0, asked))
    return of_truth, of_measurement


class Remote(Policy):
    """Plays the `actions` that it is given, a row for each sensor. It is told nothing extra."""

    def begin(self, view: View) -> None:
        self.actions = np.zeros((view.size, len(ACTION)))
        self._played = self.actions
        self._max_effort = view.costs.max_effort
        self._period = view.pay_period or 1
        self._past: dict[str, Any] = {name: np.zeros(view.size) for name in _PAST}

    def choose(self, view: View) -> Strategy | None:
        if not view.new_contract and np.array_equal(self.actions, self._played):
            return None
        self._played = self.actions
        action = dict(zip(ACTION, self.actions.T, strict=True))
        asked = view.contract.effort
        # Both factors are exactly 1 at 0. The maximum may be far above the asked effort, so the
        # way up is geometric.
        down = 1 + np.minimum(action["effort"], 0)
        up = ratio(self._max_effort, asked) ** np.maximum(action["effort"], 0)
        truth_spread, measurement_spread = _spreads(asked, view.prior_precision)
        estimate_unit = _LARGEST_LIE * truth_spread
        measurement_unit = _LARGEST_LIE * measurement_spread
        return Strategy(
            effort=asked * down * up,
            estimate_scale=1 + action["estimate_scale"],
            estimate_bias=estimate_unit * action["estimate_bias"],
            estimate_noise=estimate_unit * np.maximum(action["estimate_noise"], 0),
            measurement_scale=1 + action["measurement_scale"],
            measurement_bias=measurement_unit * action["measurement_bias"],
            measurement_noise=measurement_unit * np.maximum(action["measurement_noise"], 0),
        )

    def learn(self, view: View, outcome: Outcome) -> None:
        truth_spread, measurement_spread = _spreads(view.contract.effort, view.prior_precision)
        mean = view.prior_mean
        had_reference = ~np.isnan(outcome.reference)
        self._past = {
            "measurement": (outcome.measurement - mean) / measurement_spread,
            "estimate": (outcome.estimate - mean) / truth_spread,
            "reported_estimate": (outcome.reported_estimate - mean) / truth_spread,
            "reference": np.where(had_reference, outcome.reference - mean, 0.0) / truth_spread,
            "had_reference": had_reference,
            "utility": ratio(outcome.payment - outcome.cost, view.contract.gamma),
        }

    def observe(
        self, contract: Contracts, published: Published, progress: float, account: Account | None
    ) -> np.ndarray:
        """A row a sensor: what is posted for the coming round, and what it saw in the last."""
        asked = contract.effort
        precision = published.prior_precision
        entries: dict[str, Any] = self._past | {
            "recruited": asked > 0,
            "trust": asked / (precision + asked),
            "asked_share": ratio(asked, self._max_effort),
            "pay_share": ratio(contract.expected_pay, contract.gamma),
            "progress": progress,
            "last_estimate": (published.last_estimate - published.prior_mean) * precision**0.5,
        }
        if account:
            entries["balance"] = ratio(account.balance, contract.gamma * self._period**0.5)
            entries["to_payday"] = account.rounds_to_payday / self._period
        names = WITH_PAYDAYS if account else OBSERVATION
        rows = np.empty((len(asked), len(names)))
        for place, name in enumerate(names):
            rows[:, place] = entries[name]
        bounded = np.clip(rows, -LARGEST_OBSERVATION, LARGEST_OBSERVATION)
        return np.where(np.isnan(bounded), 0.0, bounded).astype(np.float32)
