"""One set of readings from any number of tables."""

import re
import warnings
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple
from unicodedata import normalize

import numpy as np
import pandas as pd

from ....mechanism.arrays import Ints
from ....mechanism.errors import GameWarning, InputError, suggestion
from ....simulator.tables import read_table
from ....simulator.tables.header import header_key, listing
from .clocks import match_clocks, never_met, shifted_clocks
from .columns import FORMS, Columns
from .data import Readings
from .files import Named, named_sources
from .options import Options, Sources, listed
from .screening import screen
from .times import as_labels, settle
from .vocabulary import USUAL, is_truth

_KNOWN = ("item", "sensor", "reading", "truth")
_DIGITS = re.compile(r"\d+")
_LARGEST = 1e20
_FAULTS = {
    "gap_code": "Left out as a code for a gap: {}. Name such codes with --missing.",
    "wild_readings": "Left out as wild, far from the usual values or the other sensors: {}.",
    "stuck": "Left out as constant while other sensors moved: {}.",
    "doubtful_truths": "These truths stand still, or lie far from the usual, while the sensors do "
    "not: {}. They were kept. If they are faults, blank them or name them with --missing.",
}

_Stream = tuple[int, str | None]
"""A file's number, and the name that it gives a sensor, or None for its truth."""


class Loaded(NamedTuple):
    readings: Readings
    columns: pd.DataFrame
    """A row for each column of each file: `file`, `column` and `role`."""
    warnings: dict[str, str]
    left_out: int
    """Values that were found to be no measurements."""


def load_readings(sources: Sources, options: Options) -> Loaded:
    named = named_sources(sources, options.truth)
    hints = [*USUAL, *listed(options.item), *listed(options.sensor), *listed(options.reading)]
    files = []
    for each in named:
        table = read_table(
            each.source,
            _KNOWN,
            keep_others=True,
            usual=hints,
            encoding=options.encoding,
            decimal=options.decimal,
        )
        files.append(Columns(table, options, alone=len(named) == 1, of_truths=each.of_truths))
    _check_choices(files, options)
    return _Joining(files, named, options).result()


def _check_choices(files: Sequence[Columns], options: Options) -> None:
    headers = [name for file in files for name in file.table.columns]
    for name in listed(options.item) + listed(options.sensor):
        if header_key(name) not in map(header_key, headers):
            hint = suggestion(name, dict.fromkeys(headers))
            raise InputError(f"{files[0].table.source} has no column {name!r}. {hint}")
    measured = {}
    for file in files:
        source, columns = file.table.source, listing(file.table.columns)
        if not file.item and (file.sensor or len(files) > 1):
            raise InputError(f"{source} has no column of items or times, only {columns}. {FORMS}")
        if not file.readings and (file.sensor or (len(files) > 1 and not file.truth)):
            raise InputError(f"{source} has no column of readings, only {columns}. {FORMS}")
        if file.timed != files[0].timed:
            timed, other = (file, files[0]) if file.timed else (files[0], file)
            raise InputError(
                f"{timed.table.source} has times, but {other.item[0]!r} in {other.table.source} "
                "holds none that can be read. Name the right column with --item."
            )
        for name in file.readings if options.reading is None else ():
            if kind := file.contents.quantity(name):
                measured[kind] = f"{name!r} in {source} ({kind})"
    if len(measured) > 1:
        raise InputError(
            f"These files do not measure one thing: {'; '.join(measured.values())}. Leave some "
            "out, or name the columns with --reading."
        )


class _Joining:
    """Holds `cells`, a row for each number: its file, row, item, sensor and value.

    The truth is one more sensor, with the last number.
    """

    def __init__(self, files: Sequence[Columns], named: Sequence[Named], options: Options) -> None:
        self.files, self.options, self.timed = files, options, files[0].timed
        self.source = files[0].table.source
        if len(files) > 1:
            self.source += f" and {len(files) - 1:,} more file{'s' * (len(files) > 2)}"
        self.found: dict[str, str] = {}
        self.roles = [
            (file.table.source, name, role) for file in files for name, role in file.roles.items()
        ]
        self.cells, streams = self._gather()
        if self.cells.empty:
            self._need_two_sensors([])
        self._find_items()
        self._number_sensors(self._without_truth(self._names(streams, named)))

    def result(self) -> Loaded:
        cells = self.cells.sort_values(["sensor", "item"], kind="stable", ignore_index=True)
        cells = self._without_repeats(cells)
        if self.timed:
            cells["item"], how = match_clocks(cells, self.truth, self.options.interval())
            if how:
                self._warn("clocks", how)
            cells["item"], times = pd.factorize(cells["item"], sort=True)
            self.items = as_labels(times.to_numpy(), self.dated, self.utc)
        elif self.options.every:
            raise InputError(f"--every needs times, and {self.source} has none. {FORMS}")
        faulty = np.zeros(len(cells), bool)
        for kind, which in screen(cells, self.truth, self.timed).items():
            self._warn(kind, _FAULTS[kind].format(self._describe(cells[which])))
            faulty |= which & (kind != "doubtful_truths")
        cells = cells[~faulty]
        if (huge := cells["value"].abs() > _LARGEST).any():
            cell = next(cells[huge].itertuples())
            raise InputError(
                f"{self._place(cell)}: {cell.value:g} is beyond {_LARGEST:g}. If it marks a gap, "
                "name it with --missing; or else use larger units."
            )
        means = cells.groupby(cells["item"] * (self.truth + 1) + cells["sensor"])["value"].mean()
        item, sensor = np.divmod(means.index.to_numpy(), self.truth + 1)
        value, read = means.to_numpy(), sensor != self.truth
        truth = np.full(len(self.items), np.nan)
        truth[item[~read]] = value[~read]
        sensor, used = pd.factorize(sensor[read], sort=True)
        self._need_two_sensors(self.sensors[used].tolist())
        readings = Readings(
            self.source,
            self.items,
            self.sensors[used],
            truth,
            item[read],
            sensor,
            value[read],
            times.to_numpy() if self.timed else None,
        )
        if message := never_met(readings):
            self._warn("no_overlap", message)
        readings = readings.only(readings.by_item() > 0)
        if message := shifted_clocks(readings):
            self._warn("clock_shift", message)
        columns = pd.DataFrame(self.roles, columns=["file", "column", "role"])
        return Loaded(readings, columns, self.found, int(faulty.sum()))

    def _gather(self) -> tuple[pd.DataFrame, list[_Stream]]:
        """The cells, whose sensors are as yet places in the list of streams."""
        parts = []
        streams: list[_Stream] = []
        for number, file in enumerate(self.files):
            for column in [*file.readings, *([file.truth] if file.truth else [])]:
                values = file.contents.numbers(column)
                rows = np.flatnonzero(~np.isnan(values) & file.rows)
                codes, names = 0 * rows, [None if column == file.truth else column]
                if file.sensor and column != file.truth:
                    codes, names = pd.factorize(file.table.text(file.sensor)[rows])
                parts.append((0 * rows + number, rows, len(streams) + codes, values[rows]))
                streams += [(number, name) for name in names]
        columns = map(np.concatenate, zip(*parts, strict=True))
        keys = "file", "row", "sensor", "value"
        return pd.DataFrame(dict(zip(keys, columns, strict=False))), streams

    def _find_items(self) -> None:
        """Give each cell its time, or the number of its label."""
        labels, stamps, sensors, places = [], [], [], list[Ints]()
        count = 0
        for number, own in self.cells.groupby("file"):
            file = self.files[number]
            rows, first, place = np.unique(own["row"], return_index=True, return_inverse=True)
            places.append(count + place)
            count += len(rows)
            if self.timed:
                stamps.append(file.contents.stamps(file.item, rows))
                sensors.append(own["sensor"].to_numpy()[first] * bool(file.sensor))
            else:
                labels.append(file.labels(rows))
        if self.timed:
            items = np.concatenate(settle(stamps, sensors, self.options))
            self.dated = stamps[0].dated
            self.utc = bool(self.options.timezone) or not np.isnan(stamps[0].offset[0])
        else:
            self.items, items = _numbered(np.concatenate(labels))
        self.cells["item"] = items[np.concatenate(places)]

    def _names(self, streams: list[_Stream], named: Sequence[Named]) -> list[str | None]:
        """Among several files, a file's only sensor goes by the file's name."""
        if len(self.files) == 1:
            return [name for _, name in streams]
        # An archive's daily files state whose they are. A constant that all share says nothing.
        stems = [file.identifier() for file in self.files]
        if len(set(stems) - {""}) < 2:
            stems = [""] * len(stems)
        stems = [stated or each.stem for stated, each in zip(stems, named, strict=True)]
        # One name in two files is one sensor if the files take turns, as monthly files do.
        column = pd.factorize(np.array([name for _, name in streams], object))[0]
        cells = self.cells.assign(column=column[self.cells["sensor"]]).query("column >= 0")
        clash = cells.duplicated(["column", "item"]).mean() > 0.1
        if self.timed:
            spans = cells.groupby(["column", "file"])["item"].agg(["min", "max"])
            whole = spans["max"].groupby("column").max() - spans["min"].groupby("column").min()
            clash |= (spans["max"] - spans["min"]).sum() > 1.2 * whole.sum()
        several = [file for file in self.files if len(file.readings) > 1]
        if clash and several and self.options.reading is None:
            self._warn(
                "several_columns",
                f"{listing(several[0].readings)} in {several[0].table.source} were all taken for "
                "sensors of one quantity. If they are not, choose one with --reading.",
            )
        names = []
        for number, name in streams:
            file, stem = self.files[number], stems[number]
            if name is not None and not file.sensor:
                name = stem if len(file.readings) == 1 else f"{stem}: {name}" if clash else name
            names.append(name)
        return names

    def _without_truth(self, names: list[str | None]) -> list[str | None]:
        """Where no column or file holds the truth, a long table may list it among the sensors."""
        wanted = self.options.truth
        if None in names or (wanted is None and not any(file.sensor for file in self.files)):
            return names
        known = list(dict.fromkeys(map(str, names)))
        likely = list(filter(is_truth, known))
        if wanted is not None:
            likely = [name for name in known if header_key(name) == header_key(str(wanted))]
        if len(likely) > 1:
            raise InputError(f"The truth may be {listing(likely)}. Choose one with --truth.")
        if wanted is not None and not likely:
            headers = (name for file in self.files for name in file.table.columns)
            raise InputError(
                f"{self.source} has no column, sensor or file {str(wanted)!r} with truths. "
                f"{suggestion(str(wanted), dict.fromkeys([*headers, *known]))}"
            )
        self.roles += [(self.files[0].table.source, f"sensor {name}", "truth") for name in likely]
        return [None if str(name) in likely else name for name in names]

    def _number_sensors(self, names: list[str | None]) -> None:
        cells, real = self.cells, np.array([name is not None for name in names])
        self.sensors, numbers = _numbered(np.array(names, object)[real])
        self.truth = len(self.sensors)
        sensor = np.full(len(names), self.truth)
        sensor[real] = numbers
        cells["sensor"] = sensor[cells["sensor"]]
        labels = {"sensor": self.sensors} | ({} if self.timed else {"item": self.items})
        for what, known in labels.items():
            blank = cells[what].isin(np.flatnonzero(known == "")) & (cells["sensor"] != self.truth)
            if blank.any():
                place = self._place(next(cells[blank].itertuples()))
                raise InputError(f"{place}: a reading has no {what}. Name it on every row.")

    def _without_repeats(self, cells: pd.DataFrame) -> pd.DataFrame:
        """Downloads overlap and long tables repeat each truth. Other repeats need a reason."""
        again = (cells[["sensor", "item"]].diff() == 0).all(axis=1)
        harmless = (cells["value"].diff() == 0) & (self.timed | (cells["sensor"] == self.truth))
        cells, again = (each[~(again & harmless)].reset_index(drop=True) for each in (cells, again))
        if not again.any() or (self.timed and self.options.every):
            return cells
        first, second = cells.iloc[again.argmax() - 1 :][:2].itertuples()
        here, before = self._place(second), self._place(first)
        if self.timed:
            whose = self._whose(second.sensor)
            repeat = f"{here}: {whose} has another value for the same time ({before})"
            if again.mean() > 0.1:
                raise InputError(
                    f"{repeat}, as it has {again.sum():,} times. If a column tells sensors apart, "
                    "name it with --sensor. To average such values, give an interval with --every."
                )
            cure = "If the clocks went back for the winter, give --timezone."
            self._warn(
                "repeated_times",
                f"{repeat}. All {again.sum():,} such repeats were averaged. {cure}",
            )
            return cells
        item = self.items[second.item]
        if second.sensor == self.truth:
            raise InputError(
                f"{here}: item {item!r} has the truth {second.value}, but {first.value} before "
                f"({before}). Give each item one truth."
            )
        raise InputError(
            f"{here}: {self._whose(second.sensor)} has already read item {item!r} ({before}). "
            "Remove one of the two, average them, or give each occasion an item of its own."
        )

    def _need_two_sensors(self, names: list[str]) -> None:
        if len(names) < 2:
            found = f"only those of {names[0]!r}" if names else "none"
            cause = " ".join(self.found[kind] for kind in _FAULTS if kind in self.found)
            if ignored := [name for _, name, role in self.roles if role.startswith("ignored")]:
                found += f". It ignored {listing(ignored)}, which --reading can choose"
            raise InputError(
                f"{self.source} needs the readings of two sensors or more, and has {found}. "
                f"{cause or FORMS}"
            )

    def _describe(self, cells: pd.DataFrame) -> str:
        """Whose values these are and where they stand, for the first few sensors."""
        parts = []
        groups = cells.groupby(["sensor", "file"])
        for (sensor, file), own in list(groups)[:5]:
            places = _lines(np.unique(own["row"]), self.files[file].table.place)
            values = [f"{value:.10g}" for value in own["value"].unique()[:4]]
            shown = ", ".join(values[:3]) + ", …" * (len(values) > 3)
            parts.append(f"{shown} from {self._whose(sensor)} ({places})")
        more: str = f"; and more, {len(cells):,} values in all" * (groups.ngroups > 5)
        return "; ".join(parts) + more

    def _whose(self, sensor: int) -> str:
        return "the truth" if sensor == self.truth else f"sensor {self.sensors[sensor]!r}"

    def _place(self, cell: Any) -> str:
        return self.files[int(cell.file)].table.place(cell.row)

    def _warn(self, kind: str, message: str) -> None:
        self.found[kind] = message
        warnings.warn(message, GameWarning, stacklevel=2)


def _lines(rows: Ints, place: Callable[[int], str]) -> str:
    """The first few stretches of rows, as in: log.csv, line 9, line 24 to line 31."""
    stretches = np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1)
    start = place(rows[0]).rpartition(", ")[0]
    named = [
        " to ".join(dict.fromkeys(place(row).removeprefix(f"{start}, ") for row in each[[0, -1]]))
        for each in stretches[:8]
    ]
    more = f", …: {len(rows):,} in all" * (len(stretches) > 8)
    return ", ".join([start, *named]) + more


def _numbered(labels: np.ndarray) -> tuple[np.ndarray, Ints]:
    """The distinct labels as text, s2 before s10, and each label's place among them."""
    codes, distinct = pd.factorize(labels)
    # Names that look the same are the same, whatever their kind of space or of accent.
    tidy = [" ".join(normalize("NFC", str(name)).split()) for name in distinct.tolist()]
    merged, names = pd.factorize(np.array(tidy, object))
    keys = [(_DIGITS.sub(lambda digits: digits[0].zfill(20), name), name) for name in names]
    order = sorted(range(len(names)), key=keys.__getitem__)
    return names[order], np.argsort(order)[merged[codes]]
