"""What a design costs and promises, and where it falls short."""

import warnings
from collections.abc import Iterator
from copy import copy
from dataclasses import replace
from functools import cached_property
from math import isclose
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from ...mechanism.arrays import ratio
from ...mechanism.costs import Costs
from ...mechanism.errors import GameWarning
from ...mechanism.exact import Formulas, StageGame
from ...mechanism.goal import Goal
from ...mechanism.payroll import Payroll
from ...mechanism.plan import Plan
from ...mechanism.prospects import Prospects
from ...mechanism.recruiting.branching import TOLERANCE
from ...mechanism.rules.settlement import Settlement


class Paying(NamedTuple):
    """How a contract's earnings become pay."""

    settlement: Settlement
    audit_rate: float


class Circumstances(NamedTuple):
    """What no contract depends on, but a reader of the design must be told."""

    eviction_chance: float = 0.0
    short_period: int = 0
    """The rounds of a pay period that the end of the run cuts short, if it cuts one."""
    ends_before_payday: bool = False
    robust_fusion: bool = False
    misjudged: tuple[str, ...] = ()
    """The keys by which reality differs from what the figures assume."""
    from_pilot: bool = False
    """Whether the precisions were fitted to a pilot's readings."""


class DesignFigures:
    """The figures of a `Design`, whose docstring lists them."""

    circumstances = Circumstances()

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

    def within(self, circumstances: Circumstances) -> Self:
        """The same contracts, which several scenarios may share, in one of those scenarios."""
        if circumstances == self.circumstances:
            return self
        design = copy(self)
        design.circumstances = circumstances
        if circumstances.ends_before_payday:
            design._settlement = replace(self._settlement, period=circumstances.short_period)
            vars(design).pop("prospects", None)
        return design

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

    @property
    def asks_for_offers(self) -> bool:
        return self._goal.recruiter.asks_for_offers

    @property
    def has_paydays(self) -> bool:
        return not self._settlement.pays_what_is_earned

    @property
    def floor_cost(self) -> float:
        return float(self.prospects.forgiven.sum()) if self.has_paydays else 0.0

    def underpaid(self, costs: Costs | None = None) -> int:
        """How many recruits lose money by doing as asked, at these costs or the believed ones."""
        payroll = self.payroll if costs is None else self.payroll.at_costs(costs)
        forgiven = self.prospects.forgiven if self.has_paydays else np.zeros(len(self.names))
        return int(payroll.underpaid(forgiven).sum())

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
