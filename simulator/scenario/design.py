"""A design, as users see it."""

import warnings
from collections.abc import Iterator
from copy import copy
from dataclasses import replace
from functools import cached_property
from math import isclose
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...mechanism.arrays import ratio
from ...mechanism.costs import Costs
from ...mechanism.errors import GameWarning, InputError
from ...mechanism.exact import Formulas, StageGame
from ...mechanism.goal import Goal
from ...mechanism.payroll import Payroll
from ...mechanism.plan import Plan
from ...mechanism.prospects import Prospects
from ...mechanism.recruiting.branching import TOLERANCE
from ...mechanism.rules.settlement import Settlement
from ..account import Account
from ..display import Displayed
from .design_account import account_of
from .offer_text import OfferText


class Paying(NamedTuple):
    """How a contract's earnings become pay."""

    settlement: Settlement
    audit_rate: float


class Design(Displayed):
    """Whom the estimator recruits, what it posts, and what that promises each round.

    Attributes:
        mechanism: How the efforts were chosen, such as "m1" or "envelope".
        mse: The mean squared error of the estimate, if all do as asked.
        total_payment: The expected pay of all recruits together, under the scenario's own rule.
        pricing: How that was found: "exact", "numerical" or "simulated". If the rule failed when
            it was tried, it is "unknown", and the payment is NaN.
        payment_sd: The standard deviation of their total earnings in a round, if all do as asked.
        effort_is_best_reply: Whether every recruit's asked effort is its best, if the others do as
            asked. Without a formula, True means only that a search found none better, and None
            that no search could be made.
        price: What a unit of precision is paid, if one price supports every effort; else NaN.
        recruits: How many sensors are hired.
        names: The names of all sensors, hired or not.
        contracts: A frame with a row for every sensor; zeros if it is not hired.
        lower_bound: It is proved that no design of this kind meets the target for less. It is
            NaN under a posted price, as the costs are not known, and under a rule of your own that
            pays other than the paper's does.
        gap: The share of `total_payment` by which that bound lies below it.
        optimal: Whether it is proved to pay the least, to within 2 parts in 10⁹.
        peer_premium: What a second recruit added, where one would have met the target.
        honest_cost: The honest sensor's mean cost, which is not part of `total_payment`.
        floor_cost: The debts that paydays forgive, on average for a round, if all do as asked. It
            is not part of `total_payment`, and is 0 with no paydays.
        total_paid: `total_payment` and `floor_cost` together.
        empty_payslip_chance: The chance that a payslip is for nothing, for the recruit that is most
            at risk. NaN with no paydays.
        shortest_pay_period: The shortest at which playing to its balance gains no recruit 1% of its
            pay, at its present offer; None if none is found. Six kinds of recruit are examined.
        payslips: A row for each recruit, with a payslip's `mean`, the `sd` of the balance behind
            it, `z` (the balance's mean over that), its `empty_chance`, and the `floor_cost` and
            `mean_pay` for a round. It is empty with no paydays.
    """

    def __init__(
        self,
        plan: Plan,
        goal: Goal,
        costs: Costs,
        names: list[str],
        honest_cost: float,
        paying: Paying,
    ) -> None:
        self.payroll = Payroll(goal.after(plan.mse), plan.contracts, costs)
        self.plan = replace(plan, payroll=self.payroll)
        self._audit_rate = paying.audit_rate
        self._settlement = paying.settlement
        self._costs = costs
        self._goal = goal
        self._warned = False
        self._eviction_chance = 0.0
        self.names = names
        self.mechanism = plan.kind
        self.mse = plan.mse
        self.total_payment = self.payroll.total
        self.pricing = self.payroll.price.method
        self.price = plan.price
        self.lower_bound = plan.lower_bound if self._is_bounded else np.nan
        self.gap = 1 - self.lower_bound / self.total_payment if self.total_payment else 0.0
        self.optimal = self._is_bounded and self.gap <= 2 * TOLERANCE
        self.recruits = int(np.count_nonzero(plan.contracts.effort))
        self.peer_premium = plan.peer_premium
        self.honest_cost = honest_cost

    @property
    def _is_bounded(self) -> bool:
        """The search bounds what the efforts cost. A user's rule may pay more or less."""
        if self._goal.traits.pays_as_posted and self.pricing == "exact":
            return True
        cost = (1 + self._goal.margin) * float(self.plan.contracts.cost.sum())
        return isclose(self.total_payment, cost, rel_tol=TOLERANCE)

    @property
    def payment_sd(self) -> float:
        return self.payroll.total_sd(self._audit_rate)

    @property
    def effort_is_best_reply(self) -> bool | None:
        holds = self.payroll.holds_effort
        return None if holds is None else bool(holds.all())

    @cached_property
    def prospects(self) -> Prospects:
        goal = self._goal.after(self.mse)
        game = StageGame(
            goal, self.plan.contracts, self._costs, goal.prior, Formulas(), self.payroll
        )
        return Prospects(game.truthful, self._settlement, self._audit_rate)

    def monitored(self, false_alarm_rate: float) -> "Design":
        """The same, with an offer that tells of monitoring. No contract depends on that."""
        if not false_alarm_rate:
            return self
        design = copy(self)
        design._eviction_chance = false_alarm_rate
        return design

    def offer(self, sensor: str | int | None = None) -> str:
        """State a recruit's contract in a few sentences that a contributor could be shown.

        Args:
            sensor: A name, or a place in the roster from 0. By default, the first recruit.

        Returns:
            What to do, what that earns on average, how much that varies, when it is paid, and the
            worst that can happen. The figures assume that everyone does as asked.

        Raises:
            InputError: If that sensor is not a recruit.
        """
        recruits = np.flatnonzero(self.plan.contracts.effort).tolist()
        rows = [row for row in recruits if sensor is None or sensor in (row, self.names[row])]
        if not rows:
            who = "Nobody is" if sensor is None else f"No sensor {sensor!r} is"
            raise InputError(f"{who} recruited, so there is no offer to state.")
        return str(OfferText.of(self, rows[0], self._eviction_chance))

    def account(self) -> Account:
        """Say what the design is, as `print` and a notebook show it.

        Returns:
            Its promise, its contracts, the offer to its first recruit, and what was assumed.
        """
        return account_of(self)

    @property
    def asks_for_offers(self) -> bool:
        return self._goal.recruiter.asks_for_offers

    @property
    def has_paydays(self) -> bool:
        return not self._settlement.pays_what_is_earned

    @property
    def floor_cost(self) -> float:
        return float(self.prospects.forgiven.sum()) if self.has_paydays else 0.0

    @property
    def total_paid(self) -> float:
        return self.total_payment + self.floor_cost

    @property
    def empty_payslip_chance(self) -> float:
        return float(self.prospects.payslip.empty_chance.max()) if self.has_paydays else np.nan

    @property
    def shortest_pay_period(self) -> int | None:
        return self.prospects.shortest_period

    @property
    def payslips(self) -> pd.DataFrame:
        columns = ["name", "mean", "sd", "z", "empty_chance", "floor_cost", "mean_pay"]
        if not self.has_paydays:
            return pd.DataFrame(columns=columns)
        payslip = self.prospects.payslip
        period = self._settlement.period
        earned = self.payroll.expected_pay
        forgiven = self.prospects.forgiven
        deviation = period**0.5 * self.payroll.pay_sd(self._audit_rate)
        figures = {
            "name": self._name_column,
            "mean": period * (earned + forgiven),
            "sd": deviation,
            "z": np.where(deviation == 0, np.inf, ratio(period * earned, deviation)),
            "empty_chance": payslip.empty_chance,
            "floor_cost": forgiven,
            "mean_pay": earned + forgiven,
        }
        return pd.DataFrame(figures)[self.plan.contracts.effort > 0]

    @property
    def falls_short(self) -> bool:
        """Whether the offers supply less than the target and its reserve need."""
        goal = self._goal
        effort = self.plan.contracts.effort / (1 + goal.reserve)
        return goal.recruiter.asks_for_offers and goal.mse(effort) > goal.target_mse * (1 + 1e-9)

    def warn_of_caveats(self) -> None:
        """Once, however many scenarios share this design."""
        if not self._warned:
            self._warned = True
            for caveat in self._caveats():
                warnings.warn(caveat, GameWarning, stacklevel=5)

    def _caveats(self) -> Iterator[str]:
        if self.plan.exhausted and not self.optimal:
            gap = self.gap
            if not self._is_bounded:  # then it is in what the efforts cost
                gap = 1 - self.plan.lower_bound / float(self.plan.contracts.expected_pay.sum())
            yield (
                f"The search for the cheapest recruits stopped at its {self.plan.exhausted}. The "
                f"design meets the target and is within {100 * gap:.2g}% of the least "
                "payment, but is not proven optimal. Raise the limit under [mechanism] to search "
                "further."
            )
        if self.falls_short:
            yield self.shortfall

    @property
    def shortfall(self) -> str:
        """How it `falls_short`, and what to do about that."""
        goal = self._goal
        missed = f"target_mse = {goal.target_mse:g}"
        if self.mse <= goal.target_mse:
            missed = f"reserve = {goal.reserve:g}"
        if not self.recruits:
            found = "too few sensors make an offer for anyone to be hired"
        elif goal.recruiter.aims_at_need:
            found = f"all that is offered, at a price of {self.price:.4g}, gives an MSE of "
            found += f"{self.mse:.4g}"
        else:
            found = f"the offers at a price of {self.price:.4g} give an MSE of {self.mse:.4g}"
        if goal.recruiter.aims_at_need:
            return (
                f"{missed} is out of reach: {found}. Ease it, raise any max_price, or add sensors."
            )
        return f"{missed} is out of reach: {found}. Raise price, or remove it to search for one."

    @property
    def contracts(self) -> pd.DataFrame:
        """A row for every sensor; zeros if it is not recruited."""
        terms = self.plan.contracts._replace(expected_pay=self.payroll.expected_pay)._asdict()
        pay_sd = self.payroll.pay_sd(self._audit_rate)
        return pd.DataFrame({"name": self._name_column, **terms, "pay_sd": pay_sd})

    @cached_property
    def _name_column(self) -> pd.Series:
        return pd.Series(self.names)

    def table(self) -> pd.DataFrame:
        return self.contracts.query("effort > 0")
