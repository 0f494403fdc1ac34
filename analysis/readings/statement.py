"""A payout in words and tables."""

from typing import Any

import pandas as pd

from ...simulator.account import Account, Table
from ...simulator.layout import counted, number, rounded
from .overview import column_roles
from .payslips import total

_MOST_ROWS = 12


def money(amount: float) -> str:
    return f"{amount:z,.2f}"


def statement(payout: Any, new_periods: list[int] | None = None) -> Account:
    """Of a `Payout`. If it was saved, `new_periods` are those that its folder did not yet have."""
    evictions = payout.events[payout.events["event"] == "evicted"]
    tables = [
        _periods(payout),
        _evictions(payout, evictions),
        _people(payout.people),
        column_roles(payout.columns),
    ]
    notes = [
        f"{_gaps(payout)} {_accuracy(payout)}",
        _left_out(payout),
        _how_to_clear(payout),
        " ".join(payout.assumptions),
    ]
    return Account(f"{_answer(payout, new_periods)} {_caveat(payout)}".strip(), tables, notes)


def _answer(payout: Any, new_periods: list[int] | None) -> str:
    """It never asks for a period to be paid that an earlier result in the folder has settled."""
    earnings = f"{money(payout.earned)}, where the design plans {money(payout.planned)}"
    if payout.can_fine:
        return f"Nothing can be paid, as this scenario can fine. People earned {earnings}."
    if not payout.settled_periods:
        return f"Nothing is due yet, as no period is complete. So far people earned {earnings}."
    settled = list(range(1, payout.settled_periods + 1))
    if new_periods is None or new_periods == settled:
        return f"{_owed(payout, settled)}."
    earlier = [period for period in settled if period not in new_periods]
    before = f"{money(_paid(payout, earlier))} for {_span(earlier)} was listed before"
    if not new_periods:
        return f"Nothing new is due: {before}."
    return f"{_owed(payout, new_periods)}. Another {before}: do not pay it twice."


def _paid(payout: Any, periods: list[int]) -> float:
    return total(payout.periods["paid"][payout.periods["period"].isin(periods)])


def _owed(payout: Any, periods: list[int]) -> str:
    slips = payout.payslips
    people = slips["sensor"][slips["period"].isin(periods) & (slips["paid"] > 0)].nunique()
    planned = payout.periods["planned"][payout.periods["period"].isin(periods)].sum()
    return (
        f"Pay {money(_paid(payout, periods))} to {_persons(people)} for {_span(periods)}, where "
        f"the design plans {money(planned)}"
    )


def _span(periods: list[int]) -> str:
    if len(periods) == 1:
        return f"period {periods[0]:,}"
    return f"periods {periods[0]:,} to {periods[-1]:,}"


def _persons(count: int) -> str:
    return "1 person" if count == 1 else f"{count:,} people"


def _caveat(payout: Any) -> str:
    """The most that a reader should look at before paying."""
    found = []
    if payout.evicted:
        found.append(f"monitoring evicted {_persons(payout.evicted)}")
    kinds = payout.events["event"]
    if unpaid := payout.unpaid_reports + int((kinds == "no_value").sum()):
        found.append(f"{counted(unpaid, 'report')} went unpaid")
    if far_out := int((kinds == "far_out").sum()):
        found.append(f"{counted(far_out, 'value')} seem{'s' if far_out == 1 else ''} far out")
    if payout.warnings.keys() & {"gaps", "wide_gaps"}:
        found.append("the gaps between people are not as the design expects")
    if not found:
        return "Read the warnings first." if payout.warnings.keys() - {"can_fine"} else ""
    *others, last = found
    return f"Look first: {', '.join(others)} and {last}." if others else f"Look first: {last}."


def _share(share: float) -> str:
    return "–" if pd.isna(share) else f"{share:.0%}"


def _periods(payout: Any) -> Table:
    periods = payout.periods.tail(_MOST_ROWS)
    rows = pd.DataFrame(
        {
            "period": periods["period"],
            "tasks": periods["first_task"] + " to " + periods["last_task"],
            "reports": periods["reports"],
            **{name: periods[name].map(money) for name in ("planned", "earned")},
            "paid": periods["paid"].map(money).where(periods["settled"], "–"),
            "empty payslips": periods["empty"].map(_share),
            "expected empty": periods["expected_empty"].map(_share),
        }
    )
    if payout.can_fine:
        rows = rows.drop(columns=["paid", "empty payslips", "expected empty"])
    title = "" if len(periods) == len(payout.periods) else f"The last {_MOST_ROWS} periods:"
    return Table(rows, title)


def _evictions(payout: Any, evictions: pd.DataFrame) -> Table:
    own = payout.payslips[payout.payslips["sensor"].isin(evictions["sensor"])]
    amounts = own.groupby("sensor", observed=True)[["forfeited", "withheld"]].agg(total)
    amounts = amounts.reindex(evictions["sensor"], fill_value=0.0)
    rows = pd.DataFrame(
        {
            "evicted": evictions["sensor"].to_numpy(),
            "after task": evictions["task"].to_numpy(),
            **{name: amounts[name].map(money).to_numpy() for name in amounts},
            "evidence": evictions["detail"].to_numpy(),
        }
    )
    return Table(rows, most=_MOST_ROWS)


def _people(people: pd.DataFrame) -> Table:
    people = people.sort_values("gap_ratio", ascending=False, kind="stable")
    shown = people.head(_MOST_ROWS + 1)  # the others are only counted
    rows = pd.DataFrame(
        {
            "person": people["sensor"].astype(str),
            "reports": people["reports"],
            "unchecked": people["unchecked"],
            **{name: shown[name].map(money) for name in ("planned", "earned")},
            "gap ratio": people["gap_ratio"].round(2),
        },
        index=people.index,
    )
    return Table(rows, "Over all periods, with the widest gaps first:", most=_MOST_ROWS)


def _gaps(payout: Any) -> str:
    if pd.isna(payout.gap_ratio):
        return "No report had anything to be checked against."
    return (
        "A gap ratio is the mean squared gap between a report and its reference, over the one that "
        f"the design expects. For everyone it is {number(payout.gap_ratio, payout.gap_ratio_se)}."
    )


def _accuracy(payout: Any) -> str:
    return (
        "If those who came did as asked, the estimates have a mean squared error of "
        f"{rounded(payout.expected_mse)}, for a target of {rounded(payout.target_mse)}."
    )


def _left_out(payout: Any) -> str:
    if payout.can_fine or payout.settled_periods == len(payout.periods):
        return ""
    return (
        f"Period {len(payout.periods)} may still get reports, so it has no bonus file. As it "
        f"stands it would pay {money(payout.pending)}."
    )


def _how_to_clear(payout: Any) -> str:
    if not payout.evicted or payout.can_fine:
        return ""
    return (
        "Look at an evicted person's reports before you withhold pay. What is withheld is the "
        "forfeited balance, and the expected pay for any later reports. To pay someone after all, "
        "add their lines from withheld/PERIOD.csv to the bonuses. Nobody else's pay changes."
    )
