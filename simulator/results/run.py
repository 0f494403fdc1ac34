"""A finished run, in memory and on disk."""

from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from ...mechanism.arrays import Ints
from ..display import Displayed
from ..paths import real_path
from ..scenario import Scenario
from .folders import staged
from .manifest import reading, write_manifest
from .parquet import StoredTable, read_frame, write_frame
from .recorder import RowWriter
from .summary import summarise

_SMALL = ("rounds", "contracts", "events", "totals")
_READ_AT_ONCE = 200_000


class Run(Displayed):
    """What `simulate` returns. `contracts` are the first that were posted."""

    rounds: pd.DataFrame
    contracts: pd.DataFrame
    events: pd.DataFrame
    """Void reports, evictions, quits, new designs and policy failures."""
    totals: pd.DataFrame
    """For every sensor, recorded or not: its last policy, effort and regret, and its mean pay."""

    def __init__(
        self,
        scenario: Scenario | dict[str, Any],
        design: dict[str, Any],
        frames: dict[str, pd.DataFrame],
        sensors: pd.DataFrame | StoredTable | Path,
    ) -> None:
        if isinstance(sensors, Path):
            sensors = StoredTable(real_path(sensors))
        self._scenario, self.design_summary, self._sensors = scenario, design, sensors
        self.rounds, self.contracts, self.events, self.totals = (frames[name] for name in _SMALL)

    @cached_property
    def scenario(self) -> Scenario:
        """`simulate(run.scenario)` plays the run again."""
        given = self._scenario
        return given if isinstance(given, Scenario) else Scenario(**given)

    @property
    def sensors(self) -> pd.DataFrame:
        """A row for each recorded sensor and round. A large one is read from disk on first use."""
        if isinstance(self._sensors, StoredTable):
            self._sensors = self._sensors.read()
        return self._sensors

    @property
    def sensor_rows(self) -> int:
        """The length of `sensors`, without reading it."""
        return len(self._sensors)

    def take_sensors(self, rows: Ints, columns: list[str]) -> pd.DataFrame:
        """Part of `sensors`, without reading the rest. `rows` are positions, in ascending order."""
        if isinstance(self._sensors, StoredTable):
            return self._sensors.take(rows, columns)
        return pd.DataFrame({name: self._sensors[name].array[rows] for name in columns})

    def summary(self) -> dict[str, Any]:
        """Promised against realised MSE and payment, with standard errors (`…_se`)."""
        return summarise(self.rounds, self.design_summary, self.events, self._persists())

    def _persists(self) -> bool:
        if isinstance(given := self._scenario, Scenario):
            return bool(given.memory)
        tables = (given.get(name) or {} for name in ("world", "actual"))
        return any(t.get("persistence") or t.get("noise_persistence") for t in tables)

    def table(self) -> pd.DataFrame:
        return self.totals

    def save(self, folder: str | Path, *, overwrite: bool = False) -> None:
        with staged(folder, overwrite) as scratch:
            if isinstance(self._sensors, StoredTable):
                self._sensors.copy_to(scratch / "sensors.parquet")
            else:
                with RowWriter(scratch / "sensors.parquet", self._sensors) as writer:
                    writer.add(self._sensors)
            self.write_beside_sensors(scratch)

    def write_beside_sensors(self, folder: Path) -> None:
        for name in _SMALL:
            write_frame(getattr(self, name), folder / f"{name}.parquet")
        given = self._scenario
        values = given.to_dict() if isinstance(given, Scenario) else given
        contents = {
            "seed": values["seed"],
            "design": self.design_summary,
            "summary": self.summary(),
        }
        write_manifest(folder / "run.json", contents | {"scenario": values})

    @classmethod
    def load(cls, folder: str | Path) -> "Run":
        """Open a saved run. It runs no code: what the scenario names is imported only to replay."""
        folder = real_path(folder)
        with reading(folder / "run.json", "scenario", "design") as manifest:
            frames = {name: read_frame(folder / f"{name}.parquet") for name in _SMALL}
            stored = StoredTable(folder / "sensors.parquet")
            sensors = stored if len(stored) > _READ_AT_ONCE else stored.read()
        return cls(manifest["scenario"], manifest["design"], frames, sensors)
