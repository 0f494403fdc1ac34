"""Long tables whose rows measure different things, as a column of theirs says."""

import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ....mechanism.errors import InputError
from ....simulator.tables.header import header_key, listing
from .contents import MANY_ROWS, Contents
from .options import Options
from .rows import flag, matches
from .vocabulary import KINDS, PEOPLE, UNIT_COLUMNS, called, logged_quantity, rank


class Kinds:
    """The rows of one table that `reading` asks for. If they are of several kinds, it refuses.

    Attributes:
        table: The rows that are left.
        columns: Those that say what each row measures.
        chosen: The kinds that were asked for, by their column.
        unmatched: What was asked for and is no kind.
    """

    def __init__(
        self,
        contents: Contents,
        options: Options,
        *,
        texts: list[str],
        item: list[str],
        sensor: str | None,
        asked: list[str],
    ) -> None:
        """`texts` are the columns of text that have no role yet."""
        self.table = contents.table
        self._sensor = sensor
        self._patterns = {self.table.find(name): own for name, own in options.conditions().items()}
        self.columns = self._find(contents, texts, [*item, sensor] if sensor else item)
        self.chosen: dict[str, list[str]] = {}
        self.unmatched = asked
        units = called(UNIT_COLUMNS, texts)
        for name in self.columns + units:
            self._choose(name)
        self._check_kinds(units)
        if sensor and rank(sensor, PEOPLE) is None:
            self._check_sensors(sensor)

    def _find(self, contents: Contents, texts: list[str], key: list[str]) -> list[str]:
        """By its name, or because it names several quantities while rows repeat an item."""
        found = called(KINDS, texts)
        for name in texts:
            several = len(_by_quantity(self.table.sample(name))) > 1
            if several and name not in found and contents.repeated(key) > MANY_ROWS:
                found.append(name)
        return found

    def _choose(self, name: str) -> None:
        wanted = set(map(header_key, self.unmatched))
        chosen = [kind for kind in self._distinct(name) if header_key(kind) in wanted]
        if chosen:
            self.table = self.table.only(np.isin(self.table.text(name), chosen))
            self.chosen[name] = chosen
            matched = set(map(header_key, chosen))
            self.unmatched = [text for text in self.unmatched if header_key(text) not in matched]

    def _check_kinds(self, units: list[str]) -> None:
        """Once the user has said what is measured, sensors may differ in their units."""
        settled = any(self._is_settled(name) for name in self.columns)
        for name in units if settled else self.columns + units:
            kinds = self._distinct(name)
            if len(kinds) < 2 or self._is_settled(name) or (settled and self._one_each(name)):
                continue
            raise InputError(
                f"{self.table.source}: these rows do not measure one thing, since the column "
                f"{name!r} holds {listing(kinds)}. Choose one with --reading, or with "
                f"{flag('where', f'{name}={kinds[0]}')} or the like. Repeat that for several that "
                "are one quantity."
            )

    def _is_settled(self, name: str) -> bool:
        """Whether each kind that is left in a column was asked for on its own."""
        return name in self.chosen or len(self._distinct(name)) <= len(self._patterns.get(name, ()))

    def _one_each(self, name: str) -> bool:
        """Whether each sensor has one value in a column."""
        if not self._sensor:
            return False
        cells = pd.Series(self.table.text(name)).replace("", None)
        return bool(cells.groupby(self.table.text(self._sensor)).nunique().max() < 2)

    def _check_sensors(self, column: str) -> None:
        names = self._distinct(column)
        groups = _by_quantity(names)
        if len(groups) <= max(1, len(self._patterns.get(column, ()))):
            return
        choices = []
        for kind, group in groups.items():
            flags = (flag("where", f"{column}={pattern}") for pattern in _patterns(group, names))
            choices.append(f"{' '.join(flags)} for {kind}")
        raise InputError(
            f"{self.table.source}: these rows do not measure one thing, to judge by the names in "
            f"the column {column!r}. Give {', or '.join(choices)}. If they are one quantity, give "
            "all of those."
        )

    def _distinct(self, name: str) -> list[str]:
        return sorted(set(map(str, self.table.text(name))) - {""})


def _by_quantity(names: Sequence[str]) -> dict[str, list[str]]:
    """Names such as porch_temperature by what they measure; nothing, unless half of them say."""
    groups = defaultdict(list)
    for name in names:
        if kind := logged_quantity(name):
            groups[kind].append(name)
    return dict(groups) if 2 * sum(map(len, groups.values())) >= len(names) else {}


def _patterns(group: list[str], names: list[str]) -> list[str]:
    """One pattern that picks the group from all the names, or else each name of the group."""
    for word in re.findall(r"[^\W_]+", group[0]):
        for pattern in f"*{word}", f"{word}*", f"*{word}*":
            if [name for name in names if matches(name, pattern)] == group:
                return [pattern]
    return group
