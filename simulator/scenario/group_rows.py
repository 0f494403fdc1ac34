"""One [[sensors]] group, checked and spread out to a row for each sensor."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, NoReturn

import numpy as np
import pandas as pd

from ...agents.policies.catalogue import check_policy, with_keys
from ...mechanism.arrays import Floats, Ints, ranges
from ...mechanism.costs import COST_KINDS, FUNCTION_KIND
from ...mechanism.errors import InputError, suggestion
from ...mechanism.streams import Stream, stream
from ..limits import LARGEST, MAX_SAMPLES, MAX_SENSORS, SMALLEST
from .roster_table import (
    FITTED,
    LISTS,
    NUMBERS,
    POLICY_KEY,
    WHOLE,
    RosterTable,
    paper_population,
)
from .sections import Sensors, check_start

FUNCTION = "a function"
_COST_KEYS = tuple(dict.fromkeys(key for kind in COST_KINDS.values() for key in kind.keys))
_LARGEST_EXPONENT = 100


class Playing(NamedTuple):
    """The rows of a group that share a policy and a start."""

    rows: Ints
    policy: Any
    start: Any
    own_keys: list[dict[str, Any]]
    """For each row, the policy's keys that its roster sets; empty if it sets none."""


class GroupRows:
    """A key in the group fills the blanks of the roster column of the same name."""

    def __init__(self, group: Sensors, number: int, seed: int, room: int) -> None:
        """`room` is how many more sensors the scenario may have."""
        self._keys = vars(group).copy()
        self._title = f"sensors.{number}"
        self._table: RosterTable | None = group.roster
        self._columns: dict[str, np.ndarray] = {}
        if self._table is None:
            copies = np.array([group.count])
        else:
            if group.population or "count" in group.model_fields_set:
                self._refuse(None, "a roster lists its own sensors. Remove count and population.")
            self._columns = self._table.columns
            self._source = np.arange(self._table.size)
            self._check_numbers()
            copies = np.nan_to_num(self._columns.get("count", np.ones(self._table.size)), nan=1)
        if copies.sum() > room:
            self._refuse(None, f"a scenario can have at most {MAX_SENSORS:,} sensors.")
        self._copies = copies.astype(int)
        self._source = np.repeat(np.arange(len(copies)), self._copies)
        """For each sensor, the row of the table that it comes from."""
        self.size = len(self._source)
        if self.size > len(copies):
            self._columns = {key: column[self._source] for key, column in self._columns.items()}
        if group.population:
            self._draw(group, number, seed)

    def _refuse(self, row: int | None, message: str) -> NoReturn:
        if self._table is None or row is None:
            raise InputError(f"{self._title}: {message}")
        raise InputError(f"{self._table.place(int(self._source[row]))}: {message}")

    def _draw(self, group: Sensors, number: int, seed: int) -> None:
        for key in ("cost", *_COST_KEYS):
            if key != "max_samples" and self._keys[key] is not None:
                self._refuse(None, f"the paper's population draws its own costs. Remove {key}.")
        self._keys.update(cost="samples", max_samples=group.max_samples or 2)
        seed = seed if group.population_seed is None else group.population_seed
        rng = stream(seed, Stream.POPULATION, number)
        self._columns = paper_population(self.size, self._keys["max_samples"], rng)

    def _check_numbers(self) -> None:
        for key in (key for key in NUMBERS if key in self._columns):
            column = self._columns[key]
            if key in WHOLE:
                most = MAX_SAMPLES if key == "max_samples" else MAX_SENSORS
                rule = f"a whole number from 1 to {most:,}"
                bad = (column < 1) | (column > most) | (np.floor(column) < column)
            else:
                most_amount = _LARGEST_EXPONENT if key == "exponent" else LARGEST
                rule = f"a positive number ({SMALLEST:g} to {most_amount:g})"
                bad = (column < SMALLEST) | (column > most_amount)
            if key != "count":
                bad &= column != 0  # people fill unused cells with 0; a needed one is caught later
            if bad.any():
                self._refuse(int(bad.argmax()), f"{key} must be {rule}, not {column[bad][0]:g}.")

    def _numbers(self, key: str, rows: Ints) -> Floats:
        fallback = np.nan if self._keys[key] is None else float(self._keys[key])
        if key not in self._columns:
            return np.full(len(rows), fallback)
        values = self._columns[key][rows]
        return np.where(np.isnan(values), fallback, values)

    def _split(self, key: str) -> Iterator[tuple[Any, Ints]]:
        """Each distinct value of a column of words, with its rows."""
        if key not in self._columns:
            yield self._keys[key], np.arange(self.size)
            return
        column = self._columns[key]
        merged: dict[Any, tuple[Any, list[Ints]]] = {}  # "Best response" joins "best_response"
        for rows in _rows_with_equal_cells(column):
            value = column[rows[0]]
            if isinstance(value, str) and ":" not in value:
                value = "_".join(value.lower().replace("-", " ").split()) or self._keys[key]
            label = value if isinstance(value, str) else id(value)
            _, parts = merged.setdefault(label, (value, []))
            parts.append(rows)
        for value, parts in merged.values():
            yield value, np.sort(np.concatenate(parts))

    def costs(self) -> Iterator[tuple[str, Ints, dict[str, np.ndarray]]]:
        """For each kind of cost: its name, its rows, and an array for each of its keys."""
        for cost, rows in self._split("cost"):
            parameters = {"startup": self._numbers("startup", rows)}
            if callable(cost) or (isinstance(cost, str) and ":" in cost):
                name = FUNCTION
                kind = FUNCTION_KIND
                parameters["cost"] = np.fromiter([cost] * len(rows), object)
            elif isinstance(cost, str) and cost in COST_KINDS:
                name = cost
                kind = COST_KINDS[cost]
            else:
                what = "cost is missing" if cost is None else f"there is no cost {cost!r}"
                self._refuse(int(rows[0]), f"{what}. {suggestion(str(cost or ''), COST_KINDS)}")
            parameters |= self._amounts(name, kind.keys, rows)
            if name == "table":
                parameters |= self._tables(rows)
            yield name, rows, parameters

    def _amounts(self, name: str, keys: Sequence[str], rows: Ints) -> dict[str, Floats]:
        """The numbers that this kind of cost takes. Each must be given, and no other."""
        takes = f"The cost {name!r} takes {', '.join(keys)}."
        amounts = {}
        for key in _COST_KEYS:
            if key not in keys:
                row = self._first_filled(key, rows)
                if row is not None:
                    self._refuse(row, f"{key} does not apply here. {takes}")
            elif key not in LISTS:
                values = self._numbers(key, rows)
                bad = ~(values > 0)
                if bad.any():
                    what = "must be above 0" if values[bad][0] == 0 else "is missing"
                    self._refuse(int(rows[bad][0]), f"{key} {what}. {takes}")
                amounts[key] = values
        return amounts

    def _tables(self, rows: Ints) -> dict[str, np.ndarray]:
        """Each row's efforts and costs. Without a roster they are all the same, and read once."""
        distinct = rows if self._table else rows[:1]
        efforts, costs = zip(*(self._levels(int(row)) for row in distinct), strict=True)
        return {
            "efforts": np.resize(np.fromiter(efforts, object), len(rows)),
            "costs": np.resize(np.fromiter(costs, object), len(rows)),
        }

    def _first_filled(self, key: str, rows: Ints) -> int | None:
        if self._table is None:
            return None if self._keys[key] is None else 0
        if key not in self._columns:
            return None
        cells = self._columns[key][rows]
        filled = cells.astype(bool) if key in LISTS else cells > 0
        return int(rows[filled.argmax()]) if filled.any() else None

    def _list(self, key: str, row: int) -> Sequence[float]:
        if key in self._columns and self._columns[key][row]:
            return list(self._columns[key][row])
        return self._keys[key] or []

    def _levels(self, row: int) -> tuple[tuple[float, ...], tuple[float, ...]]:
        efforts = self._list("efforts", row)
        costs = self._list("costs", row)
        if len(efforts) != len(costs):
            self._refuse(
                row, f"there are {len(efforts)} efforts but {len(costs)} costs. Pair them."
            )
        levels = sorted(pair for pair in zip(efforts, costs, strict=True) if pair != (0, 0))
        if not levels:
            self._refuse(row, "a table needs efforts and costs, two lists of the same length.")
        for (effort, cost), (before, paid) in zip(levels, [(0, SMALLEST), *levels], strict=False):
            if not (before < effort <= LARGEST and paid <= cost <= LARGEST):
                self._refuse(
                    row,
                    f"the effort {effort:g} at cost {cost:g} breaks the table. Efforts must be "
                    "positive and distinct, and costs positive and rising with effort.",
                )
        return tuple(effort for effort, _ in levels), tuple(cost for _, cost in levels)

    def policies(self) -> Iterator[Playing]:
        starts = list(self._split("start"))
        for policy, with_policy in self._split("policy"):
            for start, with_start in starts:
                rows = with_policy
                if len(starts) > 1:
                    rows = np.intersect1d(with_policy, with_start, assume_unique=True)
                if not len(rows):
                    continue
                playing = Playing(rows, policy, start, self._own_keys(rows))
                if self._table:  # a group's own keys were checked with its section
                    self._check_policy(playing)
                yield playing

    def _check_policy(self, playing: Playing) -> None:
        """Each distinct set of keys is checked once, and a fault is laid to a row that has it."""
        own_keys = playing.own_keys or [{}]
        rows_and_keys = zip(playing.rows, own_keys, strict=False)
        distinct = {repr(keys): (row, keys) for row, keys in rows_and_keys}
        for row, keys in distinct.values():
            try:
                check_policy(with_keys(playing.policy, keys))
                check_start(playing.start)
            except InputError as error:
                self._refuse(int(row), str(error))

    def _own_keys(self, rows: Ints) -> list[dict[str, Any]]:
        """Each row's filled `policy.KEY` cells; nothing if no row has any."""
        names = [name for name in self._columns if name.startswith(POLICY_KEY)]
        keys = [name.removeprefix(POLICY_KEY) for name in names]
        cells = zip(*(self._columns[name][rows] for name in names), strict=True)
        own = [{k: v for k, v in zip(keys, row, strict=True) if v is not None} for row in cells]
        return own if any(own) else []

    def optional(self, key: str, default: float) -> Floats:
        values = self._numbers(key, np.arange(self.size))
        return np.where(values > 0, values, default)

    def fitted(self, key: str) -> Floats:
        """Each sensor's value of a column in `FITTED`."""
        if self._table is None:
            return np.full(self.size, FITTED[key])
        return self._table.fitted(key)[self._source]

    def names(self, first: int) -> list[str]:
        """Unnamed sensors are s0, s1, … by roster place. Sensors that share a name are numbered."""
        stem = self._keys["name"]
        if "name" not in self._columns:
            if not stem:
                return [f"s{row}" for row in range(first, first + self.size)]
            return [stem] if self.size == 1 else [f"{stem}{row}" for row in range(self.size)]
        copies = self._copies[self._source].tolist()
        copy_numbers = ranges(np.zeros_like(self._copies), self._copies).tolist()
        names = []
        for row, name in enumerate(self._columns["name"].tolist()):
            if not name:
                names.append(f"{stem or 's'}{first + row}")
            elif copies[row] > 1:
                names.append(f"{name}{copy_numbers[row]}")
            else:
                names.append(str(name))
        return names


def _rows_with_equal_cells(column: np.ndarray) -> list[Ints]:
    try:
        codes, _ = pd.factorize(column)
    except TypeError:  # a DataFrame may hold tables of keys, or costs, that cannot be hashed
        labels = [id(value) if callable(value) else repr(value) for value in column]
        codes, _ = pd.factorize(np.array(labels, object))
    order = np.argsort(codes, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(codes[order])) + 1)
