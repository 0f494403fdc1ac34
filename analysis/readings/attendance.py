"""Tasks as rounds of the game, each among those who were present.

Tasks with the same number of reports are played together, as the rows of one array. So the work
grows with the reports, and not with the people times the tasks.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...mechanism.arrays import Bools, Floats, Ints
from ...mechanism.contract import Contracts, Reports
from ...mechanism.goal import Goal
from ...mechanism.prior import Prior
from ...mechanism.rules.fusion import FUSIONS, Weights
from ...mechanism.rules.references import steps_at_random

_MOST_AT_ONCE = 2**15
"""Reports. Larger batches only take more memory."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Attendance:
    """The reports that count, by task and then in roster order.

    Values are distances from the prior mean of their task.

    Attributes:
        task: Each report's task, from 0.
        measurement: Each report's value.
        contracts: The terms under which each report was made.
        max_effort: The most precision that each report could have had.
        prior_variance: Each task's. It differs among tasks only if the truth drifts.
        honest: The honest sensor's reading of each task, or NaN.
    """

    task: Ints
    measurement: Floats
    contracts: Contracts
    max_effort: Floats
    prior_variance: Floats
    honest: Floats

    def by_task(self, values: Floats | Bools | None = None) -> Floats:
        """Each task's sum over its reports, or their number."""
        return np.bincount(self.task, values, len(self.honest)).astype(float)

    def reports(self, rows: Ints | slice, prior_precision: Any) -> Reports:
        return as_reports(
            self.measurement[rows],
            self.contracts.effort[rows],
            self.max_effort[rows],
            prior_precision,
        )

    def batches(self, *alike_in: np.ndarray) -> Iterator[tuple[Ints, Ints]]:
        """Tasks that are alike in size and in these, with a row of their reports' places each."""
        sizes = self.by_task().astype(int)
        firsts = sizes.cumsum() - sizes
        kinds = np.array([sizes, *alike_in])
        order = np.lexsort(kinds)
        changes = np.flatnonzero(np.diff(kinds[:, order]).any(axis=0))
        for alike in np.split(order, changes + 1):
            size = sizes[alike[0]]
            most = _MOST_AT_ONCE // (size + 1) + 1
            for start in range(0, len(alike), most):
                tasks = alike[start : start + most]
                yield tasks, firsts[tasks, None] + np.arange(size)


def as_reports(
    measurement: Floats, effort: Floats, max_effort: Floats, prior_precision: Any
) -> Reports:
    """A person hands in one number. The estimate is formed from it at the contracted effort."""
    estimate = measurement * (effort / (prior_precision + effort))
    return Reports(estimate, measurement, prior_precision, max_effort)


def priors(goal: Goal, variance: Any) -> Prior:
    """The goal's prior with another variance, or with an array of them."""
    return replace(goal.prior, variance=variance)


@dataclass(frozen=True, kw_only=True, eq=False)
class Checks:
    """What each report is compared with.

    Attributes:
        reference: NaN where there is nobody to check the report.
        gap_variance: The expected squared gap between estimate and reference, given who came.
        side_payment: Pay on top of the rule's, in a game that audits every task.
    """

    reference: Floats
    gap_variance: Floats
    side_payment: Floats

    @property
    def checked(self) -> Bools:
        return ~np.isnan(self.reference)


def check_reports(present: Attendance, goal: Goal, rng: np.random.Generator | None) -> Checks:
    """Build each task's references from those who are present. `rng` draws any random peers."""
    count = len(present.task)
    checks = Checks(
        reference=np.full(count, np.nan),
        gap_variance=np.full(count, np.nan),
        side_payment=np.zeros(count),
    )
    # In the order of the tasks, so that no draw depends on a later task.
    sizes = present.by_task().astype(int)[present.task]
    steps = steps_at_random(sizes, (count,), rng) if rng else np.ones(count, int)
    for tasks, rows in present.batches():
        if rows.shape[1] < (2 if goal.needs_peer else 1):
            continue
        own_goal = replace(goal, prior=priors(goal, present.prior_variance[tasks, None]))
        contracts = present.contracts.take(rows)
        reports = present.reports(rows, own_goal.prior.precision)
        honest = present.honest[tasks]
        references = own_goal.references(contracts.effort)
        references.meet(steps[rows])
        reference = references.draw(getattr(reports, references.reads), None, honest, None)
        side_payment = references.side_payment(contracts, reference, honest)
        checks.reference[rows] = reference
        checks.gap_variance[rows] = gap_variance(own_goal, contracts.effort)
        checks.side_payment[rows] = np.where(np.isnan(honest)[:, None], 0.0, side_payment)
    return checks


def gap_variance(goal: Goal, effort: Floats) -> Floats:
    """The expected squared gap to the reference, among people who make these efforts."""
    return 1 / (goal.prior.precision + effort) + goal.references(effort).designed_variance()


def fuse(goal: Goal, fusion: str, reports: Reports, effort: Floats, honest: Any) -> Any:
    """The estimate of one task, or of one for each row. `goal` has its prior and honest sensor."""
    if not effort.size:  # fusion needs someone, if only one who counts for nothing
        effort = np.zeros((*effort.shape[:-1], 1))
        reports = as_reports(effort, effort, effort, goal.prior.precision)
    return goal.estimate(FUSIONS[fusion], reports, Weights.of(effort, goal.prior.precision), honest)


def goal_of_task(goal: Goal, prior_variance: float, honest: float) -> Goal:
    """With the task's own prior, and without the honest sensor if it took no reading."""
    fused = 0.0 if np.isnan(honest) else goal.fused_precision
    return replace(goal, prior=priors(goal, prior_variance), fused_precision=fused)


def estimates(present: Attendance, goal: Goal, fusion: str) -> Floats:
    """Each task's estimate. With no report, it rests on the prior and any fused honest reading."""
    estimate = np.zeros(len(present.honest))
    for tasks, rows in present.batches(present.prior_variance, np.isnan(present.honest)):
        first = tasks[0]
        own_goal = goal_of_task(goal, present.prior_variance[first], present.honest[first])
        reports = present.reports(rows, own_goal.prior.precision)
        effort = present.contracts.effort[rows]
        estimate[tasks] = fuse(own_goal, fusion, reports, effort, present.honest[tasks])
    return estimate


def promised_mse(present: Attendance, goal: Goal) -> Floats:
    """Each task's, if those who are present do as asked."""
    fused = np.where(np.isnan(present.honest), 0.0, goal.fused_precision)
    supply: Any = present.by_task(present.contracts.effort) + fused
    return np.asarray(priors(goal, present.prior_variance).mse(supply))
