"""A finished run, in memory and on disk."""

import shutil
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from ...mechanism.errors import InputError
from ..display import Displayed
from ..limits import free_memory
from ..scenario import Scenario
from .folders import staged
from .manifest import read_manifest, write_manifest
from .recorder import open_writer, write_rows
from .summary import summarise

_SMALL = ("rounds", "contracts", "events", "totals")
_READ_AT_ONCE = 4e8  # bytes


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
        sensors: pd.DataFrame | Path,
    ) -> None:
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
        if isinstance(self._sensors, Path):
            cure = "Read part of it with pandas.read_parquet and its `columns` or `filters`."
            check_fits([self._sensors], cure)
            self._sensors = read_frame(self._sensors)
        return self._sensors

    def summary(self) -> dict[str, Any]:
        """Promised against realised MSE and payment, with standard errors (`…_se`)."""
        return summarise(self.rounds, self.design_summary, self.events)

    def table(self) -> pd.DataFrame:
        return self.totals

    def save(self, folder: str | Path, *, overwrite: bool = False) -> None:
        with staged(folder, overwrite) as scratch:
            if isinstance(self._sensors, Path):
                shutil.copyfile(self._sensors, scratch / "sensors.parquet")
            else:
                with open_writer(scratch / "sensors.parquet", self._sensors) as writer:
                    write_rows(writer, self._sensors)
            self.write_beside_sensors(scratch)

    def write_beside_sensors(self, folder: Path) -> None:
        for name in _SMALL:
            getattr(self, name).to_parquet(folder / f"{name}.parquet", index=False)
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
        folder = Path(folder).absolute()
        manifest = read_manifest(folder / "run.json", "scenario", "design")
        frames = {name: read_frame(folder / f"{name}.parquet") for name in _SMALL}
        file = folder / "sensors.parquet"
        sensors = file if _bytes_needed(file) > _READ_AT_ONCE else read_frame(file)
        return cls(manifest["scenario"], manifest["design"], frames, sensors)


def _bytes_needed(file: Path, more_columns: int = 0) -> int:
    try:
        about = pq.read_metadata(file)
    except (OSError, pa.ArrowException):
        return 0  # reading it says what is wrong
    return int(2 * 8 * about.num_rows * (about.num_columns + more_columns))


def check_fits(files: list[Path], cure: str, more_columns: int = 0) -> None:
    if (needed := sum(_bytes_needed(file, more_columns) for file in files)) > free_memory():
        raise InputError(f"These trajectories need {needed / 1e9:.1f} GB of memory. {cure}")


def read_frame(file: Path) -> pd.DataFrame:
    try:
        return pq.ParquetFile(file).read().to_pandas()
    except (OSError, pa.ArrowException) as error:
        raise InputError(
            f"{file} is missing or damaged ({error}). Restore it from a copy."
        ) from None
