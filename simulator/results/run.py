"""A finished run, in memory and on disk."""

from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from ...mechanism.arrays import Ints
from ..account import Account
from ..display import Displayed, with_sensor_column
from ..layout import counted, number
from ..paths import real_path
from ..scenario import Scenario
from .folders import staged
from .manifest import reading, write_manifest
from .outcome import by_sensor, promised_and_realised
from .parquet import StoredTable, read_frame, write_frame
from .payslips import payslips_frame
from .recorder import RowWriter
from .summary import summarise

_SMALL = ("rounds", "contracts", "events", "totals")
_READ_AT_ONCE = 200_000


class Run(Displayed):
    """A finished run, as `simulate` and `Run.load` return it.

    Every frame that has sensors in it names them in the column `sensor`.

    Attributes:
        rounds: A row for each round: the truth, the estimate, the total pay and the regrets.
        sensors: A row for each recorded sensor and round.
        contracts: A row for each sensor, with the first contract that was posted for it.
        events: Void reports, evictions, quits, new designs and policy failures.
        totals: For every sensor, recorded or not: its last policy, effort and regret, and its
            mean pay.
        payslips: With paydays, a row for each period and sensor: what it earned, was paid, and
            forfeited.
        scenario: The scenario that was played.
        design_summary: What the design promised, as `Design.summary` gives it.
    """

    rounds: pd.DataFrame
    contracts: pd.DataFrame
    events: pd.DataFrame
    totals: pd.DataFrame

    def __init__(
        self,
        scenario: Scenario | dict[str, Any],
        design: dict[str, Any],
        frames: dict[str, pd.DataFrame],
        sensors: pd.DataFrame | StoredTable | Path,
    ) -> None:
        if isinstance(sensors, Path):
            sensors = StoredTable(real_path(sensors))
        self._scenario = scenario
        self._sensors = sensors
        self.design_summary = design
        self.rounds = frames["rounds"]
        self.contracts = with_sensor_column(frames["contracts"])
        self.events = frames["events"]
        self.totals = with_sensor_column(frames["totals"])
        self._payslips = frames.get("payslips")

    @property
    def payslips(self) -> pd.DataFrame:
        """It is empty for a game with no paydays."""
        return payslips_frame([], []) if self._payslips is None else self._payslips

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
        """Read part of `sensors`, without the rest.

        Args:
            rows: Positions in `sensors`, in ascending order.
            columns: The names of the columns to read.

        Returns:
            Those rows and columns, with a new index from 0.
        """
        if isinstance(self._sensors, StoredTable):
            return self._sensors.take(rows, columns)
        return pd.DataFrame({name: self._sensors[name].array[rows] for name in columns})

    def summary(self) -> dict[str, Any]:
        """Set what was promised beside what happened.

        Returns:
            Plain values by name: the promised and realised MSE and payment of a round, with
            standard errors (`…_se`); the round from which regrets stayed low; and counts of events.
        """
        return summarise(self.rounds, self.design_summary, self.events, self._persists())

    def _persists(self) -> bool:
        """Whether rounds resemble their neighbours. A loaded scenario is not built to find out."""
        if isinstance(self._scenario, Scenario):
            return bool(self._scenario.memory)
        tables = (self._scenario.get(name) or {} for name in ("world", "actual"))
        return any(table.get("persistence") or table.get("noise_persistence") for table in tables)

    def table(self) -> pd.DataFrame:
        """Give the run's main frame.

        Returns:
            `totals`, which has a row for each sensor.
        """
        return self.totals

    def account(self) -> Account:
        """Say what was found, as `print` and a notebook show it.

        Returns:
            The error and the pay beside what was promised, and the best paid sensors.
        """
        summary = self.summary()
        answer = (
            f"Over {counted(summary['rounds'], 'round')}, the MSE was "
            f"{number(summary['realised_mse'])} against a promise of "
            f"{number(summary['promised_mse'])}, and pay was {number(summary['realised_payment'])} "
            f"a round against {number(summary['promised_payment'])}."
        )
        note = (
            "These figures include luck. `report(run, path)` judges whether the promise was kept, "
            "whether play settled, and whether cheating paid."
        )
        return Account(answer, [promised_and_realised(summary), by_sensor(self.totals)], [note])

    def save(self, folder: str | Path, *, overwrite: bool = False) -> None:
        """Write the run to a folder, whole or not at all.

        Args:
            folder: Where to save it. It is made if need be.
            overwrite: Whether to replace a result that is already there.

        Raises:
            InputError: If the folder is in use, or cannot be written.
        """
        with staged(folder, overwrite) as scratch:
            if isinstance(self._sensors, StoredTable):
                self._sensors.copy_to(scratch / "sensors.parquet")
            else:
                with RowWriter(scratch / "sensors.parquet", self._sensors) as writer:
                    writer.add(self._sensors)
            self.write_beside_sensors(scratch)

    def write_beside_sensors(self, folder: Path) -> None:
        """Write every file but sensors.parquet, which `simulate` streams there itself.

        Args:
            folder: A scratch folder that is about to become the saved run.
        """
        for name in _SMALL:
            write_frame(getattr(self, name), folder / f"{name}.parquet")
        if len(self.payslips):
            write_frame(self.payslips, folder / "payslips.parquet")
        given = self._scenario
        values = given.to_dict() if isinstance(given, Scenario) else given
        contents = {
            "seed": values["seed"],
            "design": self.design_summary,
            "summary": self.summary(),
            "payslips": len(self.payslips),
        }
        write_manifest(folder / "run.json", contents | {"scenario": values})

    @classmethod
    def load(cls, folder: str | Path) -> "Run":
        """Open a saved run. It runs no code: what the scenario names is imported only to replay.

        Args:
            folder: A folder written by `save`, by `simulate(out=…)` or by `run --out`.

        Returns:
            The run. A large `sensors` frame stays on disk until it is used.

        Raises:
            InputError: If the folder holds no run, or a damaged one.
        """
        folder = real_path(folder)
        with reading(folder / "run.json", "scenario", "design") as manifest:
            frames = {name: read_frame(folder / f"{name}.parquet") for name in _SMALL}
            if manifest.get("payslips"):
                frames["payslips"] = read_frame(folder / "payslips.parquet")
            stored = StoredTable(folder / "sensors.parquet")
            sensors = stored if len(stored) > _READ_AT_ONCE else stored.read()
        return cls(manifest["scenario"], manifest["design"], frames, sensors)
