"""The reports that came in, as they were written: by whom, for which task, and on which line.

Nothing here screens values or guesses at clocks, as `calibrate` does. Such steps look at the whole
file, so a longer file could change what was already paid.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...mechanism.arrays import Floats, Ints
from ...mechanism.errors import InputError
from ...simulator.tables.header import listing
from .inputs import (
    Entries,
    Findings,
    Options,
    Sources,
    likely_the_same,
    on_one_clock,
    read_entries,
    refuse_second_values,
    similar_names,
    without_copies,
)
from .inputs.contents import TIME_KINDS
from .inputs.names import tidy
from .task_order import task_order

STRANGER = -1
"""In place of a row of the roster."""
_MOSTLY = 0.5


@dataclass(frozen=True, kw_only=True, eq=False)
class Collected:
    """The reports of those in the roster, by task and then in roster order.

    Attributes:
        tasks: The tasks' names, in order.
        truth: Each task's, or NaN.
        task: Each report's place in `tasks`.
        person: Each report's row of the roster.
        value: Each report's number.
        cell: Each report's row of `entries.cells`.
        strangers: The rows of `entries.cells` from those who are not in the roster.
        averaged: Whether a task is an interval, to which anyone may still add a value.
    """

    entries: Entries
    tasks: np.ndarray
    truth: Floats
    task: Ints
    person: Ints
    value: Floats
    cell: Ints
    strangers: pd.DataFrame
    averaged: bool

    def places(self, reports: Ints) -> list[str]:
        """Where the user finds these reports: "answers.csv, line 7"."""
        cells = self.entries.cells.iloc[self.cell[reports]]
        return list(map(self.entries.place, cells.itertuples()))


def collect(
    sources: Sources, names: Sequence[str], order: str | None, options: Options, findings: Findings
) -> Collected:
    """Read the reports, put the tasks in order, and find each person among the roster's `names`."""
    entries = without_copies(read_entries(sources, options, findings), findings)
    refuse_second_values(entries)
    entries = _on_stated_clock(entries, options, findings)
    findings.warn("similar_names", similar_names(entries.sensors))
    roster = rows_by_name(names)
    _refuse_overlooked_people(entries, roster)

    ordered = task_order(entries, order, options)
    cells = entries.cells.assign(task=np.argsort(ordered)[entries.cells["item"]])
    truths = cells[cells["sensor"] == entries.truth]
    truth = np.full(len(ordered), np.nan)
    truth[truths["task"]] = truths["value"]

    reports = cells[cells["sensor"] != entries.truth]
    rows = np.array([roster.get(name, STRANGER) for name in entries.sensors], int)
    reports = reports.assign(person=rows[reports["sensor"]])
    strangers = reports[reports["person"] == STRANGER]
    _refuse_misspelt(entries, strangers, roster)
    if len(strangers) == len(reports):
        raise _nobody_known(entries, strangers, names)
    known = reports[reports["person"] != STRANGER].sort_values(["task", "person"])
    return Collected(
        entries=entries,
        tasks=entries.items[ordered],
        truth=truth,
        task=known["task"].to_numpy(),
        person=known["person"].to_numpy(),
        value=known["value"].to_numpy(),
        cell=known.index.to_numpy(),
        strangers=strangers,
        averaged=options.every is not None,
    )


def rows_by_name(names: Sequence[str]) -> dict[str, int]:
    """Each row of the roster, under its name as a table would give it."""
    rows: dict[str, int] = {}
    for row, name in enumerate(names):
        first = rows.setdefault(tidy(name), row)
        if first != row:
            raise InputError(
                f"The roster's {names[first]!a} and {name!a} look the same, so their reports "
                "cannot be told apart. Rename one."
            )
    return rows


def lookalikes(strangers: Sequence[str], roster: dict[str, int]) -> dict[str, str]:
    """For each stranger who is likely someone in the roster, that person's name."""
    found: dict[str, str] = {}
    for group in likely_the_same([*roster, *strangers]):
        if group[0] in roster:
            found |= {name: group[0] for name in group if name not in roster}
    # A spreadsheet drops the zeros in front of a number.
    numbered = {name.lstrip("0"): name for name in roster if name.isdecimal()}
    for name in strangers:
        if name.isdecimal() and name.lstrip("0") in numbered:
            found[name] = numbered[name.lstrip("0")]
    return found


def _on_stated_clock(entries: Entries, options: Options, findings: Findings) -> Entries:
    """Times count as they are written, or by the intervals of `every`."""
    if options.every or options.truth_time:
        entries = on_one_clock(entries, options, findings if options.every else Findings())
    cells = entries.cells
    if options.every:
        # Sorted, so that even the last digit of a mean does not depend on the order of the rows.
        groups = cells.sort_values("value").groupby(["sensor", "item"], as_index=False)
        means = groups.agg({"file": "first", "row": "first", "value": "mean"})
        return replace(entries, cells=means)
    if entries.moments is not None and cells["item"].duplicated(keep=False).mean() < _MOSTLY:
        raise InputError(
            f"{entries.source}: most values have a time that no other shares, so nobody could "
            "check them. Say how long a task lasts, as in --every 10min; or name a column of "
            "tasks with --item."
        )
    return entries


def _refuse_overlooked_people(entries: Entries, roster: dict[str, int]) -> None:
    """Someone's name may suggest that their values are truths, or are no readings at all."""
    for file in entries.files:
        if file.sensor and not file.row_a_sensor:
            continue
        for column in [*file.unused("number", "text", *TIME_KINDS), *filter(None, [file.truth])]:
            if tidy(column) in roster:
                role = file.roles[column]
                raise InputError(
                    f"{file.table.source}: {column!r} is in the roster, but their column was not "
                    f"taken for reports ({role}). Name each person's column with --reading."
                )
    for column in entries.columns["column"][entries.columns["role"] == "truth"]:
        name = column.removeprefix("sensor ")
        if name != column and name in roster:
            raise InputError(
                f"{entries.source}: {name!r} is in the roster, but their values were taken for the "
                "truth. Rename them in both, or name the real truths with --truth."
            )


def _refuse_misspelt(entries: Entries, strangers: pd.DataFrame, roster: dict[str, int]) -> None:
    """To go on without them would leave someone short, in a period that is then closed."""
    firsts = strangers.sort_values(["file", "row"]).drop_duplicates("sensor")
    meant = lookalikes(entries.sensors[firsts["sensor"]].tolist(), roster)
    for cell in firsts.itertuples():
        name = entries.sensors[cell.sensor]
        if name in meant:
            others = [other for other in meant if other != name]
            more = f" The same goes for {listing(others)}." if others else ""
            raise InputError(
                f"{entries.place(cell)}: {name!r} is not in the roster, but is likely the same "
                f"person as {meant[name]!r}. Spell the name as the roster does or, if it is "
                f"someone else's, remove their rows.{more}"
            )


def _nobody_known(entries: Entries, strangers: pd.DataFrame, names: Sequence[str]) -> InputError:
    if strangers.empty:
        return InputError(f"{entries.source} has truths, but no reports to pay.")
    first = next(strangers.sort_values(["file", "row"]).itertuples())
    return InputError(
        f"{entries.place(first)}: {entries.sensors[first.sensor]!r} is not in the roster, and nor "
        f"is anyone else who reported. The roster has {listing(names)}. Name the column of people "
        "with --sensor, or use the scenario that was made for them."
    )
