"""A policy that turns into another."""

from typing import Any

from ...mechanism.arrays import Floats
from ...mechanism.strategy import Strategy
from ..policy import Outcome, Policy, View
from .options import Count, options


@options
class Sleeper(Policy):
    """Plays `before` until round `at`, and `after` from that round on."""

    before: Any = "truthful"
    after: Any = "free_rider"
    at: Count = 100

    def __post_init__(self) -> None:
        from .catalogue import make_policy  # the catalogue lists this class

        self._policies = make_policy(self.before), make_policy(self.after)
        self.told = self._policies[0].told + self._policies[1].told

    def _now(self, view: View) -> Policy:
        return self._policies[view.round >= self.at]

    def uses(self, hook: str) -> bool:
        return any(policy.uses(hook) for policy in self._policies)

    def begin(self, view: View) -> None:
        for policy in self._policies:
            policy.begin(view)

    def choose(self, view: View) -> Strategy | None:
        return self._now(view).choose(
            view._replace(new_contract=True) if view.round == self.at else view
        )

    def report(
        self, view: View, measurement: Floats, estimate: Floats
    ) -> tuple[Floats, Floats] | None:
        policy = self._now(view)
        return policy.report(view, measurement, estimate) if policy.uses("report") else None

    def learn(self, view: View, outcome: Outcome) -> None:
        self._now(view).learn(view, outcome)
