"""Whose values are whose, when they come from several columns and files."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ....mechanism.errors import InputError, suggestion
from ....simulator.tables.header import header_key, listing
from .columns import Columns
from .findings import Findings
from .moments import Moments
from .options import Options
from .vocabulary import is_truth

_SHARED_ITEMS = 0.1
_SHARED_TIME = 1.2
"""Files take turns unless so large a share of their items recur, or their periods add up to so
many times the whole."""


@dataclass(frozen=True, kw_only=True)
class Stream:
    """The values that one file has from one sensor."""

    file: int
    column: str
    name: str | None
    """What the file calls the sensor, or None for its truth."""


def sensor_names(
    streams: Sequence[Stream],
    cells: pd.DataFrame,
    moments: Moments | None,
    files: Sequence[Columns],
    options: Options,
    findings: Findings,
) -> list[str | None]:
    """Each stream's sensor. Among several files, a file's only sensor goes by the file's name."""
    if len(files) == 1:
        return [stream.name for stream in streams]
    # An archive's daily files state whose they are. A constant that all share says nothing.
    stated = [file.identifier() for file in files]
    if len(set(stated) - {""}) < 2:
        stated = ["" for _ in files]
    overlap = _overlap(streams, cells, moments)
    several = [file for file in files if len(file.readings) > 1]
    if overlap and several and options.reading is None:
        findings.warn(
            "several_columns",
            f"{listing(several[0].readings)} in {several[0].table.source} were all taken for "
            "sensors of one quantity. If they are not, choose one with --reading.",
        )
    names: list[str | None] = []
    for stream in streams:
        file = files[stream.file]
        owner = stated[stream.file] or file.stem
        if stream.name is None or file.sensor:
            names.append(stream.name)
        elif len(file.readings) == 1:
            names.append(owner)
        else:
            names.append(f"{owner}: {stream.name}" if overlap else stream.name)
    return names


def _overlap(streams: Sequence[Stream], cells: pd.DataFrame, moments: Moments | None) -> bool:
    """One name in two files is one sensor only if the files take turns, as monthly files do."""
    name_of_stream, _ = pd.factorize(np.array([stream.name for stream in streams], object))
    cells = cells.assign(name=name_of_stream[cells["stream"]])
    cells = cells[cells["name"] >= 0]  # without the truths
    if cells.duplicated(["name", "item"]).mean() > _SHARED_ITEMS:
        return True
    if moments is None:
        return False
    cells = cells.assign(time=moments.times[cells["item"]])
    spans = cells.groupby(["name", "file"])["time"].agg(["min", "max"])
    whole = spans["max"].groupby("name").max() - spans["min"].groupby("name").min()
    return bool((spans["max"] - spans["min"]).sum() > _SHARED_TIME * whole.sum())


def refuse_mixed_units(
    streams: Sequence[Stream], names: list[str | None], files: Sequence[Columns]
) -> None:
    """Sensors may differ in their units, since each has its own gain, but none may change them."""
    columns = {(stream.file, stream.column) for stream in streams}
    units = {(file, column): files[file].scale(column) for file, column in columns}
    first: dict[str | None, Stream] = {}
    for stream, name in zip(streams, names, strict=True):
        unit = units[stream.file, stream.column]
        if unit is None:
            continue
        before = first.setdefault(name, stream)
        unit_before = units[before.file, before.column]
        if unit != unit_before:
            whose = "The truth" if name is None else f"Sensor {name!r}"
            raise InputError(
                f"{whose} is in {unit_before} in {files[before.file].table.source} "
                f"({before.column!r}), but in {unit} in {files[stream.file].table.source} "
                f"({stream.column!r}). Convert one of them and its header, or leave it out."
            )


def truth_among(
    names: list[str | None], files: Sequence[Columns], options: Options, source: str
) -> str | None:
    """Where no column or file holds the truth, a long table may list it among the sensors."""
    wanted = options.truth
    if None in names or (wanted is None and not any(file.sensor for file in files)):
        return None
    known = list(dict.fromkeys(map(str, names)))
    if wanted is None:
        likely = list(filter(is_truth, known))
    else:
        likely = [name for name in known if header_key(name) == header_key(str(wanted))]
    if len(likely) > 1:
        raise InputError(f"The truth may be {listing(likely)}. Choose one with --truth.")
    if wanted is not None and not likely:
        headers = (name for file in files for name in file.table.columns)
        raise InputError(
            f"{source} has no column, sensor or file {str(wanted)!r} with truths. "
            f"{suggestion(str(wanted), dict.fromkeys([*headers, *known]))}"
        )
    return likely[0] if likely else None
