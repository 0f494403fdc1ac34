"""The game's own `datacollector`."""

import warnings
from bisect import bisect_left
from collections import deque
from collections.abc import Iterator, Mapping
from operator import attrgetter
from typing import Any, NamedTuple

import mesa
import numpy as np
import pandas as pd

from ...agents.ledger import Ledger
from ...agents.sensor import FIRST_SENSOR_ID
from ...mechanism.errors import GameWarning
from ..scenario import Scenario

FIGURES = (
    "round",
    "truth",
    "estimate",
    "squared_error",
    "total_payment",
    "nash_conv",
    "effort_gap",
    "recruits",
    "planned_payment",
    "expected_payment",
    "report_gap",
    "price",
    "payday_adjustment",
)
read_figures = attrgetter(*FIGURES)

_MOST_ROWS = 5_000_000
"""About 400 MB."""
_ROWS_A_STEP = 20
"""A step takes as much memory as this many rows do, however few the sensors."""


class _Snapshot(NamedTuple):
    """The recorded sensors' columns after one step."""

    step: int
    columns: dict[str, np.ndarray]


class Collector(mesa.DataCollector):  # type: ignore[misc]
    """Keeps the figures of every round, and the sensors' rows that `[record]` asks for.

    It holds the ledger's arrays, which is hundreds of times quicker than asking each agent.
    """

    def __init__(self, scenario: Scenario) -> None:
        super().__init__({name: name for name in FIGURES})
        self._every = scenario.record.every
        self._rows = scenario.recorded_rows()
        self.keeps_figures = True
        self.keeps_sensors = len(self._rows) > 0
        most_steps = _MOST_ROWS // (len(self._rows) + _ROWS_A_STEP) + 1
        self._snapshots: deque[_Snapshot] = deque(maxlen=most_steps)

        # The rest is what `batch_run` reads. A Mesa that notes the steps at which it collected asks
        # for those. An older one asks for places in the lists of figures, which count from 0.
        first_step = 1 if hasattr(self, "_collection_steps") else 0
        self._collection_steps: list[int] = []
        names = [*Ledger.COLUMNS, *scenario.record.attributes]
        self._agent_records = _AgentRecords(
            self._snapshots, self._rows, scenario.roster.names, names, first_step
        )
        # There a sensor's columns sit beside the model's, and must not hide them.
        labels = [f"sensor_{name}" if name in FIGURES else name for name in names]
        self.agent_reporters = dict(zip(["sensor", *labels], ["name", *names], strict=True))

    def collect(self, model: Any) -> None:
        if self.keeps_figures:
            self._collection_steps.append(model.steps)
            for name, values in self.model_vars.items():
                values.append(getattr(model, name))
        is_due = (model.round - 1) % self._every == 0 or model.round == model.last_round
        if self.keeps_sensors and is_due:
            ledger = model.ledger
            columns = {name: getattr(ledger, name) for name in Ledger.COLUMNS} | ledger.attributes
            if len(self._rows) < len(ledger.names):
                columns = {name: column[self._rows] for name, column in columns.items()}
            self._snapshots.append(_Snapshot(step=model.steps, columns=columns))

    def get_agent_vars_dataframe(self) -> pd.DataFrame:
        """A row for each step and sensor."""
        steps = [snapshot.step for snapshot in self._snapshots]
        if len(steps) == self._snapshots.maxlen:
            warnings.warn(
                f"Only the rows from step {steps[0]:,} on were kept. Thin them with record.every "
                "or record.sensors, or use simulate, which can stream to disk.",
                GameWarning,
                stacklevel=2,
            )
        keys = [steps, self._rows + FIRST_SENSOR_ID]
        index = pd.MultiIndex.from_product(keys, names=["Step", "AgentID"])
        names = dict.fromkeys(Ledger.COLUMNS)
        for snapshot in self._snapshots:
            names |= dict.fromkeys(snapshot.columns)
        blank = np.full(len(self._rows), np.nan)
        columns = {}
        for name in names:
            parts = [snapshot.columns.get(name, blank) for snapshot in self._snapshots]
            columns[name] = np.concatenate(parts) if parts else np.zeros(0)
        return pd.DataFrame(columns, index)


class _AgentRecords(Mapping[int, list[tuple[Any, ...]]]):
    """The snapshots as Mesa keeps them, made on demand: by step, a tuple for each agent."""

    def __init__(
        self,
        snapshots: deque[_Snapshot],
        rows: np.ndarray,
        sensors: list[str],
        columns: list[str],
        first_step: int,
    ) -> None:
        self._snapshots = snapshots
        self._rows = rows
        self._sensors = sensors
        self._columns = columns
        self._first_step = first_step

    def _key(self, snapshot: _Snapshot) -> int:
        return snapshot.step - 1 + self._first_step

    def __len__(self) -> int:
        return len(self._snapshots)

    def __iter__(self) -> Iterator[int]:
        return map(self._key, self._snapshots)

    def __getitem__(self, step: int) -> list[tuple[Any, ...]]:
        place = bisect_left(self._snapshots, step, key=self._key)
        if place == len(self) or self._key(self._snapshots[place]) != step:
            raise KeyError(step)
        stored = self._snapshots[place].columns
        blank = np.full(len(self._rows), np.nan)
        columns = [stored.get(name, blank).tolist() for name in self._columns]
        return [
            (step, FIRST_SENSOR_ID + row, self._sensors[row], *values)
            for row, *values in zip(self._rows.tolist(), *columns, strict=True)
        ]
