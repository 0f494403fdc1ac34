"""Whatever kept a report from being paid as usual, or wants a look, with its line or evidence."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from ...mechanism.arrays import Floats, Ints
from ...simulator.engine.departures import Event
from ...simulator.layout import rounded
from ...simulator.scenario import Scenario
from .collected import Collected
from .inputs import Findings
from .surprises import Gaps
from .timeline import Fate, Timeline

_MOST_NAMED = 5
_FAR_OUT = 6
"""Standard deviations. A normal gap is that wide once in 500 million reports."""
_RECENT = 20
"""Reports. Someone who has only lately gone wrong shows it in these, and hardly in them all."""
_NO_TASK = 0
"""In place of a round, for a row that has no value and so may belong to no task."""


def events_frame(
    names: Sequence[str], collected: Collected, timeline: Timeline, gaps: Gaps, earned: Floats
) -> pd.DataFrame:
    """A row an event, with its `round` from 1, `task`, `sensor`, `event` and `detail`."""
    events = [
        *_strangers(collected),
        *_missing_values(collected),
        *_unpaid(names, collected, timeline),
        *_far_out(names, collected, timeline, gaps, earned),
        *_with_evidence(names, timeline, gaps),
    ]
    frame = pd.DataFrame(events, columns=Event._fields).astype({"round": int})
    frame.insert(1, "task", np.append("", collected.tasks)[frame["round"]])
    return frame.sort_values(["round", "event", "sensor"], kind="stable", ignore_index=True)


def _from(place: str, count: int) -> str:
    return f"{place}, the first of {count:,} reports" if count > 1 else f"{place}, one report"


def _strangers(collected: Collected) -> Iterator[Event]:
    entries = collected.entries
    counts = collected.strangers["sensor"].value_counts()
    firsts = collected.strangers.sort_values("task").drop_duplicates("sensor")
    for cell in firsts.itertuples():
        detail = _from(entries.place(cell), counts[cell.sensor])
        yield Event(cell.task + 1, entries.sensors[cell.sensor], "stranger", detail)


def _missing_values(collected: Collected) -> Iterator[Event]:
    entries = collected.entries
    for number, gaps in entries.gaps().groupby("file"):
        file = entries.files[number]
        who = file.table.text(file.sensor)[gaps["row"]] if file.sensor else gaps["column"]
        for name, gap in zip(who, gaps.itertuples(), strict=True):
            held = repr(gap.text) if gap.text != "" else "a blank"
            yield Event(_NO_TASK, str(name), "no_value", f"{entries.place(gap)}, {held}")


def _unpaid(names: Sequence[str], collected: Collected, timeline: Timeline) -> Iterator[Event]:
    def event(report: int, kind: str, detail: str) -> Event:
        name = names[collected.person[report]]
        return Event(int(collected.task[report]) + 1, name, kind, detail)

    void = np.flatnonzero(timeline.fate == Fate.VOID)
    for report, place in zip(void.tolist(), collected.places(void), strict=True):
        yield event(report, "void_report", f"{place}, {collected.value[report]:g}")
    for fate in Fate.NO_CONTRACT, Fate.AFTER_EVICTION:
        reports = np.flatnonzero(timeline.fate == fate)
        _, first, counts = np.unique(
            collected.person[reports], return_index=True, return_counts=True
        )
        firsts: Ints = reports[first]
        for report, place, count in zip(firsts, collected.places(firsts), counts, strict=True):
            yield event(report, fate.name.lower(), _from(place, count))


def _far_out(
    names: Sequence[str], collected: Collected, timeline: Timeline, gaps: Gaps, earned: Floats
) -> Iterator[Event]:
    """One slip of the finger can cost everyone on its task a whole period's pay.

    Of each task with a huge gap, the report that is furthest from the middle one is named.
    """
    present = timeline.present
    on_such_tasks = present.by_task(np.abs(gaps.leans) > _FAR_OUT)[present.task] > 0
    reports = pd.DataFrame(
        {
            "report": np.flatnonzero(timeline.counts)[on_such_tasks],
            "task": present.task[on_such_tasks],
            "measurement": present.measurement[on_such_tasks],
        }
    )
    by_task = reports.groupby("task")["measurement"]
    # Two reports are equally far from their middle, so there the prior mean decides.
    middle = by_task.transform("median").where(by_task.transform("size") > 2, 0.0)
    distance = (reports["measurement"] - middle).abs()
    furthest = reports["report"][distance.groupby(reports["task"]).idxmax()].to_numpy()
    of_task = present.by_task(earned)
    for report, place in zip(furthest.tolist(), collected.places(furthest), strict=True):
        task = int(collected.task[report])
        detail = f"{place}, {collected.value[report]:g}; its task earned {of_task[task]:,.2f}"
        yield Event(task + 1, names[collected.person[report]], "far_out", detail)


def _with_evidence(names: Sequence[str], timeline: Timeline, gaps: Gaps) -> Iterator[Event]:
    """Monitoring's events. No report of an evicted person counts after the eviction."""
    rows = {name: row for row, name in enumerate(names)}
    for event in timeline.events:
        leans = np.zeros(0)
        if event.event == "evicted":
            leans = gaps.leans[gaps.checked & (timeline.person == rows[event.sensor])]
        if len(leans):
            evidence = f"; {_gaps_in_words(leans, 'over')}"
            if len(leans) > _RECENT:
                evidence += f"; {_gaps_in_words(leans[-_RECENT:], 'over the last')}"
            yield event._replace(detail=event.detail + evidence)
        else:
            yield event


def _gaps_in_words(leans: Floats, opening: str) -> str:
    return (
        f"{opening} {len(leans):,} checked reports its mean gap was {leans.mean():+.2f} standard "
        f"deviations, and its gap ratio {rounded(float(np.mean(leans**2)))}"
    )


def warn_of_events(events: pd.DataFrame, scenario: Scenario, findings: Findings) -> None:
    """Name the first few of each kind. The events have them all."""
    void_pay = "were not paid"
    if scenario.goal.rule.prices_void_reports:
        void_pay = "were paid as reports of the prior mean"
    meanings = {
        "stranger": "These people are not in the roster, so their reports were not used or paid",
        "no_contract": "These people have no contract, so their reports were not used or paid",
        "no_value": "These rows hold no number, so they count as skipped tasks and were not paid",
        "void_report": f"These values are absurdly far out, and {void_pay}",
        "far_out": (
            "These values are far from what they were checked against. They count as written, "
            "which can also cost the others on their tasks. Correct any slip before paying, or "
            "name a code for a gap with --missing"
        ),
    }
    for kind, meaning in meanings.items():
        found = events[events["event"] == kind]
        if found.empty:
            continue
        shown = [f"{row.sensor!r} ({row.detail})" for row in found[:_MOST_NAMED].itertuples()]
        if len(found) > _MOST_NAMED:
            shown.append(f"and {len(found) - _MOST_NAMED:,} more, which the events list")
        advice = _how_to_hire_all(scenario) if kind == "no_contract" else ""
        findings.warn(kind, f"{meaning}: {'; '.join(shown)}.{advice}")


def _how_to_hire_all(scenario: Scenario) -> str:
    goal = scenario.goal
    if goal.recruiter.asks_for_offers:
        return " Under a posted price, a contract takes an offer above 0."
    supply = scenario.roster.costs.max_effort.sum() / (1 + goal.reserve)
    best = goal.mse_at(float(supply) + goal.fused_precision) * (1 + 1e-7)
    return (
        " The design hires only as many as its target needs. It would hire the whole roster, at "
        f"full effort, with --set mechanism.target_mse={best:.9g}."
    )
