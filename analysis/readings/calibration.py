"""From real readings to a scenario and its roster."""

import warnings
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...mechanism.arrays import Floats
from ...mechanism.errors import GameWarning, InputError
from ...simulator.account import Account, Table
from ...simulator.display import Displayed, with_sensor_column
from ...simulator.layout import counted, number
from ...simulator.results.folders import staged
from ...simulator.scenario import Scenario
from ...simulator.scenario.writing import write_scenario
from ...simulator.tables.header import listing
from . import persistence
from .checks import broken_assumptions, own_bias
from .fit import Model
from .inputs import Missing, Names, Options, Readings, Sources, Where, load_readings
from .overview import column_roles, fitted_sensors, persistence_note
from .rounds import KIND, PLACEHOLDER, check_amount, cost_keys
from .worthless import fit_useful


@dataclass(frozen=True, repr=False, eq=False)
class Calibration(Displayed):
    """A crowd fitted to readings. What only a truth can tell is NaN without one.

    Attributes:
        readings: How many readings were fitted.
        items: How many items they are of.
        truths: How many of those items have a truth.
        prior_mean: The mean of the truth.
        prior_variance: The variance of the truth.
        shared_error_variance: The variance of the error that all sensors make together.
        gain: How far an average sensor's reading moves when the truth moves by 1.
        offset: What an average sensor reads when the truth is 0.
        best_mse: The mean squared error with every sensor recruited.
        target_mse: The scenario's target.
        sensors: A row for each `sensor` (also `name`): `readings`, `precision`, `bias` against the
            crowd in the truth's units, and its own `gain` and `offset`. Where items are times, the
            `persistence` of its error. A worthless sensor has a precision of 0.
        roster: The scenario's sensors, as `save` writes them to roster.csv. It has no worthless
            one, so that nobody is paid against it.
        warnings: A message for each kind of assumption that the readings break.
        columns: What each column was taken for: `file`, `column` and `role`.
        truth_persistence: The truth's correlation from one time to the next, or NaN where items
            are not times.
        error_persistence: The same for the error of the estimate from all sensors.
    """

    readings: int
    items: int
    truths: int
    prior_mean: float
    prior_variance: float
    shared_error_variance: float
    gain: float
    offset: float
    best_mse: float
    target_mse: float
    sensors: pd.DataFrame
    roster: pd.DataFrame
    warnings: dict[str, str]
    columns: pd.DataFrame
    truth_persistence: float
    error_persistence: float

    @cached_property
    def scenario(self) -> Scenario:
        """The fitted world and roster, ready to design or run."""
        return Scenario(**self._tables(), sensors=self.roster)

    def save(self, folder: str | Path, overwrite: bool = False) -> None:
        """Write scenario.toml and roster.csv.

        Args:
            folder: Where to write them. It is made if need be.
            overwrite: Whether to replace an earlier result there.
        """
        notes = [f"Fitted to {self.readings:,} readings of {self.items:,} items."]
        if np.isnan(self.gain):
            notes.append("No truth was fitted, so shared error is unknown and left out.")
        notes.append("A measurement is (reading - offset) / gain, with its sensor's in the roster.")
        notes.append("`pay` works that out, so give it the readings as they are.")
        worthless = self.sensors["name"][self.sensors["precision"] == 0].tolist()
        if worthless:
            notes.append(f"Left out of the roster as worthless: {listing(worthless)}.")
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
        """The fit's figures.

        Returns:
            Each attribute that is a number, by name.
        """
        return {key: value for key, value in vars(self).items() if isinstance(value, int | float)}

    def table(self) -> pd.DataFrame:
        """The fit's main table.

        Returns:
            The frame `sensors`.
        """
        return self.sensors

    def account(self) -> Account:
        """Say what was found, as `print` and a notebook show it.

        Returns:
            How accurate the crowd can be, the fitted figures, and how the files were read.
        """
        condition = "if they share no error (without true values, that cannot be known)"
        if not np.isnan(self.gain):
            condition = "if they go on reading as they did"
        answer = (
            f"Together, the {counted(len(self.roster), 'sensor')} can reach a mean squared error "
            f"(MSE) of {number(self.best_mse)}, {condition}. The scenario aims for "
            f"{number(self.target_mse)}."
        )
        tables = [fitted_sensors(self.sensors), self._world(), column_roles(self.columns)]
        fitted = (
            f"Fitted {counted(self.readings, 'reading')} of {counted(self.items, 'item')}, "
            f"{self.truths:,} of them with a truth. A sensor reads offset + gain × the truth, plus "
            "noise of variance 1 / precision. Its bias is how far it reads above the middle sensor "
            "on an average item."
        )
        if np.isnan(self.gain):
            fitted += " With no truth, gains and offsets are against the middle sensor too."
        drift = persistence_note(self.truth_persistence, self.error_persistence)
        return Account(answer, tables, [fitted, drift])

    def _world(self) -> Table:
        figures = {
            "prior mean": self.prior_mean,
            "prior variance": self.prior_variance,
            "shared error variance": self.shared_error_variance,
            "common gain": self.gain,
            "common offset": self.offset,
        }
        return Table(pd.DataFrame([figures]).dropna(axis="columns"))


def calibrate(
    readings: Sources,
    *,
    target_mse: float | None = None,
    cost: float | None = None,
    item: Names = None,
    sensor: str | None = None,
    reading: Names = None,
    truth: str | Path | None = None,
    truth_time: str | None = None,
    where: Where = None,
    missing: Missing = None,
    dates: str | None = None,
    timezone: str | None = None,
    every: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Calibration:
    """Fit a crowd to readings, and warn of each assumption that they break.

    Args:
        readings: A CSV or .xlsx file, a folder of them, a DataFrame, or a list of those.
        target_mse: The scenario's target. By default it is what an average item's sensors reach,
            or half of the roster's precision if that is less, so that the estimator has a choice.
        cost: The cost of one reading. By default 1, as a placeholder.
        item: The column of items or times, or several that make one together.
        sensor: The column of sensors' names, in a table with a row a reading.
        reading: The columns of readings, or a part of their names.
        truth: The column, sensor or file of true values.
        truth_time: "start" or "end": which end of its interval a truth's time marks.
        where: The rows to keep, in files that have the column: "qc_flag=ok", a list of such, or a
            dict from columns to patterns. In a pattern, `*` stands for any text.
        missing: Numbers or words that mark a gap.
        dates: "dmy", "mdy" or "ymd", for dates that can be read two ways.
        timezone: The zone of times that state none, such as "Europe/Paris" or "-05:00".
        every: An interval to average over, such as "10min" or "1h".
        encoding: The files' encoding, such as "cp1252".
        decimal: The files' decimal mark, "." or ",".

    Returns:
        The fit, with its `scenario`. Columns that were not named are detected, and its `columns`
        says what each was taken for.

    Raises:
        InputError: If the files are ambiguous or cannot be fitted. It names the option that helps.
    """
    check_amount("target_mse", target_mse)
    check_amount("cost", cost)
    options = Options.among(locals())
    loaded = load_readings(readings, options)
    fit = fit_useful(loaded.readings)
    data = fit.readings
    model = fit.model
    best_mse = model.prior.mse(float(model.precision.sum()))
    if target_mse is None:
        target_mse = _default_target(data, model)
    elif target_mse < best_mse:
        raise InputError(
            f"target_mse = {target_mse:g} is out of reach: all the sensors of {data.source} "
            f"together give {best_mse:.6g}. Choose a target above that."
        )
    found = fit.with_own_warning(broken_assumptions(data, model, fit.noise))
    if cost is None:
        found["placeholder_costs"] = PLACEHOLDER
    for message in found.values():
        warnings.warn(message, GameWarning, stacklevel=2)
    estimate = model.estimates(data)
    return Calibration(
        readings=len(data.value),
        items=len(data.items),
        truths=int(data.known.sum()),
        prior_mean=model.mean,
        prior_variance=model.prior.variance,
        shared_error_variance=model.prior.shared_variance if model.anchored else np.nan,
        gain=model.common_gain if model.anchored else np.nan,
        offset=model.common_offset if model.anchored else np.nan,
        best_mse=best_mse,
        target_mse=float(target_mse),
        sensors=_with_the_worthless(_sensors(data, model, estimate), loaded.readings),
        roster=_roster(data, model, cost),
        warnings=loaded.warnings | found,
        columns=loaded.columns,
        truth_persistence=persistence.of_truth(data, estimate),
        error_persistence=persistence.of_error(data, estimate),
    )


def _default_target(data: Readings, model: Model) -> float:
    usual = float(data.by_item(model.precision[data.sensor]).mean())
    return model.prior.mse(min(usual, float(model.precision.sum()) / 2))


def _sensors(data: Readings, model: Model, estimate: Floats) -> pd.DataFrame:
    sensors = pd.DataFrame(
        {
            "name": data.sensors,
            "readings": data.by_sensor().astype(int),
            "precision": model.precision,
            "bias": own_bias(model),
            "gain": model.gain,
            "offset": model.offset,
        }
    )
    if data.times is not None:
        measured = model.measurements(data) + model.mean
        sensors["persistence"] = persistence.of_sensors(data, measured, estimate)
    return sensors


def _with_the_worthless(sensors: pd.DataFrame, everyone: Readings) -> pd.DataFrame:
    """A sensor that the fit left out has a precision of 0, and nothing else is known of it."""
    counts = pd.DataFrame({"name": everyone.sensors, "readings": everyone.by_sensor().astype(int)})
    sensors = counts.merge(sensors.drop(columns="readings"), on="name", how="left")
    return with_sensor_column(sensors.fillna({"precision": 0.0}))


def _roster(data: Readings, model: Model, cost: float | None) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "name": data.sensors,
            "cost": KIND,
            **cost_keys(model.precision, cost),
            "gain": model.gain,
            "offset": model.offset,
            "pilot_readings": data.by_sensor().astype(int),
        }
    )
