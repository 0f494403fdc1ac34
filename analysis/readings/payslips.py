"""From each report's earnings to payslips in whole cents, for periods of so many tasks."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...mechanism.arrays import Bools, Floats, Ints
from ...mechanism.errors import InputError
from ...mechanism.rules.settlement import Accounts
from ...simulator.scenario import Scenario
from .collected import Collected
from .earnings import Scoring
from .timeline import Fate, Timeline

CENTS = 100
_MOST_CENTS = 1e15
"""Beyond this, an amount that is held as a float may no longer print as its whole cents."""
_DIGITS_KEPT = 6
"""Of a cent, so that an amount such as 0.285 counts as the half that it was meant to be."""


def in_cents(amount: Floats) -> Ints:
    """The nearest whole cents. Half a cent goes up."""
    cents = np.floor(np.round(np.asarray(amount, float) * CENTS, _DIGITS_KEPT) + 0.5)
    if not (np.abs(cents) < _MOST_CENTS).all():
        raise InputError(
            f"A payslip comes to {np.abs(cents).max() / CENTS:.3g}, which is too large to count in "
            "cents. See that the reports and the costs are in the scenario's units."
        )
    return np.asarray(cents.astype(np.int64))


def total(amounts: pd.Series) -> float:
    """The sum of amounts that are whole cents, added up as whole numbers."""
    return sum(in_cents(amounts.to_numpy()).tolist()) / CENTS


@dataclass(frozen=True, kw_only=True, eq=False)
class Periods:
    """Periods count the tasks in the table, whoever did them, so all people share their paydays.

    Attributes:
        of_task: Each task's period, from 1.
        complete: How many periods can take no more reports.
        settled: How many are to be paid.
    """

    of_task: Ints
    complete: int
    settled: int

    @property
    def count(self) -> int:
        return int(self.of_task[-1])


def periods_of(
    scenario: Scenario, collected: Collected, timeline: Timeline, final: bool
) -> Periods:
    """Without paydays the whole table is one period, which only `final` closes."""
    tasks = len(collected.tasks)
    of_task = np.ones(tasks, int)
    complete = 0
    if not scenario.settlement.pays_what_is_earned:
        length = scenario.settlement.period
        of_task = np.arange(tasks) // length + 1
        closed = tasks if _last_task_is_closed(collected, timeline) else tasks - 1
        complete = closed // length
    settled = int(of_task[-1]) if final else complete
    return Periods(
        of_task=of_task, complete=complete, settled=settled if scenario.never_fines else 0
    )


def _last_task_is_closed(collected: Collected, timeline: Timeline) -> bool:
    """It may still be collecting answers, unless all that could count for it are in."""
    last = len(collected.tasks) - 1
    expected = (timeline.posted[-1].contracts.effort > 0) | (timeline.evicted_after < last)
    expected[collected.person[collected.task == last]] = False
    awaits_truth = timeline.goal.honest_precision and np.isnan(collected.truth[last])
    return not (expected.any() or awaits_truth or collected.averaged)


class Books:
    """A payslip for each person and period in which they sent a report.

    Attributes:
        frame: The payslips, in whole cents.
        planned: For each payslip, the expected earnings of its reports.
        unrounded: For each payslip, what would be paid if a cent could be split.
    """

    def __init__(
        self,
        scenario: Scenario,
        collected: Collected,
        timeline: Timeline,
        periods: Periods,
        *,
        scoring: Scoring,
        earned: Floats,
    ) -> None:
        people = len(scenario.roster)
        keys = periods.of_task[collected.task] * people + collected.person
        distinct, slip = np.unique(keys, return_inverse=True)
        period, self.person = np.divmod(distinct, people)
        self._slip_of_counted = slip[timeline.counts]
        self._count = len(distinct)

        settlement = scenario.settlement
        period_of_eviction = np.append(periods.of_task, periods.count + 1)[timeline.evicted_after]
        evicted: Bools = period_of_eviction[self.person] <= period
        # A payday settles each balance on its own, so one set of accounts serves for all payslips.
        accounts = Accounts(settlement, self._count)
        accounts.add(self.sum(earned))
        slips = accounts.payday(evicted & (not settlement.pays_what_is_earned))
        paid = in_cents(slips.paid)

        late = timeline.fate == Fate.AFTER_EVICTION
        unscored = timeline.last_expected_pay[collected.person[late]]
        if_cleared = settlement.pay_out(slips.earned + np.bincount(slip[late], unscored, len(paid)))
        self.planned = self.sum(scoring.expected_pay)
        self.unrounded = slips.paid
        self.frame = pd.DataFrame(
            {
                "period": period,
                "sensor": pd.Categorical.from_codes(self.person, pd.Index(scenario.roster.names)),
                "earned": in_cents(slips.earned) / CENTS,
                "paid": paid / CENTS,
                "forfeited": in_cents(slips.forfeited) / CENTS,
                "withheld": np.where(evicted, in_cents(if_cleared) - paid, 0) / CENTS,
                "reports": np.bincount(slip),
                "unchecked": self.sum(~scoring.checks.checked).astype(int),
                "settled": period <= periods.settled,
            }
        )

    def sum(self, of_counted: np.ndarray) -> Floats:
        """Each payslip's sum over its reports that count."""
        return np.bincount(self._slip_of_counted, of_counted, self._count).astype(float)
