"""The estimator as a Mesa agent. It sees the reports and the honest reading, and nothing else."""

from dataclasses import replace
from numbers import Real
from typing import Any, SupportsFloat

import numpy as np

from ..mechanism.arrays import Bools, Floats
from ..mechanism.contract import Contracts, Reports, void_limit
from ..mechanism.costs import Costs
from ..mechanism.errors import InputError
from ..mechanism.goal import Goal
from ..mechanism.per_round import PerRound, for_all_sensors
from ..mechanism.plan import Plan, make_plan
from ..mechanism.recruiting.recruiter import Candidates
from ..mechanism.rules.fusion import FUSIONS, Weights
from ..mechanism.rules.monitoring import Monitor, Watched
from ..mechanism.streams import Stream, stream
from .answers import CheckedEstimator, RuleChecker, as_applied
from .bystander import Bystander


class Estimator(Bystander):
    """Designs, posts, fuses, pays and watches. All values are distances from the prior mean.

    Subclass it, overriding any of `fuse`, `pay`, `watch` and `step`, and give the class as
    `mechanism.estimator`. `step` runs after every round, and may call `evict` and `redesign`.
    Where it believes that the truth drifts, the prior mean is its `forecast`.

    Args:
        model: The game. Whatever is left out below comes from its scenario.
        costs: The sensors' costs, as it believes them.
        goal: Its target, its prior and its payment rule.
        plan: The first contracts to post.
        fusion: The name of the rule by which it combines reports.
        audit_rate: The share of rounds that have an honest reading.
        false_alarm_rate: Monitoring's chance of any false eviction in a run.
        rng: The stream from which it draws random peers.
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
        super().__init__(model)
        scenario = model.played
        self.costs: Costs = costs or scenario.roster.costs
        self.goal: Goal = goal or scenario.goal_for_one_game()
        self._stream = rng or stream(scenario.seed, Stream.ESTIMATOR)
        self._rule_checker = RuleChecker(stream(scenario.seed, Stream.RULE), model)
        self._fusion = FUSIONS[fusion or scenario.mechanism.fusion]
        self.own_rules = any(given is not None for given in (fusion, audit_rate, false_alarm_rate))
        """Whether its subclass chose any rule that is otherwise the scenario's."""
        self._audit_rate: float = audit_rate or scenario.audit_rate
        rate = false_alarm_rate or scenario.mechanism.monitoring
        self._monitor: Monitor | None = None
        if rate:
            self._monitor = Monitor(
                len(self.costs),
                rate,
                self.goal.honest_precision,
                scenario.mechanism.evict_camps,
                scenario.roster.pilot_readings,
            )
        self.honest_reading = np.nan
        """The honest sensor's reading this round, or NaN if there was none."""
        self._available = np.ones(len(self.costs), bool)
        self.void: Bools | None = None
        """Whose reports were unusable this round, if anyone's."""
        self.last_estimate = 0.0
        self.forecast = 0.0
        """Both are distances from the long-run mean. The forecast is the next prior mean."""
        self._last_move = 0.0
        self._rounds_unwatched = 0
        self._post(plan or scenario.design().plan)

    @property
    def test_of_reports(self) -> Monitor | None:
        """Its monitoring, if it has any. `pay` feeds this the reports of those who were present."""
        return self._monitor

    @property
    def contracts(self) -> Contracts:
        """The terms that are posted now."""
        return self.plan.contracts

    def _post(self, plan: Plan) -> None:
        self.plan = plan.priced(self.goal, self.costs)
        self.goal = self.goal.after(plan.mse)
        asked = plan.contracts.effort
        self.references = self.goal.references(asked)
        self._applied_rule = as_applied(self.goal.rule, self._audit_rate, self._rule_checker)
        self._weights = Weights.of(asked, self.goal.prior.precision)
        self._counted = self._weights
        """The weights of this round, without any void reports that are left out."""
        self._void_limit = void_limit(asked, self.goal.prior.precision)
        self._least_void_square = float(self._void_limit.min()) ** 2

    def evict(self, sensor: Any, reason: str = "the estimator chose to") -> None:
        """From the next round on, do without this sensor.

        Args:
            sensor: An agent, a name, or a place in the roster from 0.
            reason: What the run's events will say.
        """
        self.model.departures.leave(sensor, "evicted", reason)

    def redesign(self, target_mse: SupportsFloat) -> None:
        """From the next round on, post the cheapest contracts for another target.

        Args:
            target_mse: The new target.
        """
        if not (isinstance(target_mse, Real) and 0 < float(target_mse) < np.inf):
            raise InputError(f"target_mse must be a number above 0, not {target_mse!r}.")
        self.goal = replace(self.goal, target_mse=float(target_mse))
        self.model.departures.design_again()

    def recruit_without(self, rows: list[int]) -> bool:
        """Design again for those who are left. Under a posted price, that asks them for offers.

        Args:
            rows: The places in the roster of the sensors that have gone.

        Returns:
            Whether the rest can reach the target.
        """
        self._available[rows] = False
        left = np.flatnonzero(self._available)
        contracts = Contracts.blank(len(self.costs))
        price = np.nan
        if len(left) >= (2 if self.goal.needs_peer else 1):
            candidates = Candidates(self.costs, ask=self.model.ask_for_offers).take(left)
            plan = make_plan(candidates, self.goal, settle_for_less=True)
            contracts = plan.contracts.spread(left, len(self.costs))
            price = plan.price
        self._post(Plan(self.plan.kind, contracts, self.goal.mse(contracts.effort), price=price))
        return self.plan.mse <= self.goal.target_mse * (1 + 1e-9)

    def receive(self, measurement: Floats, estimate: Floats) -> Reports:
        """Take in the reports. If one of a sensor's is NaN, infinite or absurd, both are void.

        Args:
            measurement: Each sensor's reported measurement.
            estimate: Each sensor's reported estimate.

        Returns:
            The reports, with the prior mean in place of any that are void.
        """
        prior = self.goal.prior.precision
        self.void = self._find_void(measurement, estimate)
        self._counted = self._weights
        if self.void is not None:
            measurement = np.where(self.void, 0.0, measurement)
            estimate = np.where(self.void, 0.0, estimate)
            if not self.goal.rule.prices_void_reports:
                self._counted = Weights.of(self._weights.effort * ~self.void, prior)
        return Reports(estimate, measurement, prior, self.costs.max_effort)

    def _find_void(self, measurement: Floats, estimate: Floats) -> Bools | None:
        # Two sums show that all is well in nearly every round, in a third of the time.
        if measurement.ndim == 1:
            squares = measurement.dot(measurement) + estimate.dot(estimate)
            if squares < self._least_void_square:
                return None
        void = ~(np.maximum(np.abs(measurement), np.abs(estimate)) < self._void_limit)
        return void if void.any() else None

    def fuse(self, reports: Reports, honest: PerRound) -> PerRound:
        """Combine the reports.

        Args:
            reports: This round's.
            honest: The honest sensor's reading, or NaN if there is none.

        Returns:
            The estimate of the truth.
        """
        return self.goal.estimate(self._fusion, reports, self._counted, honest)

    def publish(self, estimate: float) -> None:
        """Make this round's estimate known, and with it the forecast for the next."""
        self.last_estimate = self.forecast + estimate
        self._last_move = estimate
        self.forecast = self.forecast_after(self.last_estimate)

    def forecast_after(self, last_estimate: PerRound) -> PerRound:
        """The prior mean that follows an estimate. Both are distances from the long-run mean."""
        drift = self.goal.drift
        return drift.persistence * last_estimate if drift else self.forecast

    def pay(self, reports: Reports, honest: PerRound) -> tuple[Floats, Floats]:
        """Find each sensor's reference, and pay it.

        Args:
            reports: This round's.
            honest: The honest sensor's reading, or NaN if there is none.

        Returns:
            What each sensor earns, and each sensor's reference.
        """
        reported = getattr(reports, self.references.reads)
        reference = self.references.draw(reported, self.void, honest, self._stream)
        pay = self.price(reports, reference) + self.side_payment(reference, honest)
        if self.void is not None and not self.goal.rule.prices_void_reports:
            pay = np.where(self.void, 0.0, pay)
        return pay, reference

    def side_payment(self, reference: Floats, honest: PerRound) -> Floats | float:
        """Any part of the pay that a sensor's own report does not touch."""
        payment = self.references.side_payment(self.contracts, reference, honest)
        if isinstance(payment, float):  # there is none
            return payment
        return np.where(np.isnan(for_all_sensors(honest)), 0.0, payment / self._audit_rate)

    def price(self, reports: Reports, reference: Floats) -> Floats:
        """Apply the contracts. A sensor whose reference is void gets its expected pay.

        Args:
            reports: This round's.
            reference: What each sensor's estimate is compared with; NaN if there is nothing.

        Returns:
            What each sensor's contract gives.
        """
        contracts = self.contracts
        pay = self._applied_rule.pay(contracts, reports, reference)
        if self.void is not None and self._audit_rate == 1:
            pay = np.where(np.isnan(reference), contracts.expected_pay, pay)
        if len(self.references.recruits) < len(contracts.effort):
            return np.where(contracts.effort > 0, pay, 0.0)
        return pay

    def watch(self, reports: Reports) -> dict[int, str]:
        """Look for sensors that are not doing as asked.

        Args:
            reports: This round's.

        Returns:
            The places in the roster of those to evict after this round, each with the reason.
        """
        if not self._monitor:
            return {}
        moves = np.array([self._last_move])
        return self.watch_rounds(reports, self.honest_reading, moves).evicted

    def watch_rounds(self, reports: Reports, honest: PerRound, estimates: Floats) -> Watched:
        """What `watch` does, for as many rounds as there are estimates, up to any eviction."""
        if not self._monitor:
            return Watched(len(estimates), evicted={})
        if self._rounds_unwatched:
            skipped = min(self._rounds_unwatched, len(estimates))
            self._rounds_unwatched -= skipped
            return Watched(skipped, evicted={})
        watched = self._monitor.observe_rounds(reports, self._counted, self.void, honest)
        for split in self._monitor.take_splits():
            self.model.departures.note_split(split)
        if watched.evicted and self.goal.drift:
            # A liar leaves the forecast wrong, and truthful sensors would be blamed for that.
            move = float(estimates[watched.rounds - 1])
            self._rounds_unwatched = self.goal.drift.recovery(self.plan.mse, move)
        return watched

    def step(self) -> None:
        """Runs after every round. A subclass may call `evict` or `redesign` here."""


def checked(estimator: Estimator) -> Estimator | CheckedEstimator:
    """What to ask to `fuse`, `pay` and `watch`. Only a subclass's answers need checking."""
    return estimator if type(estimator) is Estimator else CheckedEstimator(estimator)
