"""The promise of a fitted model, set against what it delivers on items that it has not seen."""

import warnings
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from ...mechanism.errors import GameWarning, InputError
from ...simulator.display import Displayed
from ...simulator.results.summary import mean_and_error
from .checks import shortages
from .fit import FEWEST, Model, fit_independent, fit_shared
from .rounds import PLACEHOLDER, check_amount, play
from .table import Source, read_readings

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

    def summary(self) -> dict[str, Any]:
        counts = {"fitted_items": self.fitted_items, "judged_items": self.judged_items}
        return counts | dict(self.models.to_dict("records")[0])

    def table(self) -> pd.DataFrame:
        return self.models


def replay(
    readings: Source,
    train: float = 0.5,
    seed: int = 0,
    *,
    cost: float | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Replay:
    """Fit on a random share `train` of the items, and play the rest through fusion and payment."""
    if not (isinstance(train, Real) and 0 < train < 1):
        raise InputError(f"train must be a share above 0 and below 1, such as 0.5, not {train!r}.")
    if not (isinstance(seed, Integral) and seed >= 0):
        raise InputError(f"seed must be a whole number from 0, not {seed!r}.")
    check_amount("cost", cost)
    data = read_readings(readings, encoding, decimal)
    count = len(data.items)
    size = round(train * count)
    if size < FEWEST or count - size < _FEWEST_JUDGED:
        raise InputError(
            f"{data.source}: train = {train:g} of {count} items leaves {size} to fit on and "
            f"{count - size} to judge, and at least {FEWEST} and {_FEWEST_JUDGED} are needed. "
            "Add items or change train."
        )
    chosen = np.random.default_rng(seed).permutation(count) < size
    fitted, judged = data.only(chosen), data.only(~chosen)
    model, _ = fit_shared(fitted)
    models = {"independent": model}
    if model.anchored:
        models = {"shared": model, "independent": fit_independent(fitted)}
    played = {name: play(judged, each, cost) for name, each in models.items()}
    rows = [{"model": name} | _figures(played[name], each) for name, each in models.items()]

    found = dict(shortages(fitted, model))
    if not judged.known.any():
        found["not_judged"] = "No held-out item has a truth, so the realised MSE cannot be known."
    if cost is None:
        found["placeholder_costs"] = PLACEHOLDER
    for message in found.values():
        warnings.warn(message, GameWarning, stacklevel=2)
    items = pd.concat(played, names=["model"]).reset_index("model").reset_index(drop=True)
    promised, realised = rows[0]["promised_mse"], rows[0]["realised_mse"]
    return Replay(size, count - size, promised, realised, pd.DataFrame(rows), items, found)


def _figures(items: pd.DataFrame, model: Model) -> dict[str, Any]:
    # Promise and outcome must cover the same items, since each item has sensors of its own.
    scored = items.dropna(subset="truth")
    promised = float((scored if len(scored) else items)["promised_mse"].mean())
    mse, mse_se = mean_and_error(scored["squared_error"].to_numpy())
    payment, payment_se = mean_and_error(items["total_payment"].to_numpy())
    return {
        "promised_mse": promised,
        "promised_mse_se": model.mse_se,
        "realised_mse": mse,
        "realised_mse_se": mse_se,
        "mse_ratio": mse / promised,
        "promised_payment": float(items["promised_payment"].mean()),
        "realised_payment": payment,
        "realised_payment_se": payment_se,
        "negative_share": float(items["negative_payments"].sum() / items["readings"].sum()),
    }
