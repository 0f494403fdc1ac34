"""What a table's columns hold, whatever they are then used for."""

import re
from collections import Counter
from contextlib import suppress

import numpy as np
import pandas as pd

from ....mechanism.arrays import Floats, Ints
from ....mechanism.errors import InputError
from ....simulator.tables import Table
from ....simulator.tables.numbers import GAPS, NUMBER, NotANumber
from .times import (
    Stamps,
    are_durations,
    calendar_unit,
    from_durations,
    from_numbers,
    from_text,
    is_compact,
    spelling,
)
from .vocabulary import (
    COUNTERS,
    GAP_WORDS,
    is_housekeeping,
    is_summary,
    is_time,
    quantity,
    rank,
    scale,
)

_WHOLE = re.compile(r"\d+(\.0)?")  # pandas writes 12.0 in a column that has a blank
_WITH_UNIT = re.compile(
    r"[-+−]?\d[\d.,]* ?([°º] ?[CF]|% ?(?:RH|rh)?|[hk]Pa|pp[mb]|m?V|[uµ]g/m[3³])"
)


TIME_KINDS = ("date", "clock", "duration")
MANY_ROWS = 0.25  # the share of rows that repeat an item, from which a table is long
_LONG_RUN = 20  # steps one way, without a pause, that chance does not give
_MOST_COMPARED = 1000  # rows


class Contents:
    """One table's columns as numbers and times, and what each looks like."""

    def __init__(self, table: Table, missing: list[str]) -> None:
        self.table = table
        self._missing = [*GAP_WORDS, *missing]
        self._numbers: dict[str, Floats] = {}
        self._sample = {name: table.sample(name) for name in table.columns}
        self._unit = {name: _common_unit(cells) for name, cells in self._sample.items()}
        self.kind = {name: self._kind_of(name) for name in table.columns}

    def numbers(self, name: str) -> Floats:
        if name not in self._numbers:
            try:
                values = self.table.numbers(name, gaps=self._missing, unit=self._unit[name])
            except NotANumber as error:
                raise NotANumber(f"{error} If it marks a gap, name it with --missing.") from None
            for code in self._missing:
                with suppress(ValueError):
                    values[values == float(code.replace(",", "."))] = np.nan
            self._numbers[name] = values
        return self._numbers[name]

    def quantity(self, name: str) -> str | None:
        return quantity(self._described(name))

    def scale(self, name: str) -> str | None:
        """The unit of a column, if its header, a row of units or its cells state one."""
        return scale(self._described(name))

    def _described(self, name: str) -> str:
        return f"{name} {self.table.units.get(name, '')} {self._unit[name]}".strip()

    def is_mostly_numbers(self, name: str) -> bool:
        """By its rows. On a coarse scale, a few slips are most of a column's distinct cells."""
        counts = pd.Series(self.table.text(name)).astype(str).value_counts()
        counts = counts.drop("", errors="ignore")
        return bool(2 * counts[counts.index.str.fullmatch(NUMBER.pattern)].sum() > counts.sum())

    def repeated(self, columns: list[str]) -> float:
        """The share of rows that agree with an earlier one in all these columns."""
        rows = pd.DataFrame({name: self.table.text(name) for name in columns})
        return float(rows.duplicated().mean()) if len(rows) else 0.0

    def varies(self, name: str) -> bool:
        return len(self._sample[name]) > 1

    def is_label(self, name: str) -> bool:
        """Whether it holds text or whole numbers, and so can name things."""
        cells = self._sample[name]
        return self.kind[name] != "number" or all(map(_WHOLE.fullmatch, cells))

    def is_setting(self, name: str) -> bool:
        return len(self._sample[name]) == 1 and self.quantity(name) is None

    def is_time(self, name: str) -> bool:
        if self.kind[name] != "number":
            return self.kind[name] in TIME_KINDS
        if name.lower() == "t":  # which may also be a temperature
            return self.is_calendar(name) or _is_regular(np.diff(self.numbers(name)))
        named = is_time(name)
        if not named and not all(re.match(r"\d{5}", cell) for cell in self._sample[name]):
            return False
        try:
            values = self.numbers(name)
        except InputError:
            if named:
                raise
            return False
        steps = np.diff(values[~np.isnan(values)])
        if named:
            return self.is_calendar(name) or _one_way(steps)
        if is_compact(values):
            return len(steps) > 0
        # Without a name it takes a logger's regular steps, and not those of a serial number.
        gaps = np.diff(np.unique(values[~np.isnan(values)]))
        ordered = _one_way(steps) or len(gaps) == len(steps)
        regular = ordered and _is_regular(gaps) and np.median(gaps) != 1
        return regular and self.is_calendar(name)

    def is_calendar(self, name: str) -> bool:
        """Whether it can hold dates, and not only a time of day or a time since some start."""
        if self.kind[name] != "number":
            return self.kind[name] == "date"
        values = self.numbers(name)
        return not np.isnan(values).all() and bool(calendar_unit(values) or is_compact(values))

    def is_whole_days(self, name: str) -> bool:
        cells = self._sample[name]
        if self.kind[name] == "number":
            return all(cell.isdigit() and len(cell) <= 8 for cell in cells)
        timed = r"\d[:h]\d\d|\d[ T_]\d\d?[.-]\d\d|\dT\d|\d ?[AaPp][Mm]"
        return not any(re.search(timed, cell.removesuffix(" 00:00:00")) for cell in cells)

    def within(self, name: str, low: float, high: float) -> bool:
        values = self.numbers(name)
        return not ((values < low) | (values > high)).any()

    def no_sensor(self, name: str, others: list[str]) -> str | None:
        """Why a column of numbers is no sensor's, if it is not. `others` may be measurements."""
        if is_housekeeping(name):
            return "its name is that of a label, a flag or the logger's own state"
        values = self.numbers(name)
        values = values[~np.isnan(values)]
        if not len(values):
            return "it is empty"
        if self.is_time(name):
            return "it holds times"
        if self._counts(name, values, others):
            return "it counts up or down; if it labels the rows, name it with --item"
        return None

    def _counts(self, name: str, values: Floats, others: list[str]) -> bool:
        steps = np.diff(values)
        if not _one_way(steps):
            return False
        whole = not (values % 1).any()
        if (whole and rank(name, COUNTERS) is not None) or (steps == steps[0]).all():
            return True
        # A sensor on a calibration ramp, or one that the rows are sorted by, also goes one way.
        # But then the other columns go with it.
        company = pd.DataFrame({other: self.numbers(other) for other in others if other != name})
        company = company.loc[:, company.nunique() > 1]
        follows = company.corrwith(pd.Series(self.numbers(name))).abs().median()
        strict = len(steps) >= _LONG_RUN and (steps != 0).all()
        if _is_regular(steps) or (whole and strict):
            return not follows > 0.9
        return bool(strict and follows < 0.5)

    def summaries(self, names: list[str]) -> list[str]:
        """The columns that are named as a mean or median, and are that of the other columns."""
        if len(names) <= 2:
            return []
        grid = pd.DataFrame({name: self.numbers(name)[:_MOST_COMPARED] for name in names})
        found = []
        for name in filter(is_summary, names):
            others = grid[[other for other in names if not is_summary(other)]]
            close = others.std(axis=1).mean() / 4
            centres = others.mean(axis=1), others.median(axis=1)
            if any((grid[name] - centre).abs().mean() < close for centre in centres):
                found.append(name)
        return found

    def agree(self, first: str, second: str) -> bool:
        """Whether two columns differ by far less than they vary."""
        one = pd.Series(self.numbers(first))
        other = pd.Series(self.numbers(second))
        return bool((one - other).abs().median() < (one - one.median()).abs().median() / 2)

    def stamps(self, columns: list[str], rows: Ints) -> Stamps:
        """These rows' times, from one column, a date and a clock, or a year, a month and so on."""
        header = " ".join(f"{name} {self.table.units.get(name, '')}" for name in columns)
        kinds = [self.kind[name] for name in columns]

        def place(at: int) -> str:
            return self.table.place(rows[at])

        cells = [
            self.numbers(name)[rows] if kind == "number" else self.table.text(name)[rows]
            for name, kind in zip(columns, kinds, strict=True)
        ]
        for column in cells:
            blank = pd.isna(column) | (column == "")
            if blank.any():
                raise InputError(f"{place(blank.argmax())}: a reading has no time. Give it one.")
        if kinds == ["duration"]:
            return from_durations(cells[0], place)
        if kinds == ["number"]:
            return from_numbers(cells[0], header, place)
        if len(cells) == 1:
            return from_text(cells[0], header, place)
        if len(cells) == 2:
            return from_text(_day_and_clock(*cells), header, place)
        return from_text(_calendar(cells), header, place)

    def _kind_of(self, name: str) -> str:
        """number, date, clock, duration, text or empty, by what most of its distinct cells are."""
        gaps = {*GAPS, *map(str.lower, self._missing)}
        cells = [cell for cell in self._sample[name] if cell.lower() not in gaps]
        cells = [cell.removesuffix(self._unit[name]) for cell in cells]
        if are_durations(cells, is_time(name)):
            return "duration"
        kinds = Counter(
            spelling(cell) or ("number" if NUMBER.fullmatch(cell) else "text") for cell in cells
        )
        if kinds["clock"] and any(re.match(r"(2[5-9]|[3-9]\d):", cell) for cell in cells):
            return "text"  # labels such as 31:12
        if kinds["clock"] and kinds["date"]:  # 10.03.24 can be either
            return "clock" if any(cell[-5:] == "00.00" for cell in cells) else "date"
        return max(("number", "date", "clock", "text"), key=kinds.__getitem__) if cells else "empty"


def _calendar(columns: list[np.ndarray]) -> np.ndarray:
    """Times as text, from columns for the year, the month, the day and perhaps more."""
    parts = zip(*(column.astype(int).tolist() for column in columns), strict=True)
    midnight = (0, 0, 0)  # for the parts that have no column
    return np.array(["{}-{}-{} {}:{:02}:{:02}".format(*each, *midnight) for each in parts], object)


def _day_and_clock(day: np.ndarray, clock: np.ndarray) -> np.ndarray:
    """Times as text, from a column of days and one of times of day. Either may hold numbers."""
    if day.dtype.kind == "f" and is_compact(day):
        day = day.astype(np.int64)
    elif day.dtype.kind == "f":  # a spreadsheet's serial
        day = np.datetime64("1899-12-30") + day.astype(int)
    if clock.dtype.kind == "f":  # hours, a spreadsheet's share of a day, or 1830 for 18:30
        scale = 86_400 if clock.max() < 1 else 3600
        if clock.max() > 24:
            clock = clock // 100 + clock % 100 / 60
        seconds = np.round(clock * scale).astype(int).tolist()
        clock = np.array([f"{s // 3600}:{s // 60 % 60:02}:{s % 60:02}" for s in seconds])
    days = pd.Series(day).astype(str).str.removesuffix(" 00:00:00")
    return np.asarray((days + " " + pd.Series(clock).astype(str)).to_numpy(object))


def _common_unit(cells: list[str]) -> str:
    """The unit that some loggers write after every number, if it is always the same."""
    units = [found[1] for cell in cells if (found := _WITH_UNIT.fullmatch(cell))]
    return units[0] if len(set(units)) == 1 and 2 * len(units) > len(cells) else ""


def _one_way(steps: Floats) -> bool:
    """Whether a column rises or falls throughout, but for a few fresh starts."""
    moves = np.sign(steps[steps != 0])
    return len(moves) >= 4 and abs(moves.mean()) >= 0.8


def _is_regular(steps: Floats) -> bool:
    """Whether four steps in five are within 2% of the usual one."""
    if len(steps) < 4 or not np.median(steps):
        return False
    return bool((np.abs(steps / np.median(steps) - 1) < 0.02).mean() >= 0.8)
