"""All of a scenario's sensors in roster order: their names, costs and policies."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...agents.named_code import import_named, searching
from ...mechanism.arrays import Floats, Ints
from ...mechanism.costs import COST_KINDS, FUNCTION_KIND, Costs
from ...mechanism.errors import InputError, suggestion
from ..limits import MAX_SENSORS
from .group_rows import FUNCTION, GroupRows
from .sections import Sensors

_FROM_ROSTER = 0
"""Begins the key of an assignment that a [[sensors]] group makes, and not an attacker."""
_NAMES_SEARCHED = 2000
"""For a hint. A search of millions would be slow."""


class Assignment(NamedTuple):
    """Which sensors play which policy, and from what start."""

    rows: Ints
    policy: Any
    start: Any
    key: tuple[int, ...]
    """Picks their random streams."""
    own_keys: Sequence[dict[str, Any]] = ()
    """For each sensor, the policy's keys that a roster sets for it alone."""


class Roster:
    """The sensors of all the groups, numbered from 0 in the order in which they are listed."""

    def __init__(self, groups: Sequence[Sensors], seed: int, folder: Path | None) -> None:
        self._folder = folder
        self._groups = groups
        self._seed = seed
        self.names: list[str] = []
        self.assignments: list[Assignment] = []
        self._parts: dict[str, list[tuple[Ints, dict[str, np.ndarray]]]] = defaultdict(list)
        patience = []
        factors = []
        pilots = []
        for number, group in enumerate(groups):
            first = len(self.names)
            sensors = GroupRows(group, number, seed, MAX_SENSORS - first)
            for kind, rows, parameters in sensors.costs():
                self._parts[kind].append((first + rows, parameters))
            for place, playing in enumerate(sensors.policies()):
                self.assignments.append(
                    Assignment(
                        rows=first + playing.rows,
                        policy=playing.policy,
                        start=playing.start,
                        key=(_FROM_ROSTER, number, place),
                        own_keys=playing.own_keys,
                    )
                )
            patience.append(sensors.optional("quit_after", np.inf))
            factors.append(sensors.optional("cost_factor", 1.0))
            pilots.append(sensors.fitted("pilot_readings"))
            self.names += sensors.names(first)
        self.patience = np.concatenate(patience)
        """How many losing rounds in a row each sensor bears before it quits; ∞ if it never does."""
        self.may_quit = bool(np.isfinite(self.patience).any())
        self.cost_factor = np.concatenate(factors)
        readings = np.concatenate(pilots)
        self.pilot_readings: Floats | None = readings if np.isfinite(readings).any() else None
        """How many each sensor was fitted to, or ∞; None if all are known exactly."""
        named = any(group.name or group.roster for group in groups)
        if named and len(set(self.names)) < len(self.names):
            [(name, _)] = Counter(self.names).most_common(1)
            raise InputError(f"More than one sensor is named {name!r}. Give each its own name.")

    def __len__(self) -> int:
        return len(self.names)

    def fitted(self, key: str) -> Floats:
        """A column that `calibrate` wrote. A sensor reads `offset` + `gain` × its measurement."""
        groups = (
            GroupRows(group, number, self._seed, MAX_SENSORS)
            for number, group in enumerate(self._groups)
        )
        return np.concatenate([sensors.fitted(key) for sensors in groups])

    @cached_property
    def costs(self) -> Costs:
        """Built on first use, since a cost named as "module:function" runs that module."""
        return Costs(list(self._blocks()))

    def _blocks(self) -> Iterator[tuple[Ints, Any]]:
        """For each kind of cost, its sensors' rows in order, and their curves."""
        for kind, parts in self._parts.items():
            rows = np.concatenate([rows for rows, _ in parts])
            order = np.argsort(rows, kind="stable")
            by_group = [parameters for _, parameters in parts]
            keys = {
                key: np.concatenate([parameters[key] for parameters in by_group])[order]
                for key in by_group[0]
            }
            if kind == FUNCTION:
                names = {cost for cost in keys["cost"] if isinstance(cost, str)}
                with searching(self._folder):
                    named = {name: import_named(name) for name in names}
                functions = [
                    named[cost] if isinstance(cost, str) else cost for cost in keys.pop("cost")
                ]
                yield rows[order], FUNCTION_KIND.build(functions, **keys)
            else:
                yield rows[order], COST_KINDS[kind].build(**keys)

    @cached_property
    def _rows(self) -> dict[str, int]:
        return {name: row for row, name in enumerate(self.names)}

    def find(self, sensors: Sequence[str | int]) -> Ints:
        """The rows of sensors given by name or, failing that, by place in the roster from 0."""
        rows = []
        for sensor in [sensors] if isinstance(sensors, str) else sensors:
            if isinstance(sensor, int) and 0 <= sensor < len(self):
                rows.append(sensor)
            elif sensor in self._rows:
                rows.append(self._rows[str(sensor)])
            elif str(sensor).isdecimal() and int(sensor) < len(self):
                rows.append(int(sensor))
            else:
                hint = suggestion(str(sensor), self.names[:_NAMES_SEARCHED])
                raise InputError(f"There is no sensor {sensor!r}. {hint}")
        return np.array(sorted(set(rows)), int)
