"""The estimator as a Mesa agent. It sees the reports and the honest reading, and nothing else."""

from dataclasses import replace
from math import isnan
from numbers import Real
from typing import Any, SupportsFloat

import numpy as np

from ..mechanism.arrays import Bools, Floats
from ..mechanism.contract import Contracts, Reports, void_limit
from ..mechanism.costs import Costs
from ..mechanism.errors import InputError
from ..mechanism.plan import Goal, Plan, make_plan
from ..mechanism.rules.fusion import FUSIONS, Anchor, Weights
from ..mechanism.rules.monitoring import Monitor
from ..mechanism.streams import Stream, stream
from .answers import CheckedEstimator, pay_by
from .bystander import Bystander


class Estimator(Bystander):
    """Designs, posts, fuses, pays and watches. All values are distances from the prior mean.

    Subclass it, overriding any of `fuse`, `pay`, `watch` and `step`, and give the class as
    `mechanism.estimator`. `step` runs after every round, and may call `evict` and `redesign`.
    Where it believes that the truth drifts, the prior mean is its `forecast`.
    """

    def __init__(
        self,
        model: Any,
        costs: Costs | None = None,
        goal: Goal | None = None,
        plan: Plan | None = None,
        *,
        fusion: str | None = None,
        audit_rate: float | None = None,
        false_alarm_rate: float | None = None,
        rng: np.random.Generator | None = None,
    ) -> None:
        """What is left out comes from the model's scenario."""
        super().__init__(model)
        scenario = model.played
        self.costs: Costs = costs or scenario.roster.costs
        self.goal: Goal = goal or scenario.goal_for_one_game()
        self._stream = rng or stream(scenario.seed, Stream.ESTIMATOR)
        self._fusion = FUSIONS[fusion or scenario.mechanism.fusion]
        self.own_rules = any(given is not None for given in (fusion, audit_rate, false_alarm_rate))
        """Whether its subclass chose any rule that is otherwise the scenario's."""
        self._audit_rate: float = audit_rate or scenario.audit_rate
        rate = false_alarm_rate or scenario.mechanism.monitoring
        self._monitor = Monitor(len(self.costs), rate) if rate else None
        self._available = np.ones(len(self.costs), bool)
        self.void: Bools | None = None
        """Whose reports were unusable this round, if anyone's."""
        self.last_estimate = self.forecast = 0.0
        """Both are distances from the long-run mean. The forecast is the next prior mean."""
        self._move, self._unwatched = 0.0, 0
        self._post(plan or scenario.design().plan)

    @property
    def contracts(self) -> Contracts:
        return self.plan.contracts

    def _post(self, plan: Plan) -> None:
        self.goal = self.goal.after(plan.mse)
        self.plan, asked, prior = plan, plan.contracts.effort, self.goal.prior.precision
        self.references = self.goal.references(asked)
        self._weights = self._counted = Weights.of(asked, prior)
        self._limit = void_limit(asked, prior)
        self._tightest = float(self._limit.min()) ** 2

    def evict(self, sensor: Any, reason: str = "the estimator chose to") -> None:
        """From the next round on, do without this sensor: an agent, a name, or a place from 0."""
        self.model.departures.leave(sensor, "evicted", reason)

    def redesign(self, target_mse: SupportsFloat) -> None:
        """From the next round on, post the cheapest contracts for this target."""
        if not (isinstance(target_mse, Real) and 0 < float(target_mse) < np.inf):
            raise InputError(f"target_mse must be a number above 0, not {target_mse!r}.")
        self.goal = replace(self.goal, target_mse=float(target_mse))
        self.model.departures.design_again()

    def recruit_without(self, rows: list[int]) -> bool:
        """Design again for those who are left. False if they cannot reach the target."""
        self._available[rows] = False
        left, goal = np.flatnonzero(self._available), self.goal
        contracts = Contracts.blank(len(self.costs))
        if len(left) >= (2 if goal.needs_peer else 1):
            plan = make_plan(self.costs.take(left), goal, settle_for_less=True)
            contracts = plan.contracts.spread(left, len(self.costs))
        self._post(Plan(self.plan.kind, contracts, goal.mse(contracts.effort), 0.0))
        return self.plan.mse <= goal.target_mse * (1 + 1e-9)

    def receive(self, measurement: Floats, estimate: Floats) -> Reports:
        """Take in the reports. If one of a sensor's is NaN, infinite or absurd, both are void."""
        prior, self.void, self._counted = self.goal.prior.precision, None, self._weights
        if not measurement.dot(measurement) + estimate.dot(estimate) < self._tightest:
            void = ~(np.maximum(np.abs(measurement), np.abs(estimate)) < self._limit)
            if void.any():
                measurement, estimate = (np.where(void, 0.0, r) for r in (measurement, estimate))
                self.void = void
                if not self.goal.coalition_proof:  # which fuses what it prices
                    self._counted = Weights.of(self._weights.effort * ~void, prior)
        return Reports(estimate, measurement, prior, self.costs.max_effort)

    def fuse(self, reports: Reports, honest: float) -> float:
        """The estimate. `honest` is the honest sensor's reading, or NaN if there is none."""
        fused = self.goal.fused_precision
        precision = reports.prior_precision + fused
        anchor = Anchor(precision, fused * honest / precision if fused else 0.0)
        return self.goal.prior.shrinkage * self._fusion(reports, self._counted, anchor)

    def publish(self, estimate: float) -> None:
        """Make this round's estimate known, and with it the forecast for the next."""
        self.last_estimate, self._move = self.forecast + estimate, estimate
        if self.goal.drift:
            self.forecast = self.goal.drift.persistence * self.last_estimate

    def pay(self, reports: Reports, honest: float) -> tuple[Floats, Floats]:
        """Each sensor's pay and its reference."""
        reported = getattr(reports, self.references.reads)
        reference = self.references.draw(reported, self.void, honest, self._stream)
        pay = self.price(reports, reference)
        if self.goal.coalition_proof:
            # A void report counts as one of the prior mean. Paying nothing would waive a fine.
            return pay + self.side_payment(reference, honest), reference
        return (pay if self.void is None else np.where(self.void, 0.0, pay)), reference

    def side_payment(self, reference: Floats, honest: float) -> Floats | float:
        """The part of coalition-proof pay that a sensor's own report does not touch."""
        if isnan(honest):
            return 0.0
        return self.references.side_payment(self.contracts, reference, honest) / self._audit_rate

    def price(self, reports: Reports, reference: Floats) -> Floats:
        """What the contracts give. A sensor whose reference is void gets its expected pay."""
        rule, contracts = self.goal.rule, self.contracts
        if self._audit_rate < 1 and isnan(reference[0]):
            pay = rule.retainer(contracts)
        else:
            pay = pay_by(rule, contracts, reports, reference)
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
        if not self._monitor:
            return {}
        if self._unwatched:
            self._unwatched -= 1
            return {}
        flagged = self._monitor.observe(reports, self._counted, self.void)
        if flagged and (drift := self.goal.drift):
            # A liar leaves the forecast wrong, and truthful sensors would be blamed for that.
            self._unwatched = drift.recovery(self.plan.mse, self._move)
        return flagged


def checked(estimator: Estimator) -> Estimator | CheckedEstimator:
    """What to ask to `fuse`, `pay` and `watch`. Only a subclass's answers need checking."""
    return estimator if type(estimator) is Estimator else CheckedEstimator(estimator)
