"""The result of `pay`."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from ...simulator.account import Account
from ...simulator.display import Displayed
from .pay_folder import save_payout
from .statement import statement

_SAVED = ("payslips", "estimates", "events", "periods", "people", "contracts")


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Payout(Displayed):
    """What each person is owed for real reports. Amounts that are earned or paid are whole cents.

    Attributes:
        bill: What the settled periods pay, which is the sum of the bonus files.
        planned_bill: What the design expects the reports of those periods to earn.
        pending: What the periods that are not settled would pay, as they stand.
        withheld: What evicted people would have been paid in the settled periods, and were not.
        earned: The earnings of all periods, before any debt is forgiven or balance forfeited.
        earned_se: The standard error that chance leaves in that.
        planned: What the design expects of that.
        gap_ratio: The mean squared gap to the reference, over the one that the design expects.
        gap_ratio_se: Its standard error.
        expected_mse: The estimates' mean squared error if those who came did as asked.
        target_mse: The scenario's target, which counts on every recruit doing every task.
        tasks: How many tasks there are.
        reports: How many reports came in.
        unpaid_reports: How many of them were not scored. `events` says why.
        unchecked_reports: How many had no reference, and so could not be judged.
        evicted: How many people monitoring evicted.
        complete_periods: How many periods can take no more reports.
        settled_periods: How many have a bonus file. With `final`, an unfinished one does too.
        can_fine: Whether pay may be negative. Then no period is settled.
        payslips: A row for each `period` and `sensor` with reports in it: `earned`, `paid` and
            `forfeited` as in a run, `withheld`, `reports`, `unchecked` and `settled`. Until a
            period is settled, its amounts may change and are not to be paid.
        estimates: A row a `task`: its `period`, the `reports` that were fused, the `estimate`, and
            its `standard_error` if those people did as asked.
        events: A row for each eviction and each kind of unpaid report: `round`, `task`, `sensor`,
            `event` and `detail`.
        periods: A row a `period`: `first_task`, `last_task`, `people`, `reports`, `planned`,
            `earned`, `paid`, `withheld`, the share of `empty` payslips, the `expected_empty`
            share if all did as asked, and `settled`.
        people: A row for each `sensor` that reported: `reports`, `checked`, `unchecked`, `planned`,
            `earned`, `paid` and `withheld` over all periods, and its own `gap_ratio`.
        contracts: A row for each recruit under each set of contracts, with the task that it
            applies from, `from_task`.
        assumptions: What the amounts rest on, in sentences.
        warnings: A message for each kind of fault or surprise.
        columns: What each column was taken for: `file`, `column` and `role`.
    """

    bill: float
    planned_bill: float
    pending: float
    withheld: float
    earned: float
    earned_se: float
    planned: float
    gap_ratio: float
    gap_ratio_se: float
    expected_mse: float
    target_mse: float
    tasks: int
    reports: int
    unpaid_reports: int
    unchecked_reports: int
    evicted: int
    complete_periods: int
    settled_periods: int
    can_fine: bool
    payslips: pd.DataFrame
    estimates: pd.DataFrame
    events: pd.DataFrame
    periods: pd.DataFrame
    people: pd.DataFrame
    contracts: pd.DataFrame
    assumptions: list[str]
    warnings: dict[str, str]
    columns: pd.DataFrame

    def table(self) -> pd.DataFrame:
        """The bill beside the plan.

        Returns:
            The frame `periods`.
        """
        return self.periods

    def account(self) -> Account:
        """Say what is owed, as `print` and a notebook show it.

        Returns:
            The bill beside the plan, any evictions with their evidence, and what was assumed.
        """
        return statement(self)

    def save(self, folder: str | Path, *, overwrite: bool = False) -> list[int]:
        """Write the frames as CSV files, pay.json, and bonuses/PERIOD.csv for each settled period.

        An earlier result of `pay` in the folder is continued, if none of its settled periods would
        change. Otherwise it is kept, whatever `overwrite` says.

        Args:
            folder: Where to write them. It is made if need be.
            overwrite: Whether to write into a folder that holds other files.

        Returns:
            The settled periods that the folder did not have before. Only those are still to pay.

        Raises:
            InputError: If a settled period would change.
        """
        frames = {name: getattr(self, name) for name in _SAVED}
        figures: dict[str, Any] = {
            "summary": self.summary(),
            "assumptions": self.assumptions,
            "warnings": self.warnings,
        }
        return save_payout(
            folder, frames, figures, complete=self.complete_periods, overwrite=overwrite
        )
