"""The game as a Mesa model."""

from collections.abc import Sequence
from typing import Any

import mesa
import numpy as np

from ...agents.estimator import Estimator
from ...agents.honest import HonestSensor
from ...agents.hosting.subclassed import release
from ...agents.sensor import Sensor
from ...mechanism.arrays import Ints
from ...mechanism.errors import InputError
from ...mechanism.strategy import Profile
from ..parallel.hosts import POLICY_TIME_LIMIT
from ..scenario import Scenario
from ..scenario.roster import Squad
from ..streams import Stream, stream
from .crowd import Crowd
from .referee import Referee
from .turnover import Turnover
from .world import World

FIGURES = (
    "round",
    "truth",
    "estimate",
    "squared_error",
    "total_payment",
    "nash_conv",
    "effort_gap",
    "recruits",
    "planned_payment",
)


class _Collector(mesa.DataCollector):  # type: ignore[misc]
    def collect(self, model: "SensingGame") -> None:
        """The figures are plain numbers, so Mesa's deep copies would only cost time."""
        for name, values in self.model_vars.items():
            values.append(getattr(model, name))


class SensingGame(mesa.Model):  # type: ignore[misc]
    """One estimator and its sensors. After each `step`, the attributes in FIGURES describe it.

    With `workers`, the policies run in that many processes until `close`.
    """

    def __init__(
        self,
        scenario: Scenario,
        *,
        workers: int | None = None,
        policy_time_limit: float = POLICY_TIME_LIMIT,
    ) -> None:
        seed, goal, plan = scenario.seed, scenario.goal, scenario.design().plan
        super().__init__(rng=int(stream(seed, Stream.MESA).integers(2**31)))
        self._roster, self._mean = scenario.roster, scenario.world.prior_mean
        self._world = World(scenario.actual_prior, scenario.actual.noise_degrees, seed)
        audit_rate = scenario.honest.audit_rate if scenario.honest else 1.0
        self.estimator = Estimator(
            self,
            self._roster.costs,
            goal,
            plan,
            fusion=scenario.mechanism.fusion,
            audit_rate=audit_rate,
            false_alarm_rate=scenario.mechanism.monitoring,
            rng=stream(seed, Stream.ESTIMATOR),
        )
        self.honest_sensor = None
        if goal.honest_precision:
            rng = stream(seed, Stream.HONEST)
            self.honest_sensor = HonestSensor(self, goal.honest_precision, audit_rate, rng)
        release(self)
        references = self.estimator.references
        self._crowd = Crowd(scenario, plan.contracts, references, workers, policy_time_limit)
        self._referee = Referee(scenario, self._crowd)
        self._turnover = Turnover(self._roster, self.estimator, self._crowd, self._referee)
        self.ledger, self.events = self._crowd.ledger, self._turnover.events
        self._sensors: list[Sensor] = []
        self._takeovers = 0
        self.round, self.recruits = 0, len(references.recruits)
        self.planned_payment = plan.total_payment
        self.truth = self.estimate = self.squared_error = self.total_payment = np.nan
        self.nash_conv = self.effort_gap = np.nan
        self.datacollector = _Collector({name: name for name in FIGURES})

    @np.errstate(over="ignore", invalid="ignore")  # absurd reports are caught, and named, below
    def step(self) -> None:
        estimator, crowd, round_ = self.estimator, self._crowd, self.round + 1
        if self._turnover.recruit_again(round_):
            self.recruits = len(estimator.references.recruits)
            self.planned_payment = estimator.plan.total_payment
        effort = crowd.commit(round_, estimator.void)
        truth, signal = self._world.draw()
        measurement, local_estimate = self._world.measure(signal, effort)
        honest = self.honest_sensor.measure(signal) if self.honest_sensor else np.nan
        reports = estimator.receive(*crowd.report(round_, measurement, local_estimate))
        estimate = estimator.fuse(reports, honest)
        payment, self._reference = estimator.pay(reports, honest)
        crowd.learn(round_, payment, self._reference)

        self._referee.assess(estimator.void)
        self._turnover.review(round_, reports)
        self.round, self.truth, self.estimate = round_, truth + self._mean, estimate + self._mean
        self.squared_error, self.total_payment = (estimate - truth) ** 2, float(payment.sum())
        self.nash_conv, self.effort_gap = self._referee.nash_conv, self._referee.effort_gap
        self.datacollector.collect(self)

    def set_policy(self, sensors: Sequence[str | int], policy: Any) -> None:
        """From the next round on, these sensors play this policy. All other draws stay the same."""
        self._take_over(self._roster.find(sensors), policy)

    def _take_over(self, rows: Ints, policy: Any) -> None:
        if len(rows):
            self._takeovers += 1
            self._crowd.seat(Squad(rows, policy, "contract", (2, self._takeovers)))
            if self._sensors:
                self._enrol(rows.tolist())

    def close(self) -> None:
        """Stop any worker processes."""
        self._crowd.host.close()

    # A million Mesa agents take seconds to make and a run needs none, so they are made when first
    # asked for. Each is a view of its row of the ledger.

    @property
    def sensors(self) -> list[Sensor]:
        """The sensor agents, in roster order."""
        if not self._sensors:
            self._enrol(range(len(self._roster)))
        return self._sensors

    def _enrol(self, rows: Sequence[int]) -> None:
        for self._row in rows:
            if self._row < len(self._sensors):
                self.deregister_agent(self._sensors[self._row])
            if (sensor := self._crowd.subclassed.get(self._row)) is None:
                sensor = Sensor(self)
            else:
                self.register_agent(sensor)
            sensor.unique_id = self._row + 3  # after the estimator and the honest sensor
            self._sensors[self._row : self._row + 1] = [sensor]
        release(self)

    @property
    def agents(self) -> Any:
        return self.sensors and super().agents

    @property
    def agents_by_type(self) -> Any:
        return self.sensors and super().agents_by_type

    @property
    def agent_types(self) -> Any:
        return self.sensors and super().agent_types

    def _next_row(self) -> int:
        return self._row

    def _private_seed(self, row: int) -> list[int]:
        return [int(self.rng.integers(2**63)), row]

    def _best_replies(self) -> Profile:
        if (best := self._referee.best_replies()) is None:
            raise InputError("This payment rule has no best_reply method.")
        return best
