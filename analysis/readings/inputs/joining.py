"""From tables to readings that can be fitted, a step at a time."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ....mechanism.errors import InputError
from .angles import as_angles
from .clocks import match_clocks, to_starts
from .columns import FORMS
from .data import Readings
from .entries import Entries
from .findings import Findings
from .gathering import read_entries, too_few_sensors
from .names import similar_names
from .options import Options, Sources
from .repeats import (
    allow_few_repeated_times,
    refuse_second_values,
    warn_of_averaged_kinds,
    without_copies,
)
from .screening import FAULTS, screen
from .wrong_clocks import never_met, shifted_clocks, unmatched_stretches

_LARGEST = 1e20


@dataclass(frozen=True, kw_only=True, eq=False)
class Loaded:
    readings: Readings
    columns: pd.DataFrame
    """A row for each column of each file: `file`, `column` and `role`."""
    warnings: dict[str, str]
    left_out: int
    """Values that were found to be no measurements."""


def load_readings(sources: Sources, options: Options) -> Loaded:
    """Read the tables, match their clocks, leave out faulty values and average the rest."""
    findings = Findings()
    entries = without_copies(read_entries(sources, options, findings), findings)
    if entries.moments is None:
        refuse_second_values(entries)
    elif options.every:
        warn_of_averaged_kinds(entries, findings)
    else:
        allow_few_repeated_times(entries, findings)
    entries = on_one_clock(entries, options, findings)
    findings.warn("similar_names", similar_names(entries.sensors))
    findings.warn("angles", as_angles(entries))
    sound = _without_faults(entries, findings)
    readings = as_readings(sound)
    if len(readings.sensors) < 2:
        cause = " ".join(findings[kind] for kind in FAULTS if kind in findings)
        raise too_few_sensors(entries.source, readings.sensors.tolist(), entries.columns, cause)
    findings.warn("no_overlap", never_met(readings))
    findings.warn("no_overlap", unmatched_stretches(readings))
    readings = readings.only(readings.by_item() > 0)
    findings.warn("clock_shift", shifted_clocks(readings, options.truth_time))
    return Loaded(
        readings=readings,
        columns=entries.columns,
        warnings=dict(findings),
        left_out=len(entries.cells) - len(sound.cells),
    )


def on_one_clock(entries: Entries, options: Options, findings: Findings) -> Entries:
    """The same values, each under the time that it is counted for. Several may then share one."""
    is_truth = (entries.cells["sensor"] == entries.truth).to_numpy()
    if options.truth_time and (entries.moments is None or not is_truth.any()):
        raise InputError(f"--truth-time needs truths with times, and {entries.source} has none.")
    if entries.moments is None:
        if options.every:
            raise InputError(f"--every needs times, and {entries.source} has none. {FORMS}")
        return entries
    item = entries.cells["item"].to_numpy()
    times = entries.moments.times[item]
    if options.truth_time == "end":
        times[is_truth] = to_starts(times[is_truth])
    counted, how = match_clocks(entries.cells.assign(item=times), entries.truth, options)
    findings.warn("clocks", how)
    moments, item = entries.moments.moved(item, counted).distinct()
    cells = entries.cells.assign(item=item)
    return replace(entries, cells=cells, items=moments.names(), moments=moments)


def _without_faults(entries: Entries, findings: Findings) -> Entries:
    cells = entries.cells
    faulty = np.zeros(len(cells), bool)
    for kind, which in screen(cells, entries.truth, entries.moments is not None).items():
        fault = FAULTS[kind]
        findings.warn(kind, fault.message.format(entries.describe(cells[which])))
        if fault.left_out:
            faulty |= which
    return replace(entries, cells=cells[~faulty])


def as_readings(entries: Entries) -> Readings:
    """The values as arrays. Any that one sensor still has for one item are averaged."""
    cells = entries.cells
    huge = cells[cells["value"].abs() > _LARGEST]
    if len(huge):
        cell = huge.iloc[0]
        raise InputError(
            f"{entries.place(cell)}: {cell.value:g} is beyond {_LARGEST:g}. If it marks a gap, "
            "name it with --missing; or else use larger units."
        )
    means = cells.groupby(["item", "sensor"], as_index=False)["value"].mean()
    truths = means[means["sensor"] == entries.truth]
    truth = np.full(len(entries.items), np.nan)
    truth[truths["item"]] = truths["value"]
    read = means[means["sensor"] != entries.truth]
    sensor, used = pd.factorize(read["sensor"].to_numpy(), sort=True)
    return Readings(
        source=entries.source,
        items=entries.items,
        sensors=entries.sensors[used],
        truth=truth,
        item=read["item"].to_numpy(),
        sensor=sensor,
        value=read["value"].to_numpy(),
        times=None if entries.moments is None else entries.moments.times,
    )
