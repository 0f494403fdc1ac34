"""The estimator as a Mesa agent. It sees the reports and the honest reading, and nothing else."""

from dataclasses import replace
from math import isnan
from typing import Any

import mesa
import numpy as np

from ..mechanism.arrays import Bools, Floats, ratio
from ..mechanism.contract import Contracts, Reports
from ..mechanism.costs import Costs
from ..mechanism.plan import Goal, Plan, make_plan
from ..mechanism.rules.fusion import FUSIONS, Anchor, Weights
from ..mechanism.rules.monitoring import Monitor

ABSURD = 1e4
"""A report this many of its own standard deviations from the prior mean is void."""


class Estimator(mesa.Agent):  # type: ignore[misc]
    """Designs, posts, fuses, pays and watches. All values are distances from the prior mean."""

    def __init__(
        self,
        model: Any,
        costs: Costs,
        goal: Goal,
        plan: Plan,
        *,
        fusion: str,
        audit_rate: float,
        false_alarm_rate: float | None,
        rng: np.random.Generator,
    ) -> None:
        super().__init__(model)
        self.costs, self.goal, self._stream = costs, goal, rng
        self._fusion, self._audit_rate = FUSIONS[fusion], audit_rate
        self._monitor = Monitor(len(costs), false_alarm_rate) if false_alarm_rate else None
        self._available = np.ones(len(costs), bool)
        self.void: Bools | None = None
        """Whose reports were unusable this round, if anyone's."""
        self._post(plan)

    @property
    def contracts(self) -> Contracts:
        return self.plan.contracts

    def _post(self, plan: Plan) -> None:
        self.plan, asked, prior = plan, plan.contracts.effort, self.goal.prior.precision
        self.references = self.goal.references(asked)
        self._weights = self._counted = Weights.of(asked, prior)
        self._limit = ABSURD * np.sqrt(1 / prior + ratio(1.0, asked))
        self._tightest = float(self._limit.min()) ** 2

    def recruit_without(self, rows: list[int]) -> bool:
        """Design again for those who are left. False if they cannot reach the target."""
        self._available[rows] = False
        left, goal = np.flatnonzero(self._available), self.goal
        contracts, reachable = Contracts.blank(len(self.costs)), False
        if len(left) >= (1 if goal.reference == "honest" else 2):
            costs = self.costs.take(left)
            best = goal.mse(costs.max_effort)
            reachable = best <= goal.target_mse * (1 + 1e-12)
            plan = make_plan(costs, goal if reachable else replace(goal, target_mse=best))
            contracts = plan.contracts.spread(left, len(self.costs))
        self._post(Plan(self.plan.kind, contracts, goal.mse(contracts.effort), 0.0))
        return reachable

    def receive(self, measurement: Floats, estimate: Floats) -> Reports:
        """Take in the reports. If one of a sensor's is NaN, infinite or absurd, both are void."""
        prior, self.void, self._counted = self.goal.prior.precision, None, self._weights
        if not measurement.dot(measurement) + estimate.dot(estimate) < self._tightest:
            void = ~(np.maximum(np.abs(measurement), np.abs(estimate)) < self._limit)
            if void.any():
                measurement, estimate = (np.where(void, 0.0, r) for r in (measurement, estimate))
                self.void, self._counted = void, Weights.of(self._weights.effort * ~void, prior)
        return Reports(estimate, measurement, prior, self.costs.max_effort)

    def fuse(self, reports: Reports, honest: float) -> float:
        fused = self.goal.fused_precision
        precision = reports.prior_precision + fused
        anchor = Anchor(precision, fused * honest / precision if fused else 0.0)
        return self.goal.prior.shrinkage * self._fusion(reports, self._counted, anchor)

    def pay(self, reports: Reports, honest: float) -> tuple[Floats, Floats]:
        """Each sensor's pay and its reference. A void report earns nothing."""
        reference = self.references.draw(reports.measurement, self.void, honest, self._stream)
        pay = self.price(reports, reference)
        return (pay if self.void is None else np.where(self.void, 0.0, pay)), reference

    def price(self, reports: Reports, reference: Floats) -> Floats:
        """What the contracts give. A sensor whose reference is void gets its expected pay."""
        rule, contracts = self.goal.rule, self.contracts
        if self._audit_rate < 1 and isnan(reference[0]):
            pay = rule.retainer(contracts)
        else:
            pay = rule.pay(contracts, reports, reference)
            if self._audit_rate < 1:
                retainer = rule.retainer(contracts)
                pay = retainer + (pay - retainer) / self._audit_rate
            elif self.void is not None:
                pay = np.where(np.isnan(reference), contracts.expected_pay, pay)
        if len(self.references.recruits) < len(reference):
            return np.where(contracts.effort > 0, pay, 0.0)
        return pay

    def watch(self, reports: Reports) -> dict[int, str]:
        """The sensors to evict after this round, each with the reason."""
        return self._monitor.observe(reports, self._counted, self.void) if self._monitor else {}
