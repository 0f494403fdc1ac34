"""A design, as users see it."""

import warnings
from functools import cached_property

import numpy as np
import pandas as pd

from ...mechanism.errors import GameWarning
from ...mechanism.plan import Plan
from ...mechanism.recruiting.branching import TOLERANCE
from ..display import Displayed


class Design(Displayed):
    """Whom the estimator recruits, what it posts, and what that promises each round.

    Attributes:
        mechanism: How the efforts were chosen, such as "m1" or "envelope".
        mse: The mean squared error of the estimate, if all do as asked.
        total_payment: The expected pay of all recruits together.
        recruits: How many sensors are hired.
        names: The names of all sensors, hired or not.
        contracts: A frame with a row for every sensor; zeros if it is not hired.
        lower_bound: It is proved that no design of this kind meets the target for less.
        gap: The share of `total_payment` by which that bound lies below it.
        optimal: Whether it is proved to pay the least, to within 2 parts in 10⁹.
        peer_premium: What a second recruit added, where one would have met the target.
        honest_cost: The honest sensor's mean cost, which is not part of `total_payment`.
    """

    def __init__(self, plan: Plan, names: list[str], honest_cost: float) -> None:
        self.plan = plan
        self.names = names
        self.mechanism = plan.kind
        self.mse = plan.mse
        self.total_payment = plan.total_payment
        self.lower_bound = plan.lower_bound
        self.gap = 1 - self.lower_bound / self.total_payment if self.total_payment else 0.0
        self.optimal = self.gap <= 2 * TOLERANCE
        self.recruits = int(np.count_nonzero(plan.contracts.effort))
        self.peer_premium = plan.peer_premium
        self.honest_cost = honest_cost
        if plan.exhausted and not self.optimal:
            warnings.warn(
                f"The search for the cheapest recruits stopped at its {plan.exhausted}. The design "
                f"meets the target and is within {100 * self.gap:.2g}% of the least payment, but "
                "is not proven optimal. Raise the limit under [mechanism] to search further.",
                GameWarning,
                stacklevel=5,
            )

    @property
    def contracts(self) -> pd.DataFrame:
        """A row for every sensor; zeros if it is not recruited."""
        return pd.DataFrame({"name": self._name_column, **self.plan.contracts._asdict()})

    @cached_property
    def _name_column(self) -> pd.Series:
        return pd.Series(self.names)

    def table(self) -> pd.DataFrame:
        return self.contracts.query("effort > 0")
