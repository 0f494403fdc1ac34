"""From any number of tables to one list of their values, each with its item, sensor and line."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ....mechanism.arrays import Ints
from ....mechanism.errors import InputError, suggestion
from ....simulator.tables.header import header_key, listing
from .ambiguities import refuse_ambiguous, warn_of_flags
from .columns import FORMS, Columns
from .entries import Entries
from .findings import Findings
from .moments import Moments
from .names import numbered
from .opening import open_files
from .options import Options, Sources, listed
from .streams import Stream, refuse_mixed_units, sensor_names, truth_among
from .times import settle


def read_entries(sources: Sources, options: Options, findings: Findings) -> Entries:
    """Every value in the tables, as it was written. One that is no number is refused by line."""
    files = open_files(sources, options, findings)
    _check_choices(files, options)
    refuse_ambiguous(files, options, findings)
    warn_of_flags(files, findings)
    source = _source(files)
    roles = [(file.table.source, name, role) for file in files for name, role in file.roles.items()]
    cells, streams = _values(files)
    if cells.empty:
        raise too_few_sensors(source, [], _columns(roles))

    moments = None
    if files[0].timed:
        moments, cells["item"] = _moments(cells, streams, files, options).distinct()
        items = moments.names()
    else:
        items, cells["item"] = numbered(_labels(cells, streams, files))
    names = sensor_names(streams, cells, moments, files, options, findings)

    truth = truth_among(names, files, options, source)
    if truth is not None:
        roles.append((files[0].table.source, f"sensor {truth}", "truth"))
        names = [None if str(name) == truth else name for name in names]
    refuse_mixed_units(streams, names, files)
    sensors, sensor_of_stream = _number_sensors(names)
    cells["sensor"] = sensor_of_stream[cells.pop("stream")]
    entries = Entries(
        source=source,
        cells=cells.sort_values(["sensor", "item"], kind="stable", ignore_index=True),
        sensors=sensors,
        items=items,
        moments=moments,
        files=files,
        columns=_columns(roles),
    )
    _check_all_are_named(entries)
    return entries


def too_few_sensors(
    source: str, names: list[str], columns: pd.DataFrame, cause: str = ""
) -> InputError:
    found = f"only those of {names[0]!r}" if names else "none"
    ignored = columns["column"][columns["role"].str.startswith("ignored")].tolist()
    if ignored:
        found += f". It ignored {listing(ignored)}, which --reading can choose"
    return InputError(
        f"{source} needs the readings of two sensors or more, and has {found}. {cause or FORMS}"
    )


def _source(files: Sequence[Columns]) -> str:
    first = files[0].table.source
    more = len(files) - 1
    if not more:
        return first
    return f"{first} and {more:,} more {'file' if more == 1 else 'files'}"


def _columns(roles: list[tuple[str, str, str]]) -> pd.DataFrame:
    return pd.DataFrame(roles, columns=["file", "column", "role"])


def _check_choices(files: Sequence[Columns], options: Options) -> None:
    """Every file must have what the others are joined on, and measure what they do."""
    headers = [name for file in files for name in file.table.columns]
    for name in listed(options.item) + listed(options.sensor):
        if header_key(name) not in map(header_key, headers):
            hint = suggestion(name, dict.fromkeys(headers))
            raise InputError(f"{files[0].table.source} has no column {name!r}. {hint}")
    cure = FORMS
    if len(files) > 1:
        cure += " If it is no table of readings, move it away, or name the other files one by one."
    measured = {}
    for file in files:
        source = file.table.source
        columns = listing(file.table.columns)
        if not (file.item or file.row_a_sensor) and (file.sensor or len(files) > 1):
            raise InputError(f"{source} has no column of items or times, only {columns}. {cure}")
        if not file.readings and (file.sensor or (len(files) > 1 and not file.truth)):
            raise InputError(f"{source} has no column of readings, only {columns}. {cure}")
        if file.timed != files[0].timed:
            timed, other = (file, files[0]) if file.timed else (files[0], file)
            raise InputError(
                f"{timed.table.source} has times, but {listing(other.item) or 'the header'} in "
                f"{other.table.source} holds none that can be read. Name the right column with "
                "--item."
            )
        if len(file.place) != len(files[0].place):
            raise InputError(
                f"An item is {listing(files[0].item)} in {files[0].table.source}, but "
                f"{listing(file.item)} in {source}. Give every file the same columns for it."
            )
        for name in file.readings:
            if kind := file.contents.quantity(name):
                measured[kind] = f"{name!r} in {source} ({kind})"
    if len(measured) > 1 and options.reading is None:
        raise InputError(
            f"These files do not measure one thing: {'; '.join(measured.values())}. Leave some "
            "out, or name the columns with --reading."
        )


def _values(files: Sequence[Columns]) -> tuple[pd.DataFrame, list[Stream]]:
    """A row for each number, with its `file`, `row`, `stream` and `value`; and the streams."""
    parts = []
    streams: list[Stream] = []
    for number, file in enumerate(files):
        for column in file.valued():
            values = file.contents.numbers(column)
            rows = np.flatnonzero(~np.isnan(values))
            codes = np.zeros(len(rows), int)
            names: list[str | None]
            if column == file.truth:
                names = [None]
            elif file.sensor:
                codes, names = pd.factorize(file.table.text(file.sensor)[rows])
            else:
                names = [column]
            part = {"row": rows, "stream": len(streams) + codes, "value": values[rows]}
            parts.append(pd.DataFrame({"file": number, **part}))
            streams += [Stream(file=number, column=column, name=name) for name in names]
    return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(), streams


def _labels(cells: pd.DataFrame, streams: Sequence[Stream], files: Sequence[Columns]) -> np.ndarray:
    """The name of each cell's item, or of its place if items are times."""
    columns = np.array([stream.column for stream in streams], object)
    labels = []
    for number, own in cells.groupby("file"):
        file = files[number]
        if file.row_a_sensor:
            labels.append(columns[own["stream"]])
        else:
            labels.append(file.labels(own["row"].to_numpy()))
    return np.concatenate(labels)


def _moments(
    cells: pd.DataFrame, streams: Sequence[Stream], files: Sequence[Columns], options: Options
) -> Moments:
    """Each cell's time, and its place if it has one."""
    stamps = []
    loggers = []
    row_of_cell = []
    for number, own in cells.groupby("file"):
        file = files[number]
        rows, first, position = np.unique(own["row"], return_index=True, return_inverse=True)
        stamps.append(file.stamps(rows))
        loggers.append(own["stream"].to_numpy()[first] if file.sensor else np.zeros_like(rows))
        row_of_cell.append(position)
    settled = settle(stamps, loggers, options)
    times = np.concatenate([each[at] for each, at in zip(settled, row_of_cell, strict=True)])
    utc = bool(options.timezone) or not np.isnan(stamps[0].offset[0])
    places = _labels(cells, streams, files) if files[0].place else None
    return Moments(times=times, places=places, dated=stamps[0].dated, utc=utc)


def _number_sensors(names: list[str | None]) -> tuple[np.ndarray, Ints]:
    """The distinct names, and each one's place among them. The truth, None, comes after all."""
    real = np.array([name is not None for name in names])
    sensors, numbers = numbered(np.array(names, object)[real])
    sensor = np.full(len(names), len(sensors))
    sensor[real] = numbers
    return sensors, sensor


def _check_all_are_named(entries: Entries) -> None:
    readings = entries.cells[entries.cells["sensor"] != entries.truth]
    for what, names in ("sensor", entries.sensors), ("item", entries.items):
        blank = readings[readings[what].isin(np.flatnonzero(names == ""))]
        if len(blank):
            place = entries.place(blank.sort_values(["file", "row"]).iloc[0])
            raise InputError(f"{place}: a reading has no {what}. Name it on every row.")
