"""The game's own `datacollector`."""

import warnings
from collections import deque
from operator import attrgetter
from typing import Any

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
)
read_figures = attrgetter(*FIGURES)

_MOST_ROWS, _ROWS_A_STEP = 5_000_000, 20
"""About 400 MB. A step takes as much memory as some rows do, however few the sensors."""


class Collector(mesa.DataCollector):  # type: ignore[misc]
    """Keeps the figures of every round, and the sensors' rows that `[record]` asks for.

    It holds the ledger's arrays, which is hundreds of times quicker than asking each agent.
    """

    def __init__(self, scenario: Scenario) -> None:
        super().__init__({name: name for name in FIGURES})
        self._every, self._rows = scenario.record.every, scenario.recorded_rows()
        self.keeps_figures, self.keeps_sensors = True, len(self._rows) > 0
        self._kept: deque[Any] = deque(maxlen=_MOST_ROWS // (len(self._rows) + _ROWS_A_STEP) + 1)
        self._collection_steps: list[int] = []  # batch_run reads it, from Mesa 3.4

    def collect(self, model: Any) -> None:
        if self.keeps_figures:
            self._collection_steps.append(model.steps)
            for name, values in self.model_vars.items():
                values.append(getattr(model, name))
        if self.keeps_sensors and (model.round - 1) % self._every == 0:
            ledger, rows = model.ledger, self._rows
            columns = {name: getattr(ledger, name) for name in Ledger.COLUMNS} | ledger.attributes
            if len(rows) < len(ledger.names):
                columns = {name: column[rows] for name, column in columns.items()}
            self._kept.append((model.steps, columns))

    def get_agent_vars_dataframe(self) -> pd.DataFrame:
        """A row for each step and sensor."""
        steps = [step for step, _ in self._kept]
        if len(steps) == self._kept.maxlen:
            warnings.warn(
                f"Only the rows from step {steps[0]:,} on were kept. Thin them with record.every "
                "or record.sensors, or use simulate, which can stream to disk.",
                GameWarning,
                stacklevel=2,
            )
        keys = [steps, self._rows + FIRST_SENSOR_ID]
        index = pd.MultiIndex.from_product(keys, names=["Step", "AgentID"])
        names = dict.fromkeys([*Ledger.COLUMNS, *(name for _, each in self._kept for name in each)])
        blank = np.full(len(self._rows), np.nan)
        parts = {n: [blank[:0], *(each.get(n, blank) for _, each in self._kept)] for n in names}
        return pd.DataFrame({name: np.concatenate(part) for name, part in parts.items()}, index)
