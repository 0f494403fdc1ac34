"""From a scenario and the reports that came in to what each person is owed."""

from collections.abc import Iterator
from numbers import Real
from pathlib import Path

import numpy as np
import pandas as pd

from ...agents.estimator import Estimator
from ...mechanism.errors import InputError
from ...mechanism.rules.monitoring import FEWEST_PRESENT
from ...mechanism.streams import Stream, stream
from ...simulator.engine.arguments import estimator_class
from ...simulator.scenario import Scenario
from .attendance import check_reports, estimates, promised_mse
from .collected import Collected, collect
from .earnings import Scoring, earnings_by_any_rule
from .events import events_frame, warn_of_events
from .inputs import Findings, Missing, Names, Options, Sources, Where
from .offers import OfferSource, hire
from .pay_folder import warn_of_escaped_ids
from .payout import Payout
from .payslips import Books, Periods, periods_of, total
from .surprises import (
    Gaps,
    chance_of_nothing,
    earnings_error,
    warn_of_bill,
    warn_of_checks,
    warn_of_gaps,
)
from .timeline import Timeline


def pay(
    scenario: Scenario,
    reports: Sources,
    offers: OfferSource | None = None,
    *,
    final: bool = False,
    order: str | None = None,
    forecast: float | None = None,
    keep_contracts: bool = False,
    item: Names = None,
    sensor: str | None = None,
    reading: Names = None,
    truth: str | Path | None = None,
    truth_time: str | None = None,
    where: Where = None,
    missing: Missing = None,
    dates: str | None = None,
    timezone: str | None = None,
    every: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Payout:
    """Play each task as a round among those who did it, and work out what each person is owed.

    Args:
        scenario: The design, such as `calibrate` or `harden` gave. Its roster names the people.
        reports: Each task, person and value, in any form that `calibrate` reads.
        offers: Under a posted price, each person's offer: a table with the columns `person` and
            `offer`, or a dict. Without it the scenario's efforts stand.
        final: Whether no more reports will come, so that an unfinished period is settled too.
        order: A column of times or numbers that orders the tasks, if their names do not.
        forecast: Where the truth drifts, the prior mean that was published for the first task. By
            default nothing is known of that task but the scenario's prior.
        keep_contracts: Whether the others keep their contracts after an eviction. By default the
            estimator recruits again, as in a run.
        item: The column of tasks or times, or several that make one together.
        sensor: The column of people's names, in a table with a row a report.
        reading: The columns of values, or a part of their names.
        truth: The column, sensor or file of the honest sensor's readings.
        truth_time: "start" or "end": which end of its interval a truth's time marks.
        where: The rows to keep, in files that have the column: "status=approved", a list of such,
            or a dict from columns to patterns. In a pattern, `*` stands for any text.
        missing: Numbers or words that mark a skipped task.
        dates: "dmy", "mdy" or "ymd", for dates that can be read two ways.
        timezone: The zone of times that state none, such as "Europe/Paris" or "-05:00".
        every: The interval that makes one task, such as "10min". A person's values in it are
            averaged.
        encoding: The files' encoding, such as "cp1252".
        decimal: The files' decimal mark, "." or ",".

    Returns:
        The payslips, the estimates and the events. Its `save` writes the bonus files.

    Raises:
        InputError: If a file is ambiguous or contradicts itself, or the scenario cannot be paid by.
    """
    _check_scenario(scenario, forecast)
    options = Options.among(locals())
    findings = Findings()
    hiring = hire(scenario, offers, options)
    collected = collect(reports, scenario.roster.names, order, options, findings)
    _check_truths(scenario, collected)
    timeline = Timeline(
        scenario, hiring, collected, forecast=forecast, keep_contracts=keep_contracts
    )
    random_peers = stream(scenario.seed, Stream.ESTIMATOR)
    scoring = Scoring(
        present=timeline.present,
        checks=check_reports(timeline.present, timeline.goal, random_peers),
        designed=timeline.designed_gap_variance,
        expected_pay=timeline.expected_pay,
        goal=timeline.goal,
        audit_rate=scenario.audit_rate,
    )
    earned = earnings_by_any_rule(
        scoring,
        timeline.probe,
        person=timeline.person,
        holders=timeline.holders(),
        seed=scenario.seed,
    )
    periods = periods_of(scenario, collected, timeline, final)
    books = Books(scenario, collected, timeline, periods, scoring=scoring, earned=earned)

    gaps = Gaps.of(scoring)
    earned_se = earnings_error(scoring, earned)
    events = events_frame(scenario.roster.names, collected, timeline, gaps, earned)
    people = _people(books, gaps, timeline)
    warn_of_events(events, scenario, findings)
    warn_of_checks(scoring, people, scenario, findings)
    warn_of_gaps(gaps, people, scenario, findings)
    warn_of_bill(books, earned_se, findings)
    warn_of_escaped_ids(books.frame, findings)
    _warn_of_scenario(scenario, timeline, findings)

    fused = _estimates(scenario, collected, timeline, periods)
    slips = books.frame
    settled = slips["settled"]
    received = len(collected.task) + len(collected.strangers)
    return Payout(
        bill=total(slips["paid"][settled]),
        planned_bill=float(books.planned[settled].sum()),
        pending=total(slips["paid"][~settled]),
        withheld=total(slips["withheld"][settled]),
        earned=total(slips["earned"]),
        earned_se=earned_se,
        planned=float(books.planned.sum()),
        gap_ratio=gaps.mean,
        gap_ratio_se=gaps.error,
        expected_mse=float((fused["standard_error"] ** 2).mean()),
        target_mse=scenario.goal.target_mse,
        tasks=len(collected.tasks),
        reports=received,
        unpaid_reports=received - len(earned),
        unchecked_reports=int(slips["unchecked"].sum()),
        evicted=int((events["event"] == "evicted").sum()),
        complete_periods=periods.complete,
        settled_periods=periods.settled,
        can_fine=not scenario.never_fines,
        payslips=slips,
        estimates=fused,
        events=events,
        periods=_periods(collected, periods, books, scoring),
        people=people,
        contracts=timeline.contracts_frame(scenario.roster.names),
        assumptions=list(_assumptions(scenario, timeline, hiring.plan.price, offers, forecast)),
        warnings=dict(findings),
        columns=collected.entries.columns,
    )


def _check_scenario(scenario: Scenario, forecast: float | None) -> None:
    if not isinstance(scenario, Scenario):
        raise InputError(
            f"Give a Scenario, such as Scenario.from_file('scenario.toml'), not {scenario!r}."
        )
    estimator = estimator_class(scenario)
    if estimator is not Estimator:
        raise InputError(
            f"mechanism.estimator is {estimator.__name__}, which is written for rounds that every "
            "recruit attends, and may read a simulated game. Real reports cannot go through it. "
            "Remove that key, and put any rule of your own in mechanism.payment."
        )
    if forecast is not None and not (isinstance(forecast, Real) and np.isfinite(forecast)):
        raise InputError(f"forecast must be a number, not {forecast!r}.")
    if forecast is not None and not scenario.world.persistence:
        raise InputError("A forecast counts only where world.persistence is set. Leave it out.")


def _check_truths(scenario: Scenario, collected: Collected) -> None:
    """Without them every report would be paid in full, in a period that is then closed."""
    entries = collected.entries
    if not (scenario.goal.needs_peer or (entries.columns["role"] == "truth").any()):
        raise InputError(
            f'The scenario has reference = "honest", but {entries.source} has no truths to check '
            "the reports against. Name the column or file of the honest sensor's readings with "
            "--truth. It may be blank for tasks that were not audited."
        )


def _warn_of_scenario(scenario: Scenario, timeline: Timeline, findings: Findings) -> None:
    if not scenario.never_fines:
        findings.warn(
            "can_fine",
            "This scenario can fine people, and a bonus cannot be negative, so there are no bonus "
            "files. Set mechanism.pay_period, as in --set mechanism.pay_period=100: pay then adds "
            "up over so many tasks, and a debt is forgiven.",
        )
    if timeline.terms_changed():
        findings.warn(
            "new_contracts",
            "After an eviction the estimator recruited again, as in a run, which changed other "
            "people's contracts. If they were not told and went on as before, give "
            "--keep-contracts.",
        )


def _estimates(
    scenario: Scenario, collected: Collected, timeline: Timeline, periods: Periods
) -> pd.DataFrame:
    present = timeline.present
    fused = estimates(present, timeline.goal, scenario.mechanism.fusion)
    return pd.DataFrame(
        {
            "task": collected.tasks,
            "period": periods.of_task,
            "reports": present.by_task().astype(int),
            "estimate": timeline.prior_mean + fused,
            "standard_error": np.sqrt(promised_mse(present, timeline.goal)),
        }
    )


def _periods(
    collected: Collected, periods: Periods, books: Books, scoring: Scoring
) -> pd.DataFrame:
    scored = books.planned > 0
    slips = books.frame.assign(
        planned=books.planned,
        people=scored,
        empty=np.where(scored, books.frame["paid"] + books.frame["forfeited"] <= 0, np.nan),
        expected_empty=chance_of_nothing(scoring, books),
    ).groupby("period")
    tasks = pd.Series(collected.tasks).groupby(periods.of_task)
    frame = pd.DataFrame({"first_task": tasks.first(), "last_task": tasks.last()})
    sums = slips[["people", "reports", "planned", "earned", "paid", "withheld"]].sum()
    frame = frame.join(sums.reindex(frame.index, fill_value=0))
    frame = frame.join(slips[["empty", "expected_empty"]].mean())
    frame["settled"] = frame.index <= periods.settled
    return _in_whole_cents(frame).rename_axis("period").reset_index()


def _people(books: Books, gaps: Gaps, timeline: Timeline) -> pd.DataFrame:
    slips = books.frame.assign(planned=books.planned).groupby("sensor", observed=True)
    frame = slips[["reports", "unchecked", "planned", "earned", "paid", "withheld"]].sum()
    gap_ratio, checked = gaps.by_person(timeline.person, len(timeline.evicted_after))
    rows = np.unique(books.person)
    frame.insert(1, "checked", checked[rows].astype(int))
    frame["gap_ratio"] = gap_ratio[rows]
    return _in_whole_cents(frame).reset_index()


def _in_whole_cents(sums: pd.DataFrame) -> pd.DataFrame:
    """Sums of whole cents, without the dust that adding floats leaves."""
    return sums.round({"earned": 2, "paid": 2, "withheld": 2})


def _assumptions(
    scenario: Scenario,
    timeline: Timeline,
    price: float,
    offers: OfferSource | None,
    forecast: float | None,
) -> Iterator[str]:
    roster = scenario.roster
    if (roster.fitted("gain") != 1).any() or roster.fitted("offset").any():
        yield "Each value was corrected by its person's gain and offset in the roster."
    if roster.pilot_readings is not None:
        yield "The plan takes each precision from a pilot, whose luck moves that person's pay."
    if scenario.goal.recruiter.asks_for_offers:
        efforts = "the scenario's" if offers is None else "the offers"
        yield f"The price of precision is {price:.6g}, and the efforts are {efforts}."
    if not scenario.goal.honest_precision:
        yield "Each report was checked against the others on its task, and never against a truth."
    else:
        yield "Any truths are the honest sensor's readings, and a task with none is unaudited."
    if scenario.goal.drift:
        start = "the prior" if forecast is None else f"a forecast of {forecast:g}"
        yield f"The truth drifts by one step from each task to the next, starting from {start}."
    if not scenario.settlement.pays_what_is_earned:
        yield f"A period is {scenario.settlement.period:,} tasks in their order, whoever did them."
    yield "Each payslip is rounded once, to the nearest cent."
    if scenario.mechanism.monitoring:
        yield (
            "The chance that monitoring evicts anyone truthful is at most "
            f"{scenario.mechanism.monitoring:g}, if errors are normal and independent, and "
            "people work as they did in any pilot. Real errors are often shared or heavy-tailed, "
            "which can raise it."
        )
        sizes = timeline.present.by_task()
        few = (sizes < FEWEST_PRESENT * len(roster)) & (sizes < timeline.holders())
        unsearched = int((few & (sizes > 1)).sum())
        if unsearched:
            yield f"{unsearched:,} tasks had too little of the roster to be searched for rings."
