"""Which of a table's columns together give each row's time."""

from .contents import Contents
from .vocabulary import CALENDAR, ITEMS, PLACES, SENSORS, called, is_identifier, rank

_LATEST_CLOCK = 2400  # midnight, written without a colon


def detected_time(contents: Contents, free: list[str], named: list[str]) -> list[str]:
    """One column of times, a date and a time of day, or a year, a month and so on; or none.

    `named` has the column of items, if that is known. A time of day may still join it.
    """
    numbers = [name for name in free if contents.kind[name] == "number"]
    times = [name for name in named or free if contents.is_time(name)]
    days = list(filter(contents.is_calendar, times))
    # An export may repeat the start and the end of its whole period on every row.
    days = list(filter(contents.varies, days)) or days
    with_clock = [name for name in days if not contents.is_whole_days(name)]
    if with_clock:
        return with_clock[:1]
    if days:
        clocks = [name for name in free if contents.kind[name] == "clock"]
        hours = [name for name in called(("hour", "time"), numbers) if name != days[0]]
        clocks += [name for name in hours if contents.within(name, 0, _LATEST_CLOCK)]
        return [days[0], *clocks[:1]]
    calendar = called(CALENDAR, numbers)
    if not named and _is_a_date(calendar):
        return calendar
    return times[:1]


def time_among(contents: Contents, named: list[str]) -> list[str]:
    """Those of several columns for one item that give its time. The others give its place."""
    calendar = called(CALENDAR, named)
    if _is_a_date(calendar):
        return calendar
    times = list(filter(contents.is_time, named))
    times.sort(key=lambda name: not contents.is_calendar(name))
    if not times or not (contents.is_calendar(times[0]) and contents.is_whole_days(times[0])):
        return times[:1]
    clocks = [name for name in named if name != times[0] and _may_be_a_clock(contents, name)]
    return [times[0], *clocks[:1]]


def _may_be_a_clock(contents: Contents, name: str) -> bool:
    if contents.kind[name] != "number":
        return contents.kind[name] == "clock"
    is_label = is_identifier(name) or rank(name, (*PLACES, *SENSORS, *ITEMS)) is not None
    return not is_label and contents.within(name, 0, _LATEST_CLOCK)


def _is_a_date(calendar: list[str]) -> bool:
    """Whether columns named after the calendar begin with the year, the month and the day."""
    return [rank(name, CALENDAR) for name in calendar[:3]] == [0, 1, 2]
