"""What a user may say about their files, where the files do not say it themselves."""

import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, fields
from datetime import timedelta, timezone, tzinfo
from pathlib import Path
from typing import Any, TypeAlias
from zoneinfo import ZoneInfo

import pandas as pd

from ....mechanism.errors import InputError

Source: TypeAlias = str | Path | pd.DataFrame
Sources: TypeAlias = Source | Sequence[Source]
Names: TypeAlias = str | Sequence[str] | None
Missing: TypeAlias = str | float | Sequence[str | float] | None
Where: TypeAlias = str | Sequence[str] | Mapping[str, Missing] | None

DATE_ORDERS = ("dmy", "mdy", "ymd")
_OFFSET = re.compile(r"(?:UTC|GMT)? ?([-+−])([01]?\d):?([0-5]\d)?", re.IGNORECASE)


@dataclass(frozen=True, kw_only=True)
class Options:
    """The arguments of `calibrate`, `replay` and `pay` that concern reading."""

    item: Names = None
    sensor: str | None = None
    reading: Names = None
    truth: str | Path | None = None
    truth_time: str | None = None
    where: Where = None
    missing: Missing = None
    dates: str | None = None
    timezone: str | None = None
    every: str | None = None
    encoding: str | None = None
    decimal: str | None = None

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> "Options":
        """Picked out of all the arguments of such a function, by name."""
        return cls(**{field.name: arguments[field.name] for field in fields(cls)})

    def __post_init__(self) -> None:
        if self.dates not in (None, *DATE_ORDERS):
            raise InputError(f"dates must be dmy, mdy or ymd, not {self.dates!r}.")
        if self.truth_time not in (None, "start", "end"):
            raise InputError(f"truth_time must be start or end, not {self.truth_time!r}.")
        self.zone()
        self.interval()
        self.conditions()

    def conditions(self) -> dict[str, list[str]]:
        """`where`, as the patterns for each column."""
        if isinstance(self.where, Mapping):
            return {str(column): listed(patterns) for column, patterns in self.where.items()}
        conditions: dict[str, list[str]] = {}
        for text in listed(self.where):
            column, equals, pattern = text.partition("=")
            if not equals or not column.strip() or column.endswith(("!", "<", ">")):
                raise InputError(
                    f"where must be COLUMN=PATTERN, such as qc_flag=ok, not {text!r}. It names "
                    "the rows to keep, and may be repeated."
                )
            conditions.setdefault(column.strip(), []).append(pattern.strip())
        return conditions

    def zone(self) -> tzinfo | None:
        if self.timezone is None:
            return None
        offset = utc_offset(str(self.timezone))
        if offset is not None:
            return timezone(timedelta(minutes=offset))
        with suppress(KeyError, ValueError, OSError):
            return ZoneInfo(str(self.timezone))
        raise InputError(
            f"Unknown timezone {self.timezone!r}. Give a name such as Europe/Paris or UTC, or an "
            "offset such as -05:00."
        )

    def interval(self) -> int | None:
        """`every`, in milliseconds."""
        if self.every is None:
            return None
        text = str(self.every)
        with suppress(ValueError, OverflowError):
            if re.search("[a-zA-Z]", text):
                length: float = pd.Timedelta(re.sub("d$", "D", text)) / pd.Timedelta(1, "ms")
                if length >= 1:
                    return round(length)
        raise InputError(
            f"every must be a length of time such as 30s, 10min, 1h or 1d, not {self.every!r}."
        )


def listed(value: Any) -> list[str]:
    """An option that may be left out, or given once or several times."""
    if value is None:
        return []
    several = isinstance(value, Iterable) and not isinstance(value, str)
    return [str(each).strip() for each in (value if several else [value])]


def utc_offset(text: str) -> int | None:
    """The minutes east of Greenwich in text such as +01:00 or GMT-5."""
    found = _OFFSET.fullmatch(text)
    if not found:
        return None
    sign, hours, minutes = found.groups(default="0")
    distance = 60 * int(hours) + int(minutes)
    return distance if sign == "+" else -distance
