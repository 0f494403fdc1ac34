"""The promise of a fitted model, set against what it delivers on items that it has not seen."""

import warnings
from dataclasses import dataclass, replace
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...mechanism.arrays import Bools
from ...mechanism.errors import GameWarning, InputError
from ...simulator.account import Account
from ...simulator.display import Displayed
from ...simulator.layout import rounded
from ...simulator.paths import real_path
from ...simulator.results.folders import staged
from ...simulator.results.manifest import reading, write_manifest
from ...simulator.results.parquet import read_frame, write_frame
from ...simulator.results.standard_errors import Z95, mean_and_error
from . import persistence
from .checks import doubts
from .fit import Model, fit_independent
from .inputs import Missing, Names, Options, Readings, Sources, Where, load_readings
from .overview import column_roles, models_compared, persistence_note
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
from .worthless import fit_useful

MANIFEST = "replay.json"
_FRAMES = ("models", "items", "columns")
_FEWEST_JUDGED = 2  # for a standard error


@dataclass(frozen=True, repr=False, eq=False)
class Replay(Displayed):
    """A fit's promise beside what it delivered on other items.

    Figures are means over the held-out items, and NaN where they cannot be known.

    Attributes:
        fitted_items: How many items the fit saw.
        judged_items: How many were held out.
        promised_mse: The mean squared error that the fit expects.
        realised_mse: The one that it made.
        models: A row of figures for the `shared` model, whose MSEs those are, and one for the
            `independent`. Without truths to fit on there is only the second.
        items: A row for each model and held-out item.
        warnings: A message for each kind of fault found in the readings.
        columns: What each column was taken for: `file`, `column` and `role`.
        source: The files that were read.
        split: `time` if the fit was on the earlier items, or `random`.
        left_out: How many gap codes, wild readings and readings of stuck sensors were neither
            fitted nor judged.
        truth_persistence: The truth's correlation from one time to the next, over all items, or
            NaN where they are not times.
        error_persistence: The same for the error of the estimate.
    """

    fitted_items: int
    judged_items: int
    promised_mse: float
    realised_mse: float
    models: pd.DataFrame
    items: pd.DataFrame
    warnings: dict[str, str]
    columns: pd.DataFrame
    source: str
    split: str
    left_out: int
    truth_persistence: float
    error_persistence: float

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
        in_time = self.split == "time"
        squares = Evidence.of(items["squared_error"].dropna().to_numpy(), in_time)
        pay = Evidence.of(items["total_payment"].dropna().to_numpy(), in_time)
        return [
            judge_mse(figures, squares, caveat, self.warnings),
            judge_payment(figures, pay, caveat),
        ]

    @property
    def verdict(self) -> Outcome:
        """`broken` if either promise is, `kept` if both are, and otherwise `undecided`."""
        return overall(self.verdicts)

    def summary(self) -> dict[str, Any]:
        """The replay's figures and outcomes.

        Returns:
            The counts, the verdicts, and the first row of `models`, by name.
        """
        keys = "fitted_items", "judged_items", "split", "truth_persistence", "error_persistence"
        outcomes = {f"{each.subject}_verdict": each.outcome for each in self.verdicts}
        figures = {key: getattr(self, key) for key in (*keys, "left_out", "verdict")}
        return figures | outcomes | dict(self.models.to_dict("records")[0])

    def table(self) -> pd.DataFrame:
        """The replay's main table.

        Returns:
            The frame `models`.
        """
        return self.models

    def account(self) -> Account:
        """Say what was found, as `print` and a notebook show it.

        Returns:
            Whether the promises were kept, each model's figures, and how they were judged.
        """
        figures = self.models.iloc[0]
        sentences = []
        for verdict in self.verdicts:
            realised = figures[f"realised_{verdict.subject}"]
            promised = figures[f"promised_{verdict.subject}"]
            outcome = f"{rounded(realised)} against {rounded(promised)}"
            if np.isnan(realised):
                outcome = "it cannot be known from these readings"
            sentences.append(f"{verdict.headline.removesuffix('.')}: {outcome}.")
        notes = [
            *(verdict.detail for verdict in self.verdicts),
            self._method(),
            persistence_note(self.truth_persistence, self.error_persistence),
        ]
        tables = [models_compared(self.models), column_roles(self.columns)]
        return Account(" ".join(sentences), tables, notes)

    def _method(self) -> str:
        split = (
            f"Fitted on {self.fitted_items:,} items and judged on the other {self.judged_items:,}."
        )
        if self.split == "time":
            split = (
                f"Fitted on the first {self.fitted_items:,} items and judged on the later "
                f"{self.judged_items:,}, from {self.items['item'][0]} on. The standard errors "
                "allow for persistence."
            )
        return (
            f"{split} The verdicts are on the first model, and the paper's is the independent one. "
            "MSE is the mean squared error, and pay is the total for an item."
        )

    def save(self, folder: str | Path, *, overwrite: bool = False) -> None:
        """Write replay.json, and `models`, `items` and `columns` as Parquet files.

        Args:
            folder: Where to write them. It is made if need be.
            overwrite: Whether to replace an earlier result there.
        """
        fields = {key: value for key, value in vars(self).items() if key not in _FRAMES}
        with staged(folder, overwrite) as scratch:
            for name in _FRAMES:
                write_frame(getattr(self, name), scratch / f"{name}.parquet")
            write_manifest(scratch / MANIFEST, fields | {"summary": self.summary()})

    @classmethod
    def load(cls, folder: str | Path) -> "Replay":
        """Read a saved replay.

        Args:
            folder: A folder that `save` or `replay --out` wrote.

        Returns:
            The replay as it was saved.
        """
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
    truth_time: str | None = None,
    where: Where = None,
    missing: Missing = None,
    dates: str | None = None,
    timezone: str | None = None,
    every: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Replay:
    """Fit on some of the items, and play the rest through fusion and payment.

    Args:
        readings: A CSV or .xlsx file, a folder of them, a DataFrame, or a list of those.
        train: The share of the items to fit on.
        seed: Chooses those items, in a random split.
        split: "time" fits on the earliest items, and "random" on any. By default it is "time"
            where items are times.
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
        The promised and the realised error and pay, with a verdict on each.

    Raises:
        InputError: If the files are ambiguous or cannot be fitted. It names the option that helps.
    """
    if split not in (None, "time", "random"):
        raise InputError(f"split must be time or random, not {split!r}.")
    if not (isinstance(train, Real) and 0 < train < 1):
        raise InputError(f"train must be a share above 0 and below 1, such as 0.5, not {train!r}.")
    if not (isinstance(seed, Integral) and seed >= 0):
        raise InputError(f"seed must be a whole number from 0, not {seed!r}.")
    check_amount("cost", cost)
    options = Options.among(locals())
    loaded = load_readings(readings, options)
    data = loaded.readings
    split = split or ("random" if data.times is None else "time")
    if split == "time":
        data = _in_time(data)
    chosen = _items_to_fit(data, train, split, seed)
    # Items chosen at random are no series, even if they are times.
    ordered = data if split == "time" else replace(data, times=None)
    fit = fit_useful(ordered.only(chosen))
    fitted = fit.readings
    model = fit.model
    # A worthless sensor is not recruited, so nobody is paid against it.
    judged = ordered.only(~chosen).without(fit.worthless)
    data = data.without(fit.worthless)
    if len(judged.items) < _FEWEST_JUDGED:
        raise InputError(
            f"{data.source}: too few held-out items were read by a sensor that follows the others. "
            "Add items or change train."
        )
    models = {"independent": model}
    if model.anchored:
        models = {"shared": model, "independent": fit_independent(fitted)}
    played = {name: play(judged, each, cost) for name, each in models.items()}
    rows = [{"model": name} | _figures(played[name], each, split) for name, each in models.items()]

    found = fit.with_own_warning(doubts(fitted, model, fit.noise))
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
    estimate = model.estimates(data)
    return Replay(
        fitted_items=len(fitted.items),
        judged_items=len(judged.items),
        promised_mse=rows[0]["promised_mse"],
        realised_mse=rows[0]["realised_mse"],
        models=pd.DataFrame(rows),
        items=items,
        warnings=loaded.warnings | found,
        columns=loaded.columns,
        source=data.source,
        split=split,
        left_out=loaded.left_out,
        truth_persistence=persistence.of_truth(data, estimate),
        error_persistence=persistence.of_error(data, estimate),
    )


def _items_to_fit(data: Readings, train: float, split: str, seed: int) -> Bools:
    count = len(data.items)
    size = round(train * count)
    if split == "time" and data.times is not None and size < count:
        size = int(np.searchsorted(data.times, data.times[size]))  # one time's places stay together
    if size < FEWEST or count - size < _FEWEST_JUDGED:
        raise InputError(
            f"{data.source}: train = {train:g} of {count} items leaves {size} to fit on and "
            f"{count - size} to judge, and at least {FEWEST} and {_FEWEST_JUDGED} are needed. "
            "Add items or change train."
        )
    if split == "random":
        return np.random.default_rng(seed).permutation(count) < size
    return np.arange(count) < size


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
