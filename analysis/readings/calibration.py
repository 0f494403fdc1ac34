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
from ...simulator.tables import write_csv
from .checks import broken_assumptions
from .fit import fit_shared
from .rounds import KIND, PLACEHOLDER, check_amount, cost_keys
from .table import Source, read_readings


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
    offset: float
    best_mse: float
    """With every sensor recruited."""
    target_mse: float
    sensors: pd.DataFrame
    """`name`, `readings`, `precision`, and `bias` against the crowd, in the truth's units."""
    roster: pd.DataFrame
    warnings: dict[str, str]
    """A message for each kind of assumption that the readings break."""

    @cached_property
    def scenario(self) -> Scenario:
        return Scenario(**self._tables(), sensors=self.roster)

    def save(self, folder: str | Path, overwrite: bool = False) -> None:
        """Write scenario.toml and roster.csv."""
        lines = [f"# Fitted to {self.readings:,} readings of {self.items:,} items."]
        if np.isnan(self.gain):
            lines.append("# No truth was fitted, so shared error is unknown and left out.")
        else:
            lines.append("# In the truth's units: a measurement is (reading - offset) / gain,")
            lines.append(f"# with offset {self.offset!r} and gain {self.gain!r}.")
        if "placeholder_costs" in self.warnings:
            lines.append("# The roster's sample_cost is a placeholder: readings do not show costs.")
        for title, keys in self._tables().items():
            lines += ["", f"[{title}]", *(f"{key} = {value!r}" for key, value in keys.items())]
        lines += ["", "[[sensors]]", 'roster = "roster.csv"', ""]
        with staged(folder, overwrite) as scratch:
            write_csv(self.roster, scratch / "roster.csv")
            (scratch / "scenario.toml").write_text("\n".join(lines), encoding="utf-8")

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
    readings: Source,
    *,
    target_mse: float | None = None,
    cost: float | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Calibration:
    """Fit a crowd to a long or wide table, and warn of each assumption that the table breaks.

    `cost` is that of one reading. The default target is what an average item's sensors reach, or
    half of the roster's precision if that is less, so that the estimator has a choice.
    """
    check_amount("target_mse", target_mse)
    check_amount("cost", cost)
    data = read_readings(readings, encoding, decimal)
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
    counts, unless_unknown = data.by_sensor(), 1.0 if model.anchored else np.nan
    sensors = {"name": data.sensors, "readings": counts.astype(int), "precision": model.precision}
    return Calibration(
        readings=len(data.value),
        items=len(data.items),
        truths=int(data.known.sum()),
        prior_mean=model.mean,
        prior_variance=prior.variance,
        shared_error_variance=prior.shared_variance * unless_unknown,
        gain=model.gain * unless_unknown,
        offset=model.offset * unless_unknown,
        best_mse=prior.mse(supply),
        target_mse=float(target_mse),
        sensors=pd.DataFrame(
            sensors | {"bias": data.by_sensor(noise.residual) / counts / model.gain}
        ),
        roster=pd.DataFrame(
            {"name": data.sensors, "cost": KIND} | cost_keys(model.precision, cost)
        ),
        warnings=found,
    )
