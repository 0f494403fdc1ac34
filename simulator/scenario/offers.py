"""The offers from which the first contracts are made, before any game has begun."""

from collections.abc import Iterable

import numpy as np

from ...agents.hosting.hosted import HostedPolicy
from ...agents.policies.catalogue import policy_label
from ...mechanism.arrays import Floats
from ...mechanism.recruiting.recruiter import Offers
from .assignments import Setting, with_policies
from .roster import Assignment


class FirstOffers:
    """Call it on a price. It asks copies of the policies that make offers of their own."""

    def __init__(self, assigned: Iterable[Assignment], setting: Setting, truthful: Offers) -> None:
        self._truthful = truthful
        self._policies: list[HostedPolicy] = []
        self._asked = np.full(len(setting.names), -1)
        """For each sensor, the place of the policy that answers for it; -1 if it is truthful."""
        for assignment, policy in with_policies(assigned):
            self._asked[assignment.rows] = len(self._policies) if policy.uses("offer") else -1
            if policy.uses("offer"):
                label = policy_label(assignment.policy)
                hosted = HostedPolicy(label, policy, setting.first_view(assignment), recorded=[])
                hosted.receive("begin")
                self._policies.append(hosted)

    @property
    def all_truthful(self) -> bool:
        return not self._policies

    def __call__(self, price: float) -> Floats:
        offers = self._truthful(price).copy()
        for place, hosted in enumerate(self._policies):
            rows = hosted.view.numbers
            own = self._asked[rows] == place
            offers[rows[own]] = hosted.receive("offer", price)[own]
        return offers
