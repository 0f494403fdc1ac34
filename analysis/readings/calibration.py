"""From real readings to a scenario and its roster."""

import warnings
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...mechanism.errors import GameWarning, InputError
from ...simulator.display import Displayed
from ...simulator.results.folders import staged
from ...simulator.scenario import Scenario
from ...simulator.scenario.writing import write_scenario
from .checks import broken_assumptions, own_bias
from .fit import fit_shared
from .inputs import Missing, Names, Options, Sources, load_readings
from .persistence import of_sensors, of_truth_and_error
from .rounds import KIND, PLACEHOLDER, check_amount, cost_keys


@dataclass(frozen=True, repr=False, eq=False)
class Calibration(Displayed):
    """A fitted crowd. What only a truth can tell is NaN without one."""

    readings: int
    items: int
    truths: int
    prior_mean: float
    prior_variance: float
    shared_error_variance: float
    gain: float
    """Of an average sensor, as `offset` is."""
    offset: float
    best_mse: float
    """With every sensor recruited."""
    target_mse: float
    sensors: pd.DataFrame
    """`name`, `readings`, `precision`, `bias` against the crowd in the truth's units, and each
    one's own `gain` and `offset`. Where items are times, also the `persistence` of its error."""
    roster: pd.DataFrame
    warnings: dict[str, str]
    """A message for each kind of assumption that the readings break."""
    columns: pd.DataFrame
    """What each column was taken for: `file`, `column` and `role`."""
    truth_persistence: float
    """The correlation from one time to the next, and NaN where items are not times."""
    error_persistence: float
    """The same for the error of the estimate from all sensors."""

    @cached_property
    def scenario(self) -> Scenario:
        return Scenario(**self._tables(), sensors=self.roster)

    def save(self, folder: str | Path, overwrite: bool = False) -> None:
        """Write scenario.toml and roster.csv."""
        notes = [f"Fitted to {self.readings:,} readings of {self.items:,} items."]
        if np.isnan(self.gain):
            notes.append("No truth was fitted, so shared error is unknown and left out.")
        notes.append("A measurement is (reading - offset) / gain, with its sensor's in the roster.")
        if "placeholder_costs" in self.warnings:
            notes.append("The roster's sample_cost is a placeholder: readings do not show costs.")
        sensors = [{"roster": self.roster.to_dict("list")}]
        with staged(folder, overwrite) as scratch:
            write_scenario(self._tables() | {"sensors": sensors}, scratch, notes)

    def _tables(self) -> dict[str, dict[str, float]]:
        world = {"prior_mean": self.prior_mean, "prior_variance": self.prior_variance}
        if self.shared_error_variance > 0:
            world["shared_error_variance"] = self.shared_error_variance
        return {"world": world, "mechanism": {"target_mse": self.target_mse}}

    def summary(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if isinstance(value, int | float)}

    def table(self) -> pd.DataFrame:
        return self.sensors


def calibrate(
    readings: Sources,
    *,
    target_mse: float | None = None,
    cost: float | None = None,
    item: Names = None,
    sensor: str | None = None,
    reading: Names = None,
    truth: str | Path | None = None,
    missing: Missing = None,
    dates: str | None = None,
    timezone: str | None = None,
    every: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Calibration:
    """Fit a crowd to readings, and warn of each assumption that they break.

    `readings` is a file, a folder, a DataFrame or a list of them. `item`, `sensor`, `reading` and
    `truth` name columns, and `missing` the codes for a gap. `dates` ("dmy", "mdy" or "ymd"),
    `timezone` and `every` ("1h") settle how times are read and matched.

    `cost` is that of one reading. The default target is what an average item's sensors reach, or
    half of the roster's precision if that is less, so that the estimator has a choice.
    """
    check_amount("target_mse", target_mse)
    check_amount("cost", cost)
    options = Options(
        item, sensor, reading, truth, missing, dates, timezone, every, encoding, decimal
    )
    loaded = load_readings(readings, options)
    data = loaded.readings
    model, noise = fit_shared(data)
    prior, supply = model.prior, float(model.precision.sum())
    if target_mse is None:
        usual = float(data.by_item(model.precision[data.sensor]).mean())
        target_mse = prior.mse(min(usual, supply / 2))
    elif target_mse < prior.mse(supply):
        raise InputError(
            f"target_mse = {target_mse:g} is out of reach: all the sensors of {data.source} "
            f"together give {prior.mse(supply):.6g}. Choose a target above that."
        )
    found = broken_assumptions(data, model, noise)
    if cost is None:
        found["placeholder_costs"] = PLACEHOLDER
    for message in found.values():
        warnings.warn(message, GameWarning, stacklevel=2)
    estimate, unless_unknown = model.estimates(data), 1.0 if model.anchored else np.nan
    line = {"gain": model.gain, "offset": model.offset}
    sensors = pd.DataFrame({"name": data.sensors, "readings": data.by_sensor().astype(int)})
    sensors = sensors.assign(precision=model.precision, bias=own_bias(model), **line)
    if data.times is not None:
        sensors["persistence"] = of_sensors(data, model.measurements(data) + model.mean, estimate)
    return Calibration(
        readings=len(data.value),
        items=len(data.items),
        truths=int(data.known.sum()),
        prior_mean=model.mean,
        prior_variance=prior.variance,
        shared_error_variance=prior.shared_variance * unless_unknown,
        gain=model.common[0] * unless_unknown,
        offset=model.common[1] * unless_unknown,
        best_mse=prior.mse(supply),
        target_mse=float(target_mse),
        sensors=sensors,
        roster=pd.DataFrame(
            {"name": data.sensors, "cost": KIND} | cost_keys(model.precision, cost) | line
        ),
        warnings=loaded.warnings | found,
        columns=loaded.columns,
        **of_truth_and_error(data, estimate),
    )
