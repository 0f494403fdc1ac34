"""Tables that can be read in another way than the one chosen, and the options that settle it."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ....mechanism.errors import InputError
from ....simulator.tables.header import listing
from .columns import Columns
from .findings import Findings
from .options import Options
from .rows import flag
from .vocabulary import BAD_MARKS, GOOD_MARKS, SURE_SENSORS, called, is_flag, is_question

_UNANIMOUS = 0.98  # the share of items on which a column of truths is the same in every row
_FOLLOWS = 0.5  # a correlation
_UNRELATED = 0.2
_ALIKE = 1.25  # the ratio of two channels' levels
_FEWEST_QUESTIONS = 5
_MOST_MARKS = 20  # distinct cells in a column of flags


def refuse_ambiguous(files: Sequence[Columns], options: Options, findings: Findings) -> None:
    """Whoever names the columns has settled the matter, so only detected ones are doubted."""
    if options.reading is None:
        _refuse_one_device(files)
        for file in files:
            _refuse_truth_as_reading(file)
    if options.item is None and len(files) == 1:
        _doubt_the_layout(files[0], findings)


def _refuse_truth_as_reading(file: Columns) -> None:
    """A column `answer` may hold the right answer, and not what each person gave."""
    others = file.unused("number")
    if not (file.sensor and file.item and others):
        return
    (reading,) = file.readings
    values = pd.Series(file.contents.numbers(reading))
    by_item = values.groupby([file.table.text(name) for name in file.item])
    shared = by_item.nunique()[by_item.count() > 1]
    if not (shared == 1).mean() >= _UNANIMOUS or values.nunique() < 2:
        return
    for name in others:
        other = pd.Series(file.contents.numbers(name))
        if other.nunique() > 1 and values.corr(other) > _FOLLOWS:
            truth = "" if file.truth else f" {flag('truth', reading)}"
            raise InputError(
                f"{file.table.source}: {reading!r} is the same for everyone who read an item, as "
                f"a truth is. If {name!r} holds what they read, give {flag('reading', name)}"
                f"{truth}. Otherwise give {flag('reading', reading)}."
            )


def _refuse_one_device(files: Sequence[Columns]) -> None:
    """One device's columns are several quantities, unless their names or levels say otherwise."""
    loggers = [file for file in files if file.readings]
    devices = {file.identifier() for file in loggers}
    if len(devices) != 1 or "" in devices:
        return
    file = loggers[0]
    if file.sensor or len(file.readings) < 2 or all(map(file.contents.quantity, file.readings)):
        return
    columns = pd.DataFrame({name: file.contents.numbers(name) for name in file.readings})
    levels = columns.abs().median()
    if levels.max() <= _ALIKE * levels.min():
        return
    every = " ".join(flag("reading", name) for name in file.readings)
    raise InputError(
        f"{file.table.source}: all the readings are from one device, {devices.pop()!r}, and its "
        f"columns {listing(file.readings)} differ too much to pass for sensors of one quantity. "
        "Add other devices' files, and choose one column with --reading. If these do measure one "
        f"thing, give {every}."
    )


def _doubt_the_layout(file: Columns, findings: Findings) -> None:
    """In a survey's export the columns differ from each other, and the rows are alike."""
    if file.sensor or file.truth or len(file.readings) < _FEWEST_QUESTIONS:
        return
    grid = pd.DataFrame({name: file.contents.numbers(name) for name in file.readings})
    if not grid.mean().std() > 2 * grid.mean(axis=1).std():
        return
    labels = [
        name
        for name in file.table.columns
        if name not in file.readings
        and file.contents.kind[name] in ("text", "number")
        and file.contents.is_label(name)
        and file.is_distinct([name])
    ]
    people = called(SURE_SENSORS, labels)
    # Sensors with offsets or units of their own differ too, but they rise and fall together.
    scores = (grid - grid.mean()) / grid.std()
    together = scores.mean(axis=1).var() - 1 / len(file.readings) > _UNRELATED
    likely = bool(people) or not together or all(map(is_question, file.readings))
    layout = "the other way round, with a row a person and a column an item"
    if labels and likely:
        name = (people or labels)[0]
        raise InputError(
            f"{file.table.source} seems to lie {layout}. If so, give {flag('sensor', name)}. If "
            f"each column is a sensor, give {flag('item', file.item[0] if file.item else name)}."
        )
    if not file.timed and (likely or grid.std().max() < 2 * grid.std().min()):
        cure = "add a column of their names, and name it with --sensor"
        if labels:
            cure = f"give {flag('sensor', labels[0])}"
        findings.warn(
            "layout",
            f"The columns of {file.table.source} were taken for sensors, but they differ far more "
            f"than the rows do. If the table lies {layout}, {cure}.",
        )


def warn_of_flags(files: Sequence[Columns], findings: Findings) -> None:
    """Point out each column that marks some rows as worse than others, once for all the files."""
    named = set()
    for file in files:
        for name in file.unused("text", "number"):
            if name not in named and _warn_of_flag(file, name, findings):
                named.add(name)


def _warn_of_flag(file: Columns, name: str, findings: Findings) -> bool:
    sample = file.table.sample(name)
    says_so = is_flag(name) or any(cell.lower() in BAD_MARKS for cell in sample)
    if not says_so or len(sample) > _MOST_MARKS:
        return False
    counts = pd.Series(file.table.text(name)).astype(str).value_counts()
    marks = [mark for mark in counts.index if mark.lower() not in BAD_MARKS]
    good = [mark for mark in marks if mark.lower() in GOOD_MARKS] or marks[:1]
    others = counts.drop(good)
    if others.empty:
        return False
    cure = " ".join(flag("where", f"{name}={mark}") for mark in good)
    findings.warn(
        "flagged",
        f"{file.table.source}: the column {name!r} marks {others.sum():,} rows as "
        f"{listing(others.index.tolist())}, and they count like any other. To leave them out, "
        f"give {cure or '--where with the mark of a good row'}.",
    )
    return True


def advice_on_repeats(file: Columns) -> str:
    """How to use a column that tells apart one sensor's rows for one item, if there is one."""
    key = [*file.item, file.sensor] if file.sensor else file.item
    for name in file.unused("text") + file.unused("number"):
        cells = file.table.text(name)
        recurs = pd.Series(cells).nunique() <= len(cells) / 2
        if recurs and file.contents.is_label(name) and file.is_distinct([*key, name]):
            items = " ".join(flag("item", column) for column in [*file.item, name])
            sensors = "" if file.sensor else f" If it names sensors, give {flag('sensor', name)}."
            example = cells[np.argmax(cells != "")]
            return (
                f" The column {name!r} tells such rows apart. If it says which thing was read, "
                f"give {items}.{sensors} To keep only some rows, give "
                f"{flag('where', f'{name}={example}')} or the like."
            )
    return ""
