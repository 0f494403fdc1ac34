"""Deciding what each column of one table is: the item, the sensor, a reading, the truth or none."""

import warnings
from collections import defaultdict
from collections.abc import Iterable

import numpy as np
import pandas as pd

from ....mechanism.arrays import Bools, Ints
from ....mechanism.errors import GameWarning, InputError
from ....simulator.tables import Table
from ....simulator.tables.header import header_key, listing
from .contents import Contents
from .options import Options, listed
from .vocabulary import (
    CALENDAR,
    COUNTERS,
    DEVICES,
    ITEMS,
    KINDS,
    PEOPLE,
    READINGS,
    SENSORS,
    SURE_SENSORS,
    is_housekeeping,
    is_identifier,
    is_truth,
    quantity,
    rank,
)

FORMS = (
    "A long table has the columns item, sensor and reading. A wide one has a row an item and a "
    "column a sensor. Either may have a column truth. If yours have other names, give them with "
    "--item, --sensor, --reading and --truth."
)


_MOST_COMPARED = 20  # columns that one which counts up is compared with
_LATEST_CLOCK = 2400  # midnight, written without a colon
_UNUSED = {
    "empty": "it is empty",
    "date": "it holds times",
    "clock": "it holds times",
    "text": "it holds text, not plain numbers",
    "number": "it was not chosen",
}


class Columns:
    """One table's columns, each with its role. Options come first, then names, then contents."""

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
        self.rows: Bools = np.ones(len(table), bool)
        """False for the rows of a long table that measure another quantity."""

        # What an option names is no candidate for anything else.
        item = self._named(options.item)
        sensor = self._named(options.sensor)
        truth = self._named(options.truth)
        self._asked = self._named(options.reading)
        self._claimed = {*item, *sensor, *truth, *self._asked}
        self.item = self._choose_item(item)
        self._take(self.item, "time" if self.timed else "item")
        self.sensor = sensor[0] if sensor else self._choose_sensor()
        self._take([self.sensor] if self.sensor else [], "sensor's name")
        self.truth = truth[0] if truth else self._choose_truth()
        self._take([self.truth] if self.truth else [], "truth")
        self.readings = [] if of_truths and self.truth else self._choose_readings(of_truths)
        if of_truths and not self.truth:
            self.truth = self._only(self.readings, "truth")
            self.readings = []
            self._take([self.truth], "truth")
        elif self.sensor and self.readings:
            self._take([self._only(self.readings, "reading")], "reading")
        else:
            self._take(self.readings, "sensor")
        self._report_unused()

    def valued(self) -> list[str]:
        """The columns whose numbers are used: the readings, and then the truth."""
        return [*self.readings, self.truth] if self.truth else self.readings

    def labels(self, rows: Ints) -> np.ndarray:
        if not self.item:
            return rows + 1
        labels, *others = (self.table.text(name)[rows] for name in self.item)
        for other in others:
            labels = labels + " " + other
        return labels

    def identifier(self) -> str:
        """The one sensor that a column such as sensor_id names on every row, if there is one."""
        columns = filter(is_identifier, self._called(DEVICES, self.table.columns))
        return next((cells[0] for cells in map(self.table.sample, columns) if len(cells) == 1), "")

    def _named(self, option: object) -> list[str]:
        keys = {header_key(name): name for name in self.table.columns}
        found = (
            name if name in self.table.columns else keys.get(header_key(name))
            for name in listed(option)
        )
        return [name for name in found if name]

    def _free(self, *kinds: str) -> list[str]:
        free = (n for n in self.table.columns if n not in self.roles and n not in self._claimed)
        return [name for name in free if not kinds or self.contents.kind[name] in kinds]

    def _called(self, names: tuple[str, ...], among: Iterable[str]) -> list[str]:
        """The columns with one of these names, the likeliest first."""
        called = [name for name in among if rank(name, names) is not None]
        return sorted(called, key=lambda name: rank(name, names) or 0)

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
        free = self._free("number", "date", "clock", "text")
        labels = [name for name in self._called(ITEMS, free) if self.contents.is_label(name)]
        if not named and "item" in self._free():
            named = ["item"]
        elif not named and self._called(SENSORS, free):
            # In a crowd's answers a time is when the answer was given.
            named = labels[:1] or self._questions()
        if len(named) > 1:
            self.timed = self.contents.is_time(named[0]) or self._called(CALENDAR, named) == named
            return named
        if times := self._choose_time(named, free):
            self.timed = True
            return times
        if self._alone and not self._called(SURE_SENSORS, free) and not labels:
            return named
        counters = [name for name in self._called(COUNTERS, free) if self.contents.is_label(name)]
        others = [n for n in free if is_identifier(n) and not self._called(SENSORS, [n])]
        return named or (labels + counters + others)[:1]

    def _choose_time(self, named: list[str], free: list[str]) -> list[str]:
        """One column of times, a date and a time of day, or a year, a month and so on; or none."""
        times = [name for name in named or free if self.contents.is_time(name)]
        days = list(filter(self.contents.is_calendar, times))
        with_clock = [name for name in days if not self.contents.is_whole_days(name)]
        if with_clock:
            return with_clock[:1]
        if days:
            clocks = self._free("clock") + [
                name
                for name in self._called(("hour", "time"), self._free("number"))
                if name != days[0] and self.contents.within(name, 0, _LATEST_CLOCK)
            ]
            return [days[0], *clocks[:1]]
        calendar = self._called(CALENDAR, self._free("number"))
        if not named and [rank(name, CALENDAR) for name in calendar[:3]] == [0, 1, 2]:
            return calendar  # from the year to the day at least
        return times[:1]

    def _questions(self) -> list[str]:
        """In a crowd's answers, a column of times or labels that several people meet, each once."""
        free = self._free("date") + list(
            filter(self.contents.is_label, self._free("text", "number"))
        )
        people = self._called(PEOPLE, free)
        if not people:
            return []
        for name in free:
            if not (self._called((*SENSORS, *READINGS), [name]) or is_truth(name)):
                pairs = pd.DataFrame({key: self.table.text(key) for key in (name, people[0])})
                if pairs[name].duplicated().mean() > 0.4 and not pairs.duplicated().any():
                    return [name]
        return []

    def _choose_sensor(self) -> str | None:
        if "sensor" in self._free():
            return "sensor"
        called = self._called(SENSORS, self._free("text", "number"))
        for name in filter(self.contents.is_label, called):
            others = [other for other in self._free("number") if other != name]
            if not self.item or not 1 < len(set(self.table.text(name))) <= len(self.table) / 2:
                continue
            values = self._asked or self._called(READINGS, others)
            if len(values or others) == 1 or self._items_repeat():
                return name
        return None

    def _items_repeat(self) -> bool:
        rows = pd.DataFrame({name: self.table.text(name) for name in self.item})
        return bool(rows.duplicated().mean() > 0.25)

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
        asked = [text for text in listed(self._options.reading) if not self._named(text)]
        asked = self._choose_rows(asked)
        chosen = {n for n in numbers for text in asked if header_key(text) in header_key(n)}
        chosen = {name for name in chosen if not is_housekeeping(name)} or chosen
        if chosen or self._asked:
            return [name for name in self.table.columns if name in {*chosen, *self._asked}]
        if "reading" in self._free() and (self.sensor or not self._alone):
            return ["reading"]
        called = self._called(READINGS, numbers)
        if self.sensor and not asked and called:
            return called[:1]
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

    def _choose_rows(self, asked: list[str]) -> list[str]:
        """Where a column says what each row measures, keep one kind. Returns the other requests."""
        for name in self._called(KINDS, self._free("text")):
            cells = self.table.text(name)
            kinds = sorted(set(cells) - {""})
            if chosen := [kind for kind in kinds if header_key(kind) in map(header_key, asked)]:
                self.rows &= np.isin(cells, chosen)
                self._take([name], f"rows chosen: {', '.join(chosen)}")
                return [text for text in asked if header_key(text) not in map(header_key, chosen)]
            if len(kinds) > 1:
                raise InputError(
                    f"{self.table.source}: these rows do not measure one thing, since the column "
                    f"{name!r} holds {listing(kinds)}. Choose one with --reading, or repeat that "
                    "for several that are one quantity."
                )
        return asked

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
