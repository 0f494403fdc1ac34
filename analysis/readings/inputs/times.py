"""Times as loggers and spreadsheets spell them, turned into milliseconds since 1970."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date, tzinfo
from typing import NoReturn

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ....mechanism.arrays import Floats, Ints
from ....mechanism.errors import InputError
from .options import DATE_ORDERS, Options, utc_offset

DAY = 86_400_000
_SERIAL_1970 = 25_569  # spreadsheets count days from the end of 1899
_MONTHS = (
    *("jan|ene", "feb|f[eé]v", "mar|mär|mrz|mrt", "apr|abr|avr", "may|mai|mei", "jun|juin"),
    *("jul|juil", "aug|ago|ao[uû]", "sep", "oct|okt", "nov", "dec|dez|dic|déc"),
)
_ZONES = {
    name: int(hours)
    for name, hours in re.findall(
        r"([a-z]+)([-+]\d+)",
        "z+0 utc+0 gmt+0 wet+0 west+1 bst+1 cet+1 cest+2 mez+1 mesz+2 eet+2 eest+3 jst+9 kst+9 "
        "aest+10 aedt+11 nzst+12 nzdt+13 est-5 edt-4 cst-6 cdt-5 mst-7 mdt-6 pst-8 pdt-7 akst-9 "
        "akdt-8 hst-10",
    )
}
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


@dataclass(frozen=True, eq=False)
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
            order = "mdy" if at == 0 else "ymd" if len(parts[0]) == 4 else "dmy"
    year, month, day = (parts[order.index(letter)] for letter in "ymd")
    with suppress(ValueError, OverflowError):
        full = int(year) + (0 if len(year) != 2 else 2000 if int(year) < 70 else 1900)
        if 1700 <= full <= 2200:
            return (date(full, int(month), int(day)) - date(1970, 1, 1)).days
    return None


def _zone_offset(text: str) -> float:
    minutes = 60 * _ZONES[text] if text in _ZONES else utc_offset(text)
    return np.nan if minutes is None else 60_000.0 * minutes


def from_text(cells: np.ndarray, header: str, place: Callable[[int], str]) -> Stamps:
    codes, distinct = pd.factorize(cells)
    typed = pa.array(list(map(str, distinct)), pa.string())

    def quoted(which: np.ndarray) -> str:
        at = int(which.argmax())
        return f"{place(int((codes == at).argmax()))}: {typed[at].as_py()!r}"

    def refuse(which: np.ndarray, reason: str) -> NoReturn:
        raise InputError(f"{quoted(which)} {reason}. Write every time like 2024-01-31 18:00.")

    text = pc.utf8_lower(pc.replace_substring_regex(typed, r"[\s\x{a0}\x{202f}]+", " "))
    for pattern, plain in _RESPELT.items():
        text = pc.replace_substring_regex(text, pattern, plain)
    found = pc.extract_regex(text, _STAMP)
    part = {field.name: cells for field, cells in zip(found.type, found.flatten(), strict=True)}

    def each(cells: pa.Array, convert: Callable[[str], float | None]) -> Floats:
        coded = cells.fill_null("").dictionary_encode()
        return np.array(list(map(convert, coded.dictionary.to_pylist())), float).take(
            np.asarray(coded.indices)
        )

    hour, minute, second = (
        each(part[key], lambda digits: float(digits.replace(",", ".") or 0))
        for key in ("hour", "minute", "second")
    )
    half = each(part["half"], {"a": 0.0, "p": 12.0}.get)
    if (wrong := (hour > np.where(np.isnan(half), 24, 12)) | (minute > 59) | (second >= 61)).any():
        refuse(wrong, "is no time of day")
    hour = np.where(np.isnan(half), hour, hour % 12 + half)
    clock = np.round(1000 * (3600 * hour + 60 * minute + second))

    days = pc.coalesce(pc.binary_join_element_wise(part["day"], part["year"], ""), text)
    meanings = {
        order: DAY * each(days, lambda day, order=order: _day(day, order)) + clock  # type: ignore[misc]
        for order in DATE_ORDERS
    }
    if not pc.any(pc.not_equal(days, "")).as_py():
        if (back := np.diff(clock[codes]) < -DAY / 2).any():
            refuse(codes[back.argmax() + 1] == np.arange(len(clock)), "has no date, and days pass")
        meanings = {"ymd": clock}
    valid = {order: times for order, times in meanings.items() if not np.isnan(times).any()}
    if not valid:
        best = min(map(np.isnan, meanings.values()), key=np.count_nonzero)
        refuse(best, "is not a date, or has day and month in another order than the other rows")
    # Nobody writes month.day.year, and the year seldom comes first unless it has four digits.
    if "dmy" in valid and pc.all(pc.match_substring_regex(days, r"\d\. ?\d")).as_py():
        valid.pop("mdy", None)

    offset = each(part["zone"], _zone_offset)
    if (odd := np.isnan(offset) & (each(part["zone"], len) > 0)).any() and not (
        odd.all() and len(part["zone"].unique()) == 1
    ):
        refuse(odd, "has a time zone that is not known; give it as an offset, such as +05:30")
    # Other zones count only in capitals, since "West" and "est." are words too.
    stated = re.findall(
        r"(?i:(?:utc|gmt)(?: ?[-+][\d:]+)?)|(?<![A-Z])[A-Z]{3,4}(?![A-Za-z])", header
    )
    zones = [zone for text in stated if not np.isnan(zone := _zone_offset(text.lower()))]
    if len(zones) == 1:  # as in HOBO's "Date Time, GMT-05:00"
        offset = np.where(np.isnan(offset), zones[0], offset)
    differs = np.ptp(list(valid.values()), axis=0) > 0
    return Stamps({o: times[codes] for o, times in valid.items()}, offset[codes], quoted(differs))


def calendar_unit(numbers: Floats) -> float | None:
    """Milliseconds a unit, if the numbers can be spreadsheet serials or count from 1970."""
    low, high = np.nanmin(numbers), np.nanmax(numbers)
    if 20_000 < low <= high < 80_000:
        return DAY
    return next((u for u in (1e3, 1, 1e-3, 1e-6) if 3e11 < low * u <= high * u < 4.2e12), None)


def is_compact(numbers: Floats) -> bool:
    """Whether the numbers spell dates, as 20240131 and 202401311800 do."""
    pattern = r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(([01]\d|2[0-4])([0-5]\d){0,2})?\.0"
    return all(re.fullmatch(pattern, str(n)) for n in numbers[~np.isnan(numbers)].tolist())


def from_numbers(numbers: Floats, header: str, place: Callable[[int], str]) -> Stamps:
    if is_compact(numbers):
        return from_text(numbers.astype(np.int64), header, place)
    unit, example = calendar_unit(numbers), f"{place(0)}: {numbers[0]:.15g}"
    unknown = np.full(len(numbers), np.nan)
    if unit is None:
        return Stamps({"ymd": np.round(1000 * numbers)}, unknown, example, dated=False)
    if unit == DAY:  # to the second, since a serial is seldom written more exactly
        seconds = np.round((numbers - _SERIAL_1970) * 86_400)
        return Stamps({"ymd": 1000 * seconds}, unknown, example)
    return Stamps({"ymd": np.round(numbers * unit)}, np.zeros(len(numbers)), example)


def settle(files: Sequence[Stamps], sensors: Sequence[Ints], options: Options) -> list[Ints]:
    """Every file's times on one scale: UTC if a zone is known, or else the clocks' own."""
    for one in files:
        for other in files if one.dated else ():
            if not other.dated:
                raise InputError(
                    f"{other.example} is not a date, so it cannot be matched with "
                    f"{one.example}. Give every file dates."
                )
    files = [_narrowed(each, options.dates) for each in files]
    shown = {order for each in files if len(each.meanings) == 1 for order in each.meanings}
    zone, zoned = options.zone(), [each for each in files if not np.isnan(each.offset).all()]
    settled = []
    for each, sensor in zip(files, sensors, strict=True):
        times, local = _meaning(each, shown - {"ymd"}), np.isnan(each.offset)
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
    if len(shown) == 1 and (order := next(iter(shown))) in stamps.meanings:
        return stamps.meanings[order]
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
    rows = np.flatnonzero(early != late)[:: 1 if times[0] <= times[-1] else -1]
    twice, nights = pd.Series(times[rows]), [sensor[rows], times[rows] // DAY]
    again = rows[(twice.groupby(nights).diff() <= 0).groupby(nights).cummax().to_numpy(bool)]
    early[again] = late[again]
    return np.asarray(early)


def as_labels(times: Ints, dated: bool, utc: bool) -> np.ndarray:
    """Times as text, no finer than they need be."""
    if not dated:
        return np.array([f"{time / 1000:.15g}" for time in times.tolist()], object)
    units = {"D": DAY, "m": 60_000, "s": 1000, "ms": 1}
    unit = next(name for name, length in units.items() if not (times % length).any())
    text = times.astype("datetime64[ms]").astype(f"datetime64[{unit}]").astype(str).tolist()
    return np.array([each.replace("T", " ") + " UTC" * utc for each in text], object)
