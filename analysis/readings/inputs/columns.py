"""Deciding what each column of one table is: the item, the sensor, a reading, the truth or none."""

import warnings
from collections import defaultdict
from collections.abc import Iterable

import numpy as np
import pandas as pd

from ....mechanism.arrays import Ints
from ....mechanism.errors import GameWarning, InputError
from ....simulator.tables import Table
from ....simulator.tables.header import header_key, listing
from .contents import MANY_ROWS, TIME_KINDS, Contents
from .kinds import Kinds
from .names import without_numbers
from .options import Options, listed
from .time_columns import detected_time, time_among
from .times import Stamps
from .vocabulary import (
    COUNTERS,
    DEVICES,
    ITEMS,
    PEOPLE,
    READINGS,
    SENSORS,
    SURE_SENSORS,
    UNIT_COLUMNS,
    called,
    is_housekeeping,
    is_identifier,
    is_truth,
    quantity,
    scale,
)

FORMS = (
    "A long table has the columns item, sensor and reading. A wide one has a row an item and a "
    "column a sensor. Either may have a column truth. If yours have other names, give them with "
    "--item, --sensor, --reading and --truth."
)


_MOST_COMPARED = 20  # columns that one which counts up is compared with
_ODD_ROWS = 0.05  # the share of rows that may have been sent twice
_SHARED_QUESTIONS = 0.4  # the share of a crowd's rows whose item was met before
_UNUSED = {
    "empty": "it is empty",
    "date": "it holds times",
    "clock": "it holds times",
    "duration": "it holds times",
    "text": "it holds text, not plain numbers",
    "number": "it was not chosen",
}


class Columns:
    """One table's columns, each with its role. Options come first, then names, then contents.

    Attributes:
        table: The rows that count.
        stem: What the file's sensor is called, if it has only one.
        item: The columns that together say what was read.
        timed: Whether that is a time.
        place: Those of the item's columns that stand beside its time.
        sensor: The column of sensors' names, if there is one.
        truth: The column of truths, if there is one.
        readings: The columns of readings.
        row_a_sensor: Whether each row is one sensor's, and each column of readings an item.
        roles: What each column was taken for, in words.
    """

    def __init__(
        self, table: Table, options: Options, *, stem: str, alone: bool, of_truths: bool
    ) -> None:
        self.table = table
        self.stem = stem
        self._options = options
        self._alone = alone
        self.contents = Contents(table, listed(options.missing))
        self.roles: dict[str, str] = {}
        self.timed = False
        self.place: list[str] = []

        # What an option names is no candidate for anything else.
        item = self._named(options.item)
        sensor = self._named(options.sensor)
        truth = self._named(options.truth)
        self._asked = self._named(options.reading)
        self._claimed = {*item, *sensor, *truth, *self._asked}
        self.item = self._choose_item(item)
        self._take(self.item, "time" if self.timed else "item")
        self._take(self.place, "item, with the time")
        self.sensor = sensor[0] if sensor else self._choose_sensor()
        self._take([self.sensor] if self.sensor else [], "sensor's name")
        self._kinds = self._choose_rows()
        self.row_a_sensor = self._lies_the_other_way()
        if self.row_a_sensor:
            self._take(self.item, "ignored: each row is one sensor's")
            self.item = []
            self.timed = False
        self.truth = truth[0] if truth else self._choose_truth()
        self._take([self.truth] if self.truth else [], "truth")
        self.readings = [] if of_truths and self.truth else self._choose_readings(of_truths)
        if of_truths and not self.truth:
            self.truth = self._only(self.readings, "truth")
            self.readings = []
            self._take([self.truth], "truth")
        elif self.row_a_sensor:
            self.readings = self.readings if self._asked else self._whole_series(self.readings)
            self._take(self.readings, "item")
        elif self.sensor and self.readings:
            self._take([self._only(self.readings, "reading")], "reading")
        else:
            self._take(self.readings, "sensor")
        self._report_unused()

    def valued(self) -> list[str]:
        """The columns whose numbers are used: the readings, and then the truth."""
        return [*self.readings, self.truth] if self.truth else self.readings

    def labels(self, rows: Ints) -> np.ndarray:
        """These rows' items; or their places, if items are times."""
        columns = self.place if self.timed else self.item
        if not columns:
            return rows + 1
        labels, *others = (self.table.text(name)[rows] for name in columns)
        for other in others:
            labels = labels + " " + other
        return labels

    def stamps(self, rows: Ints) -> Stamps:
        return self.contents.stamps([name for name in self.item if name not in self.place], rows)

    def unused(self, *kinds: str) -> list[str]:
        """The ignored columns with these kinds of contents."""
        ignored = [name for name, role in self.roles.items() if role.startswith("ignored")]
        return [name for name in ignored if self.contents.kind[name] in kinds]

    def is_distinct(self, columns: list[str]) -> bool:
        """Whether no two rows agree in all these columns, but for the odd one sent twice."""
        return self.contents.repeated(columns) < _ODD_ROWS

    def scale(self, name: str) -> str | None:
        """The unit of a column of values, which a column of units may state too."""
        stated = [self.table.sample(each) for each in called(UNIT_COLUMNS, self.roles)]
        if stated and len(stated[0]) == 1 and not self.contents.scale(name):
            return scale(stated[0][0])
        return self.contents.scale(name)

    def identifier(self) -> str:
        """The one sensor that a column such as sensor_id names on every row, if there is one."""
        columns = filter(is_identifier, called(DEVICES, self.table.columns))
        return next((cells[0] for cells in map(self.table.sample, columns) if len(cells) == 1), "")

    def _named(self, option: object) -> list[str]:
        return [name for name in map(self.table.find, listed(option)) if name]

    def _free(self, *kinds: str) -> list[str]:
        free = (n for n in self.table.columns if n not in self.roles and n not in self._claimed)
        return [name for name in free if not kinds or self.contents.kind[name] in kinds]

    def _take(self, names: Iterable[str], role: str) -> None:
        self.roles |= dict.fromkeys(names, role)

    def _only(self, names: list[str], role: str) -> str:
        if len(names) != 1:
            found = f"several columns that may be the {role}: {listing(names)}"
            raise InputError(
                f"{self.table.source} has {found if names else f'no column of {role}s'}. "
                f"Name one with --{role}."
            )
        return names[0]

    def _choose_item(self, named: list[str]) -> list[str]:
        """The columns that say what was read. It also settles whether items are times."""
        free = self._free("number", "text", *TIME_KINDS)
        labels = [name for name in called(ITEMS, free) if self.contents.is_label(name)]
        if not named and "item" in self._free():
            named = ["item"]
        elif not named and called(SENSORS, free):
            # In a crowd's answers a time is when the answer was given.
            named = labels[:1] or self._questions()
        if len(named) > 1:
            time = time_among(self.contents, named)
            self.timed = bool(time)
            self.place = [name for name in named if name not in time] if time else []
            return time + self.place or named
        if times := detected_time(self.contents, free, named):
            self.timed = True
            return times
        if self._alone and not called(SURE_SENSORS, free) and not labels:
            return named
        counters = [name for name in called(COUNTERS, free) if self.contents.is_label(name)]
        others = [n for n in free if is_identifier(n) and not called(SENSORS, [n])]
        return named or (labels + counters + others)[:1]

    def _questions(self) -> list[str]:
        """In a crowd's answers, a column of times or labels that several people meet, each once."""
        free = self._free("date") + list(
            filter(self.contents.is_label, self._free("text", "number"))
        )
        people = called(PEOPLE, free)
        if not people:
            return []
        rows = pd.DataFrame({name: self.table.text(name) for name in self.table.columns})
        rows = rows.drop_duplicates()
        met_again = {
            name: rows.duplicated([name, people[0]]).mean()
            for name in free
            if not (called((*SENSORS, *READINGS), [name]) or is_truth(name))
            and rows[name].duplicated().mean() > _SHARED_QUESTIONS
        }
        once = [name for name, share in met_again.items() if not share]
        # Some people answer twice. But times and numbers that seldom recur may do so by chance.
        mostly_once = [n for n in self._free("text") if met_again.get(n, 1) < MANY_ROWS]
        return (once or mostly_once)[:1]

    def _choose_sensor(self) -> str | None:
        if "sensor" in self._free():
            return "sensor"
        likely = called(SENSORS, self._free("text", "number"))
        people = called(PEOPLE, likely)
        if len(people) > 1:  # they may be the columns of a wide table
            people = list(filter(self.contents.is_label, people))
        if people and people[0] == likely[0] and self._has_tasks_and_answers():
            return people[0]  # however few tasks each person did, and whatever their ids look like
        for name in filter(self.contents.is_label, likely):
            others = [other for other in self._free("number") if other != name]
            if not self.item or not 1 < len(set(self.table.text(name))) <= len(self.table) / 2:
                continue
            values = self._asked or called(READINGS, others)
            if len(values or others) == 1 or self.contents.repeated(self.item) > MANY_ROWS:
                return name
        return None

    def _lies_the_other_way(self) -> bool:
        if not self.sensor or self._options.item is not None or not self.is_distinct([self.sensor]):
            return False
        if self._has_tasks_and_answers() or len(self._free("number") + self._asked) < 2:
            return False
        return not self.item or (self._alone and self.is_distinct(self.item))

    def _has_tasks_and_answers(self) -> bool:
        """Whether the names alone show a row an answer."""
        return bool(called(ITEMS, self.item)) and len(called(READINGS, self._free("number"))) == 1

    def _choose_truth(self) -> str | None:
        if self._options.truth is not None:
            return None
        if "truth" in self._free():
            return "truth"
        found = [name for name in self._free("number") if is_truth(name)]
        found = [name for name in found if not is_housekeeping(name)]
        wanted = set(map(quantity, listed(self._options.reading)))
        if len(found) > 1:
            found = [name for name in found if self.contents.quantity(name) in wanted] or found
        return self._only(found, "truth") if found else None

    def _choose_readings(self, of_truths: bool) -> list[str]:
        numbers = [name for name in self._free("number") if not is_truth(name)]
        asked = self._kinds.unmatched
        chosen = {n for n in numbers for text in asked if header_key(text) in header_key(n)}
        chosen = {name for name in chosen if not is_housekeeping(name)} or chosen
        if chosen or self._asked:
            return [name for name in self.table.columns if name in {*chosen, *self._asked}]
        if "reading" in self._free() and (self.sensor or not self._alone):
            return ["reading"]
        if self.sensor and not asked and not self.row_a_sensor:
            spoilt = filter(self.contents.is_mostly_numbers, called(READINGS, self._free("text")))
            if likely := called(READINGS, numbers) or list(spoilt):
                return likely[:1]
        if self.truth and self._kinds.columns and not self.sensor and not self._alone:
            return []  # a reference's archive, whose other numbers are codes
        numbers = self._measurements(numbers)
        if asked and self.truth and not self._alone:
            return []
        if asked and numbers and not of_truths:
            raise InputError(
                f"{self.table.source} has no column {asked[0]!r}, nor one whose name holds that. "
                f"Give --reading one of {listing(numbers)}."
            )
        return self._one_quantity(numbers)

    def _measurements(self, numbers: list[str]) -> list[str]:
        """Those of these columns that may be sensors'. The others get the reason for a role."""
        others = [name for name in numbers if not is_housekeeping(name)][:_MOST_COMPARED]
        for name in numbers:
            if reason := self.contents.no_sensor(name, others):
                self.roles[name] = f"ignored: {reason}"
        derived = self.contents.summaries([name for name in numbers if name not in self.roles])
        self._take(derived, "ignored: it is the other columns' average")
        numbers = [name for name in numbers if name not in self.roles]
        if self.sensor or not self._alone:  # archives and loggers repeat their settings on each row
            fixed = [name for name in numbers if self.contents.is_setting(name)]
            if len(fixed) < len(numbers) or self.truth:
                self._take(fixed, "ignored: it is constant")
        return [name for name in numbers if name not in self.roles]

    def _whole_series(self, items: list[str]) -> list[str]:
        """Beside Q1 and Q2, Q3 is an item too, even if all agree on it or one answer is a word."""
        series = set(map(without_numbers, items))
        found = set(items)
        others = set(self.table.columns) - {*items, self.sensor, self.truth}
        for name in others:
            if without_numbers(name) in series and (
                self.contents.kind[name] == "number" or self.contents.is_mostly_numbers(name)
            ):
                found.add(name)
        return [name for name in self.table.columns if name in found]

    def _choose_rows(self) -> Kinds:
        """Where a column says what each row measures, keep one kind."""
        kinds = Kinds(
            self.contents,
            self._options,
            texts=self._free("text"),
            item=self.item,
            sensor=self.sensor,
            asked=[text for text in listed(self._options.reading) if not self._named(text)],
        )
        for name, chosen in kinds.chosen.items():
            self._take([name], f"rows chosen: {', '.join(chosen)}")
        if kinds.chosen:
            self.table = kinds.table
            self.contents = Contents(self.table, listed(self._options.missing))
        return kinds

    def _one_quantity(self, names: list[str]) -> list[str]:
        groups: dict[str | None, list[str]] = defaultdict(list)
        for name in names:
            groups[self.contents.quantity(name)].append(name)
        if len(groups) > 1:
            self._take(groups.pop("a time", []), "ignored: it holds times")
        if len(groups) == 2 and None in groups:  # beside "Temp", a "DHT22" may be one more
            known = next(group for kind, group in groups.items() if kind)
            if self._alone and all(self.contents.agree(known[0], name) for name in groups[None]):
                return [name for name in names if name not in self.roles]
        if len(groups) < 2:
            return next(iter(groups.values()), [])
        likely = [kind for kind, group in groups.items() if len(group) > 1 and self._alone]
        of_truth = self.contents.quantity(self.truth) if self.truth else None
        if of_truth and of_truth in groups:
            likely = [of_truth]
        elif self.sensor or (of_truth and likely != [None]):
            likely = []
        if len(likely) != 1:
            found = "; ".join(
                f"{listing(g[:3])} ({kind or 'unknown'})" for kind, g in groups.items()
            )
            raise InputError(
                f"{self.table.source}: these columns do not measure one thing: {found}. Choose "
                "with --reading, which takes a column's name or a part that several names share."
            )
        for kind in groups.keys() - likely:
            reason = f"it seems to measure {kind or 'something else'}"
            self._take(groups[kind], f"ignored: {reason}; --reading chooses the sensors")
        return groups[likely[0]]

    def _report_unused(self) -> None:
        for asked, patterns in self._options.conditions().items():
            column = self.table.find(asked)
            if column and self.roles.get(column, "ignored").startswith("ignored"):
                self.roles[column] = f"rows chosen: {', '.join(patterns)}"
        self.roles = {
            name: self.roles.get(name, f"ignored: {_UNUSED[self.contents.kind[name]]}")
            for name in self.table.columns
        }
        if self._options.reading is not None:
            return  # those who choose their columns need no warning about the others
        ignored = defaultdict(list)
        for name, role in self.roles.items():
            if role.startswith("ignored: "):
                ignored[role.removeprefix("ignored: ")].append(name)
        for reason, names in ignored.items():
            columns = "column" if len(names) == 1 else "columns"
            message = f"{self.table.source}: ignored the {columns} {listing(names)}: {reason}."
            warnings.warn(message, GameWarning, stacklevel=2)
