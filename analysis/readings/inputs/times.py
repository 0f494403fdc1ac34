"""Times as loggers and spreadsheets spell them, turned into milliseconds since 1970."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date, tzinfo
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ....mechanism.arrays import Floats, Ints
from ....mechanism.errors import InputError
from .options import DATE_ORDERS, Options, utc_offset

DAY = 86_400_000
_SERIAL_1970 = 25_569  # spreadsheets count days from the end of 1899
_SERIALS = (20_000, 80_000)  # the years 1954 to 2119
_EPOCHS = (3e11, 4.2e12)  # the years 1979 to 2103, in milliseconds
_YEARS = range(1700, 2201)
_FIRST_SHORT_YEAR = 70  # 69 is 2069, and 70 is 1970
_MONTHS = (
    *("jan|ene", "feb|f[eé]v", "mar|mär|mrz|mrt", "apr|abr|avr", "may|mai|mei", "jun|juin"),
    *("jul|juil", "aug|ago|ao[uû]", "sep", "oct|okt", "nov", "dec|dez|dic|déc"),
)
# Hours ahead of UTC.
_ZONES = {
    "z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2,
    "mez": 1, "mesz": 2, "eet": 2, "eest": 3, "jst": 9, "kst": 9, "aest": 10, "aedt": 11,
    "nzst": 12, "nzdt": 13, "est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6,
    "pst": -8, "pdt": -7, "akst": -9, "akdt": -8, "hst": -10,
}  # fmt: skip
_STAMP = (
    r"^(?:(?P<day>.*?\d.*?)[ t_,@:-]+?)??(?P<hour>\d\d?)[:h](?P<minute>\d\d)"
    r"(?:(?::|min)(?P<second>\d\d(?:[.,]\d+)?)s?)? ?(?:(?P<half>[ap])\.? ?m\.?)?"
    r" ?(?P<zone>(?:utc|gmt)? ?[-+]\d\d?(?::?\d\d)?|[a-z]{1,5})?(?P<year> \d{4})?$"
)
_RESPELT = {
    r"^((?:19|20)\d\d)[-/](0[1-9]|1[0-2])$": r"\1-\2-01",
    r"^(\d{4})(\d\d)(\d\d)[t _-]?(\d\d)(\d\d)(\d\d)": r"\1-\2-\3 \4:\5:\6",
    r"^(\d{4})(\d\d)(\d\d)[t _-]?(\d\d)(\d\d)(z?)$": r"\1-\2-\3 \4:\5\6",
    r"^(\d{4})(\d\d)(\d\d)[t _-]?(\d\d)$": r"\1-\2-\3 \4:00",
    r"(\d[ t_]\d\d?)[.-](\d\d)[.-](\d\d)$": r"\1:\2:\3",
    r"(\d \d\d?)\.(\d\d)$": r"\1:\2",
    r"([-/.]\d+ \d\d?) ?([ap]m)$": r"\1:00\2",
}
_CLOCK = re.compile(
    r"\d\d?(:\d\d(:\d\d([.,]\d+)?)?|\.\d\d\.\d\d) ?([ap]\.?m\.?)?( ?z| ?[-+][\d:]+)?"
)
_DURATION = re.compile(r"(?:(\d+) days?,? )?(\d+):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?")


@dataclass(frozen=True, kw_only=True, eq=False)
class Stamps:
    """One file's times, before the order of day and month and the time zone are settled."""

    meanings: dict[str, Floats]
    """The times under each order of day, month and year that fits them all."""
    offset: Floats
    """Milliseconds ahead of UTC, and NaN where the file does not say."""
    example: str
    """A cell and its place. If the meanings differ, they do so here."""
    dated: bool = True
    """False for numbers that count from some start in some unit."""


def spelling(cell: str) -> str | None:
    """Whether a cell holds a `date` (perhaps with a time of day), only a `clock`, or neither."""
    text = cell.lower()
    if re.fullmatch(r"[-+]?\d*[.,]?\d*(e[-+]?\d+)?", text):
        return None
    if _CLOCK.fullmatch(text) and not re.fullmatch(r"\d\d?\.(0[1-9]|1[0-2])\.\d\d", text):
        return "clock"
    for pattern, plain in _RESPELT.items():
        text = re.sub(pattern, plain, text)
    if found := re.match(_STAMP, text):
        text = (found["day"] or "") + (found["year"] or "")
    return "date" if any(_day(text, order) is not None for order in DATE_ORDERS) else None


def are_durations(cells: list[str], named_as_time: bool) -> bool:
    """Whether cells such as 26:00:00 or "1 day, 2:00:00" count on past a day.

    Without seconds they may be labels, such as 31:12, unless the column is named as a time.
    """
    found = [each for each in map(_DURATION.fullmatch, cells) if each]
    if 2 * len(found) <= len(cells):
        return False
    past_a_day = any(each[1] or 60 * int(each[2]) + int(each[3]) > 24 * 60 for each in found)
    return past_a_day and (named_as_time or any(each[4] for each in found))


def from_durations(cells: np.ndarray, place: Callable[[int], str]) -> Stamps:
    codes, distinct = pd.factorize(cells)
    times = []
    for at, cell in enumerate(map(str, distinct)):
        found = _DURATION.fullmatch(cell)
        if not found:
            raise InputError(
                f"{place(int((codes == at).argmax()))}: {cell!r} is no duration. Write every one "
                "like 26:30:00."
            )
        days, hours, minutes, seconds = (float(n.replace(",", ".")) for n in found.groups("0"))
        times.append(round(DAY * days + 1000 * (3600 * hours + 60 * minutes + seconds)))
    return Stamps(
        meanings={"ymd": np.array(times, float)[codes]},
        offset=np.full(len(cells), np.nan),
        example=f"{place(0)}: {str(cells[0])!r}",
        dated=False,
    )


def _day(text: str, order: str) -> int | None:
    """Days since 1970. `order` settles only what the spelling leaves open."""
    text = re.sub(
        r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(st|nd|rd|th)\b|[年月日]", " ", text
    )
    parts = re.findall(r"\d+|[^\W\d_]+", re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", text))
    if len(parts) != 3 or re.fullmatch(r"\d\d?_\d\d?_\d\d?", text):  # the latter is a label
        return None
    if len(parts[0]) == 4 and parts[0].isdigit():
        order = "ymd"
    for at, part in enumerate(parts[:2]):
        if not part.isdigit():
            months = (n for n, name in enumerate(_MONTHS, 1) if re.match(name, part))
            parts[at] = str(next(months, 0))
            if at == 0:
                order = "mdy"
            elif len(parts[0]) != 4:
                order = "dmy"
            else:
                order = "ymd"
    year, month, day = (parts[order.index(letter)] for letter in "ymd")
    with suppress(ValueError, OverflowError):
        full = int(year)
        if len(year) == 2:
            full += 2000 if full < _FIRST_SHORT_YEAR else 1900
        if full in _YEARS:
            return (date(full, int(month), int(day)) - date(1970, 1, 1)).days
    return None


def _zone_offset(text: str) -> float:
    minutes = 60 * _ZONES[text] if text in _ZONES else utc_offset(text)
    return np.nan if minutes is None else 60_000.0 * minutes


class _Spelt:
    """A column's distinct times, split into their parts. Each is parsed only once."""

    def __init__(self, cells: np.ndarray, place: Callable[[int], str]) -> None:
        self._place = place
        self.codes, distinct = pd.factorize(cells)
        self._typed = pa.array(list(map(str, distinct)), pa.string())
        text = pc.utf8_lower(pc.replace_substring_regex(self._typed, r"[\s\x{a0}\x{202f}]+", " "))
        for pattern, plain in _RESPELT.items():
            text = pc.replace_substring_regex(text, pattern, plain)
        found = pc.extract_regex(text, _STAMP)
        self._part = dict(zip((field.name for field in found.type), found.flatten(), strict=True))
        dated = pc.binary_join_element_wise(self._part["day"], self._part["year"], "")
        self._days = pc.coalesce(dated, text)

    def meanings(self) -> dict[str, Floats]:
        """The times under each order of day, month and year that fits them all."""
        clock = self._clock()
        if not pc.any(pc.not_equal(self._days, "")).as_py():
            back = np.diff(clock[self.codes]) < -DAY / 2
            if back.any():
                after_midnight = np.arange(len(clock)) == self.codes[back.argmax() + 1]
                raise self._refusal(after_midnight, "has no date, and days pass")
            return {"ymd": clock}
        meanings = {
            order: DAY * _each(self._days, partial(_day, order=order)) + clock
            for order in DATE_ORDERS
        }
        valid = {order: times for order, times in meanings.items() if not np.isnan(times).any()}
        if not valid:
            fewest = min(map(np.isnan, meanings.values()), key=np.count_nonzero)
            reason = "is not a date, or has day and month in another order than the other rows"
            raise self._refusal(fewest, reason)
        # Nobody writes month.day.year.
        if "dmy" in valid and pc.all(pc.match_substring_regex(self._days, r"\d\. ?\d")).as_py():
            valid.pop("mdy", None)
        return valid

    def offsets(self) -> Floats:
        """Milliseconds ahead of UTC, or NaN. One unknown zone throughout counts as none."""
        zones = self._part["zone"]
        offset = _each(zones, _zone_offset)
        unknown = np.isnan(offset) & (_each(zones, len) > 0)
        if unknown.any() and not (unknown.all() and len(zones.unique()) == 1):
            reason = "has a time zone that is not known; give it as an offset, such as +05:30"
            raise self._refusal(unknown, reason)
        return offset

    def quoted(self, which: np.ndarray) -> str:
        """The first of these times, and its place."""
        at = int(which.argmax())
        return f"{self._place(int((self.codes == at).argmax()))}: {self._typed[at].as_py()!r}"

    def _clock(self) -> Floats:
        """Milliseconds since midnight."""
        hour, minute, second = (
            _each(self._part[key], lambda digits: float(digits.replace(",", ".") or 0))
            for key in ("hour", "minute", "second")
        )
        half = _each(self._part["half"], {"a": 0.0, "p": 12.0}.get)
        wrong = (hour > np.where(np.isnan(half), 24, 12)) | (minute > 59) | (second >= 61)
        if wrong.any():
            raise self._refusal(wrong, "is no time of day")
        hour = np.where(np.isnan(half), hour, hour % 12 + half)
        return np.round(1000 * (3600 * hour + 60 * minute + second))

    def _refusal(self, which: np.ndarray, reason: str) -> InputError:
        return InputError(f"{self.quoted(which)} {reason}. Write every time like 2024-01-31 18:00.")


def _each(cells: pa.Array, convert: Callable[[str], float | None]) -> Floats:
    """The cells converted, with one call for each distinct one. None becomes NaN."""
    coded = cells.fill_null("").dictionary_encode()
    distinct = np.array(list(map(convert, coded.dictionary.to_pylist())), float)
    return distinct.take(np.asarray(coded.indices))


def _offset_in_header(header: str) -> float:
    """The zone that a header states, as HOBO's "Date Time, GMT-05:00" does; or else NaN."""
    # Other zones count only in capitals, since "West" and "est." are words too.
    stated = re.findall(
        r"(?i:(?:utc|gmt)(?: ?[-+][\d:]+)?)|(?<![A-Z])[A-Z]{3,4}(?![A-Za-z])", header
    )
    offsets = [_zone_offset(text.lower()) for text in stated]
    zones = {offset for offset in offsets if not np.isnan(offset)}
    return zones.pop() if len(zones) == 1 else np.nan


def from_text(cells: np.ndarray, header: str, place: Callable[[int], str]) -> Stamps:
    spelt = _Spelt(cells, place)
    meanings = spelt.meanings()
    offset = spelt.offsets()
    offset[np.isnan(offset)] = _offset_in_header(header)
    return Stamps(
        meanings={order: times[spelt.codes] for order, times in meanings.items()},
        offset=offset[spelt.codes],
        example=spelt.quoted(np.ptp(list(meanings.values()), axis=0) > 0),
    )


def calendar_unit(numbers: Floats) -> float | None:
    """Milliseconds a unit, if the numbers can be spreadsheet serials or count from 1970."""
    low, high = np.nanmin(numbers), np.nanmax(numbers)
    if _SERIALS[0] < low <= high < _SERIALS[1]:
        return DAY
    for unit in 1e3, 1, 1e-3, 1e-6:  # seconds to nanoseconds
        if _EPOCHS[0] < low * unit <= high * unit < _EPOCHS[1]:
            return unit
    return None


def is_compact(numbers: Floats) -> bool:
    """Whether the numbers spell dates, as 20240131 and 202401311800 do."""
    pattern = r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(([01]\d|2[0-4])([0-5]\d){0,2})?\.0"
    return all(re.fullmatch(pattern, str(n)) for n in numbers[~np.isnan(numbers)].tolist())


def from_numbers(numbers: Floats, header: str, place: Callable[[int], str]) -> Stamps:
    if is_compact(numbers):
        return from_text(numbers.astype(np.int64), header, place)
    unit = calendar_unit(numbers)
    offset = np.full(len(numbers), np.nan)
    if unit is None:
        times = np.round(1000 * numbers)
    elif unit == DAY:  # to the second, since a serial is seldom written more exactly
        times = 1000 * np.round((numbers - _SERIAL_1970) * 86_400)
        offset[:] = _offset_in_header(header)
    else:
        times = np.round(numbers * unit)
        offset[:] = 0  # counts from 1970 are in UTC
    example = f"{place(0)}: {numbers[0]:.15g}"
    return Stamps(meanings={"ymd": times}, offset=offset, example=example, dated=unit is not None)


def settle(files: Sequence[Stamps], sensors: Sequence[Ints], options: Options) -> list[Ints]:
    """Every file's times on one scale: UTC if a zone is known, or else the clocks' own."""
    dated = [each for each in files if each.dated]
    undated = [each for each in files if not each.dated]
    if dated and undated:
        raise InputError(
            f"{undated[0].example} is not a date, so it cannot be matched with "
            f"{dated[0].example}. Give every file dates."
        )
    files = [_narrowed(each, options.dates) for each in files]
    shown = {order for each in files if len(each.meanings) == 1 for order in each.meanings}
    zone = options.zone()
    zoned = [each for each in files if not np.isnan(each.offset).all()]
    settled = []
    for each, sensor in zip(files, sensors, strict=True):
        times = _meaning(each, shown - {"ymd"})
        local = np.isnan(each.offset)
        if local.any() and zone and each.dated:
            times = np.where(local, _to_utc(times, sensor, zone, each.example), times)
        elif local.any() and zoned:
            raise InputError(
                f"{each.example}: these times have no time zone, but others do "
                f"({zoned[0].example}). Give their zone with --timezone, such as Europe/Paris, "
                "UTC or -05:00."
            )
        settled.append((times - np.nan_to_num(each.offset)).astype(np.int64))
    return settled


def _narrowed(stamps: Stamps, stated: str | None) -> Stamps:
    meanings = dict(stamps.meanings)
    if stated in meanings:
        return replace(stamps, meanings={stated: meanings[stated]})
    # A year of two digits seldom comes first: it counts only if it brings the dates closer.
    spans = [np.ptp(times) for order, times in meanings.items() if order != "ymd"]
    if spans and "ymd" in meanings and np.ptp(meanings["ymd"]) >= min(spans):
        del meanings["ymd"]
    return replace(stamps, meanings=meanings)


def _meaning(stamps: Stamps, shown: set[str]) -> Floats:
    """`shown` holds the orders that other files leave no doubt about."""
    first, *others = stamps.meanings.values()
    if all((times == first).all() for times in others):
        return first
    if len(shown) == 1 and shown <= stamps.meanings.keys():
        return stamps.meanings[min(shown)]
    words = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
    cures = " or ".join(f"--dates {order} ({words[order]})" for order in stamps.meanings)
    raise InputError(
        f"{stamps.example} is an ambiguous date, and no other shows which number is the day. "
        f"Give {cures}."
    )


def _to_utc(times: Floats, sensor: Ints, zone: tzinfo, example: str) -> Floats:
    naive = pd.DatetimeIndex(times.astype("datetime64[ms]"))
    summer, winter = (
        naive.tz_localize(zone, ambiguous=np.full(len(naive), first), nonexistent="NaT")
        for first in (True, False)
    )
    if summer.hasnans:
        raise InputError(
            f"{example}: a time in this file, {naive[summer.isna()][0]}, was skipped in {zone} "
            "when the clocks went forward. If the logger keeps one time all year, give --timezone "
            "as an offset, such as +01:00."
        )
    early, late = (each.as_unit("ms").asi8.astype(float) for each in (summer, winter))
    # When clocks go back an hour comes twice, and only the order of the rows tells which is meant.
    rows = np.flatnonzero(early != late)
    if times[0] > times[-1]:  # the newest row comes first
        rows = rows[::-1]
    nights = [sensor[rows], times[rows] // DAY]
    went_back = pd.Series(times[rows]).groupby(nights).diff() <= 0
    again = rows[went_back.groupby(nights).cummax().to_numpy(bool)]
    early[again] = late[again]
    return np.asarray(early)


def as_labels(times: Ints, dated: bool, utc: bool) -> np.ndarray:
    """Times as text, no finer than they need be."""
    if not dated:
        return np.array([f"{time / 1000:.15g}" for time in times.tolist()], object)
    units = {"D": DAY, "m": 60_000, "s": 1000, "ms": 1}
    unit = next(name for name, length in units.items() if not (times % length).any())
    text = times.astype("datetime64[ms]").astype(f"datetime64[{unit}]").astype(str).tolist()
    zone = " UTC" if utc else ""
    return np.array([each.replace("T", " ") + zone for each in text], object)
