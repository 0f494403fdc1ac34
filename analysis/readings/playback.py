"""The promise of a fitted model, set against what it delivers on items that it has not seen."""

import warnings
from dataclasses import dataclass, replace
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...mechanism.errors import GameWarning, InputError
from ...simulator.display import Displayed
from ...simulator.paths import real_path
from ...simulator.results.folders import staged
from ...simulator.results.manifest import reading, write_manifest
from ...simulator.results.parquet import read_frame, write_frame
from ...simulator.results.standard_errors import Z95, mean_and_error
from .checks import doubts
from .fit import Model, fit_independent, fit_shared
from .inputs import Missing, Names, Options, Readings, Sources, load_readings
from .persistence import of_truth_and_error
from .refusals import FEWEST
from .rounds import PLACEHOLDER, check_amount, play
from .verdicts import (
    Evidence,
    Outcome,
    Verdict,
    interval_of_squares,
    judge_mse,
    judge_payment,
    overall,
)

MANIFEST = "replay.json"
_FRAMES = ("models", "items", "columns")
_FEWEST_JUDGED = 2  # for a standard error


@dataclass(frozen=True, repr=False, eq=False)
class Replay(Displayed):
    """Figures are means over the held-out items, and NaN where they cannot be known."""

    fitted_items: int
    judged_items: int
    promised_mse: float
    realised_mse: float
    models: pd.DataFrame
    """A row for the `shared` model, whose figures those are, and one for the `independent`.
    Without truths to fit on there is only the second."""
    items: pd.DataFrame
    """A row for each model and held-out item."""
    warnings: dict[str, str]
    columns: pd.DataFrame
    """What each column was taken for: `file`, `column` and `role`."""
    source: str
    split: str
    """`time` if the fit was on the earlier items, or `random`."""
    left_out: int
    """Gap codes, wild readings and those of stuck sensors, which are neither fitted nor judged."""
    truth_persistence: float
    """The correlation from one time to the next, over all items; NaN where they are not times."""
    error_persistence: float
    """The same for the error of the estimate."""

    @property
    def verdicts(self) -> list[Verdict]:
        """On the MSE and on pay: `subject`, `outcome`, and a `headline` and `detail` in words."""
        figures = self.models.to_dict("records")[0]
        items = self.items[: self.judged_items]
        caveat = ""
        if "shuffled_times" in self.warnings:
            caveat += " The times were shuffled, so this says nothing about a later period."
        if self.left_out:
            caveat += f" Faulty values were left out first ({self.left_out:,})."
        squares, pay = (
            Evidence.of(items[key].dropna().to_numpy(), self.split == "time")
            for key in ("squared_error", "total_payment")
        )
        return [
            judge_mse(figures, squares, caveat, self.warnings),
            judge_payment(figures, pay, caveat),
        ]

    @property
    def verdict(self) -> Outcome:
        """`broken` if either promise is, `kept` if both are, and otherwise `undecided`."""
        return overall(self.verdicts)

    def summary(self) -> dict[str, Any]:
        keys = "fitted_items", "judged_items", "split", "truth_persistence", "error_persistence"
        outcomes = {f"{each.subject}_verdict": each.outcome for each in self.verdicts}
        figures = {key: getattr(self, key) for key in (*keys, "left_out", "verdict")}
        return figures | outcomes | dict(self.models.to_dict("records")[0])

    def table(self) -> pd.DataFrame:
        return self.models

    def save(self, folder: str | Path, *, overwrite: bool = False) -> None:
        """Write replay.json, and `models`, `items` and `columns` as Parquet files."""
        fields = {key: value for key, value in vars(self).items() if key not in _FRAMES}
        with staged(folder, overwrite) as scratch:
            for name in _FRAMES:
                write_frame(getattr(self, name), scratch / f"{name}.parquet")
            write_manifest(scratch / MANIFEST, fields | {"summary": self.summary()})

    @classmethod
    def load(cls, folder: str | Path) -> "Replay":
        keys = [key for key in cls.__dataclass_fields__ if key not in _FRAMES]
        folder = real_path(folder)
        with reading(folder / MANIFEST, *keys) as stored:
            frames = {name: read_frame(folder / f"{name}.parquet") for name in _FRAMES}
        fields: dict[str, Any] = {
            key: np.nan if stored[key] is None else stored[key] for key in keys
        }
        return cls(**fields, **frames)


def replay(
    readings: Sources,
    train: float = 0.5,
    seed: int = 0,
    *,
    split: str | None = None,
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
) -> Replay:
    """Fit on a share `train` of the items, and play the rest through fusion and payment.

    With `split="time"`, the default where items are times, the fit is on the earliest. With
    `"random"`, `seed` chooses them. The other arguments are those of `calibrate`.
    """
    if split not in (None, "time", "random"):
        raise InputError(f"split must be time or random, not {split!r}.")
    if not (isinstance(train, Real) and 0 < train < 1):
        raise InputError(f"train must be a share above 0 and below 1, such as 0.5, not {train!r}.")
    if not (isinstance(seed, Integral) and seed >= 0):
        raise InputError(f"seed must be a whole number from 0, not {seed!r}.")
    check_amount("cost", cost)
    options = Options(
        item, sensor, reading, truth, missing, dates, timezone, every, encoding, decimal
    )
    loaded = load_readings(readings, options)
    data = loaded.readings
    count = len(data.items)
    size = round(train * count)
    if size < FEWEST or count - size < _FEWEST_JUDGED:
        raise InputError(
            f"{data.source}: train = {train:g} of {count} items leaves {size} to fit on and "
            f"{count - size} to judge, and at least {FEWEST} and {_FEWEST_JUDGED} are needed. "
            "Add items or change train."
        )
    split = split or ("random" if data.times is None else "time")
    if split == "time":
        data = _in_time(data)
        chosen, ordered = np.arange(count) < size, data
    else:
        chosen = np.random.default_rng(seed).permutation(count) < size
        ordered = replace(data, times=None)
    fitted, judged = ordered.only(chosen), ordered.only(~chosen)
    model, noise = fit_shared(fitted)
    models = {"independent": model}
    if model.anchored:
        models = {"shared": model, "independent": fit_independent(fitted)}
    played = {name: play(judged, each, cost) for name, each in models.items()}
    rows = [{"model": name} | _figures(played[name], each, split) for name, each in models.items()]

    found = doubts(fitted, model, noise)
    if split == "random" and data.times is not None:
        found["shuffled_times"] = (
            "The held-out times lie among the fitted ones, which hides any drift. To see whether "
            "the promise holds for a later period, use --split time."
        )
    if not judged.known.any():
        found["not_judged"] = "No held-out item has a truth, so the realised MSE cannot be known."
    if cost is None:
        found["placeholder_costs"] = PLACEHOLDER
    for message in found.values():
        warnings.warn(message, GameWarning, stacklevel=2)
    items = pd.concat(played, names=["model"]).reset_index("model").reset_index(drop=True)
    return Replay(
        fitted_items=size,
        judged_items=count - size,
        promised_mse=rows[0]["promised_mse"],
        realised_mse=rows[0]["realised_mse"],
        models=pd.DataFrame(rows),
        items=items,
        warnings=loaded.warnings | found,
        columns=loaded.columns,
        source=data.source,
        split=split,
        left_out=loaded.left_out,
        **of_truth_and_error(data, model.estimates(data)),
    )


def _in_time(data: Readings) -> Readings:
    """Items that are not times can still be in order, if they are numbered or are plain rows."""
    if data.times is not None:
        return data
    if name := next((name for name in data.items if not name.isdecimal()), None):
        raise InputError(
            f"{data.source}: --split time needs items that are times or are numbered in order, "
            f"and {name!r} is neither. Name the column of times with --item."
        )
    return replace(data, times=np.arange(len(data.items)))


def _figures(items: pd.DataFrame, model: Model, split: str) -> dict[str, Any]:
    # Promise and outcome must cover the same items, since each item has sensors of its own.
    scored = items.dropna(subset="truth")
    promised = float((scored if len(scored) else items)["promised_mse"].mean())
    mse, mse_se = mean_and_error(scored["squared_error"].to_numpy(), split == "time")
    payment, payment_se = mean_and_error(items["total_payment"].to_numpy(), split == "time")
    low, high = interval_of_squares(mse, mse_se)
    return {
        "promised_mse": promised,
        "promised_mse_se": model.mse_se,
        "realised_mse": mse,
        "realised_mse_se": mse_se,
        "realised_mse_low": low,
        "realised_mse_high": high,
        "mse_ratio": mse / promised,
        "promised_payment": float(items["promised_payment"].mean()),
        "realised_payment": payment,
        "realised_payment_se": payment_se,
        "realised_payment_low": payment - Z95 * payment_se,
        "realised_payment_high": payment + Z95 * payment_se,
        "negative_share": float(items["negative_payments"].sum() / items["readings"].sum()),
    }
