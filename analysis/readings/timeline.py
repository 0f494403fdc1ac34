"""What passes from one task to the next: monitoring's evidence, the contracts and the forecast."""

from dataclasses import dataclass
from enum import IntEnum

import mesa
import numpy as np
import pandas as pd

from ...agents.estimator import Estimator
from ...mechanism.arrays import Bools, Floats, Ints
from ...mechanism.contract import Contracts, void_limit
from ...mechanism.payroll import Payroll
from ...mechanism.rules.fusion import Weights
from ...simulator.engine.departures import Departures, Event
from ...simulator.scenario import Scenario
from .attendance import Attendance, as_reports, fuse, gap_variance, goal_of_task, priors
from .collected import Collected
from .copies import telling_values
from .offers import Hiring


class Fate(IntEnum):
    """What became of a report."""

    COUNTED = 0
    VOID = 1
    """It is absurdly far out."""
    NO_CONTRACT = 2
    AFTER_EVICTION = 3


@dataclass(frozen=True, kw_only=True, eq=False)
class Posted:
    """The contracts of the whole roster, from the task `start` on."""

    start: int
    contracts: Contracts
    expected_pay: Floats
    """What the rule really pays under them, which for a user's rule they need not state."""
    gap_variance: Floats
    """What each contract expects of the squared gap, with everyone present."""


class _Office(mesa.Model):  # type: ignore[misc]
    """All that an `Estimator` asks of its game."""

    def __init__(self, scenario: Scenario, hiring: Hiring) -> None:
        super().__init__(rng=0)
        self.played = scenario
        self.ask_for_offers = hiring.ask


class Timeline:
    """Goes through the tasks in order. Nothing that it decides of one depends on a later one.

    Attributes:
        posted: Each set of contracts.
        fate: Each report's `Fate`.
        counts: Whether each report is fused and scored.
        prior_mean: Each task's.
        evicted_after: For each person, the task after which they were evicted; else the number
            of tasks.
        last_expected_pay: For each evicted person, that of their last contract.
        present: The reports that count. `person`, `expected_pay` and `designed_gap_variance` have
            an entry for each of those.
        probe: For trying a user's rule on the first contracts.
    """

    def __init__(
        self,
        scenario: Scenario,
        hiring: Hiring,
        collected: Collected,
        *,
        forecast: float | None,
        keep_contracts: bool,
    ) -> None:
        people = len(scenario.roster)
        tasks = len(collected.tasks)
        self._collected = collected
        self._keep_contracts = keep_contracts
        self._fusion = scenario.mechanism.fusion
        self._long_run_mean = scenario.world.prior_mean
        self._estimator = Estimator(_Office(scenario, hiring), goal=hiring.goal, plan=hiring.plan)
        self._departures = Departures(scenario.roster)
        self.goal = self._estimator.goal

        gain = scenario.roster.fitted("gain")[collected.person]
        offset = scenario.roster.fitted("offset")[collected.person]
        self._value = (collected.value - offset) / gain
        self._max_effort = scenario.roster.costs.max_effort
        self._firsts = np.searchsorted(collected.task, np.arange(tasks + 1)).tolist()
        self._honest = collected.truth if self.goal.honest_precision else np.full(tasks, np.nan)

        self.monitor = self._estimator.test_of_reports
        if self.monitor:
            finest_noise = np.abs(gain) / np.sqrt(self._max_effort[collected.person])
            self._telling = telling_values(collected.value, collected.task, finest_noise)
        self._tasks_unwatched = 0

        self.prior_mean = np.full(tasks, self._long_run_mean)
        self._prior_variance = np.full(tasks, self.goal.prior.variance)
        self._excess_mse = 0.0
        """By how much the last estimate was worse than the contracts promise."""
        if forecast is None:
            self._excess_mse = scenario.world.prior_variance - hiring.plan.mse
        else:
            self._estimator.forecast = forecast - self._long_run_mean

        self.evicted_after = np.full(people, tasks)
        self.last_expected_pay = np.zeros(people)
        self.posted: list[Posted] = []
        self._post(0)
        self.probe = self.payroll.solver.probe
        if self.monitor or self.goal.drift:
            with np.errstate(over="ignore", invalid="ignore"):
                for task in range(tasks):
                    self._step(task)
        self._review()

    @property
    def events(self) -> list[Event]:
        return self._departures.events

    @property
    def payroll(self) -> Payroll:
        """That of the latest contracts."""
        assert self._estimator.plan.payroll
        return self._estimator.plan.payroll

    def _post(self, start: int) -> None:
        contracts = self._estimator.contracts
        priced = self.payroll.expected_pay
        posted = Posted(
            start=start,
            contracts=contracts,
            expected_pay=np.where(np.isnan(priced), contracts.expected_pay, priced),
            gap_variance=gap_variance(self._estimator.goal, contracts.effort),
        )
        self.posted.append(posted)
        self._effort = contracts.effort
        self._recruits = np.count_nonzero(contracts.effort)

    # One task.

    def _step(self, task: int) -> None:
        self._departures.round = task + 1
        if self._departures.due and not self._keep_contracts:
            self._departures.recruit_again(self._estimator)
            self._post(task)
        goal = self.goal
        if goal.drift:
            self._forecast(task)
            goal = goal_of_task(goal, self._prior_variance[task], self._honest[task])

        places = np.arange(self._firsts[task], self._firsts[task + 1])
        places = places[self._effort[self._collected.person[places]] > 0]
        rows = self._collected.person[places]
        asked = self._effort[rows]
        measurement = self._value[places] - self.prior_mean[task]
        void = _is_void(measurement, asked, goal.prior.precision)
        measurement[void] = 0.0
        effort = asked if goal.rule.prices_void_reports else asked * ~void
        reports = as_reports(measurement, asked, self._max_effort[rows], goal.prior.precision)
        honest = self._honest[task] - self.prior_mean[task]

        move = 0.0
        if goal.drift:
            move = fuse(goal, self._fusion, reports, effort, honest)
            self._estimator.publish(move)
            mse = goal.prior.mse(effort.sum() + goal.fused_precision)
            self._excess_mse = mse - self._estimator.plan.mse
        if self._tasks_unwatched:
            self._tasks_unwatched -= 1
        elif self.monitor and len(rows):
            flagged = self.monitor.observe_some(
                rows,
                reports,
                Weights.of(effort, goal.prior.precision),
                void=void,
                honest=honest,
                telling=self._telling[places],
                everyone=len(rows) == self._recruits,
            )
            for split in self.monitor.take_splits():
                self._departures.note_split(split)
            if flagged:
                self._evict(flagged, task, move)

    def _forecast(self, task: int) -> None:
        """Where people skip tasks the estimates are worse than planned, and so is the forecast."""
        assert self.goal.drift
        prior = self.goal.drift.prior_after(self._estimator.plan.mse + self._excess_mse)
        self._prior_variance[task] = prior.variance
        self.prior_mean[task] = self._long_run_mean + self._estimator.forecast

    def _evict(self, flagged: dict[int, str], task: int, move: float) -> None:
        for row, reason in flagged.items():
            if not self._departures.evicted[row]:
                self._departures.leave(row, "evicted", reason)
                self.evicted_after[row] = task
                self.last_expected_pay[row] = self.posted[-1].expected_pay[row]
        self._effort = np.where(self._departures.evicted, 0.0, self._effort)
        self._recruits = np.count_nonzero(self._effort)
        if self.goal.drift:  # as in `Estimator.watch`
            self._tasks_unwatched = self.goal.drift.recovery(self._estimator.plan.mse, move)

    # All the tasks at once, now that each one's contracts and prior are known.

    def _review(self) -> None:
        task = self._collected.task
        person = self._collected.person
        contracts = Contracts.blank(len(task))
        designed = np.zeros(len(task))
        expected = np.zeros(len(task))
        ends = [*(each.start for each in self.posted[1:]), len(self.prior_mean)]
        for posted, end in zip(self.posted, ends, strict=True):
            places = slice(self._firsts[posted.start], self._firsts[end])
            for column, terms in zip(contracts, posted.contracts, strict=True):
                column[places] = terms[person[places]]
            designed[places] = posted.gap_variance[person[places]]
            expected[places] = posted.expected_pay[person[places]]

        measurement = self._value - self.prior_mean[task]
        prior = priors(self.goal, self._prior_variance[task])
        void = _is_void(measurement, contracts.effort, prior.precision)
        self.fate: Ints = np.select(
            [task > self.evicted_after[person], contracts.effort == 0, void],
            [Fate.AFTER_EVICTION, Fate.NO_CONTRACT, Fate.VOID],
            default=Fate.COUNTED,
        )
        self.counts: Bools = self.fate == Fate.COUNTED
        if self.goal.rule.prices_void_reports:
            self.counts |= self.fate == Fate.VOID
        counted = np.flatnonzero(self.counts)
        self.person = person[counted]
        self.designed_gap_variance = designed[counted]
        self.expected_pay = expected[counted]
        self.present = Attendance(
            task=task[counted],
            measurement=np.where(void, 0.0, measurement)[counted],
            contracts=contracts.take(counted),
            max_effort=self._max_effort[self.person],
            prior_variance=self._prior_variance,
            honest=self._honest - self.prior_mean,
        )

    def holders(self) -> Ints:
        """For each task, how many people have a contract."""
        starts = [each.start for each in self.posted]
        counts = np.array([np.count_nonzero(each.contracts.effort) for each in self.posted])
        return counts[np.searchsorted(starts, np.arange(len(self.prior_mean)), side="right") - 1]

    def terms_changed(self) -> bool:
        """Whether recruiting again gave anyone a contract for another effort or pay than before."""
        first = self.posted[0]
        for later in self.posted[1:]:
            kept = np.isclose(later.contracts.effort, first.contracts.effort, atol=0)
            kept &= np.isclose(later.expected_pay, first.expected_pay, atol=0)
            if not (kept | (self.evicted_after < later.start)).all():
                return True
        return False

    def contracts_frame(self, names: list[str]) -> pd.DataFrame:
        """A row for each recruit under each set of contracts."""
        frames = [
            pd.DataFrame(
                {
                    "from_task": self._collected.tasks[each.start],
                    "sensor": names,
                    **each.contracts._replace(expected_pay=each.expected_pay)._asdict(),
                }
            )[each.contracts.effort > 0]
            for each in self.posted
        ]
        return pd.concat(frames, ignore_index=True)


def _is_void(measurement: Floats, asked: Floats, prior_precision: float) -> Bools:
    return ~(np.abs(measurement) < void_limit(asked, prior_precision))
