"""The commands `calibrate` and `replay`."""

import math
from pathlib import Path
from typing import Annotated, Any

import typer

from .options import AsJson, Out, Overwrite
from .output import Answer, Commands, number, table

ReadingsFile = Annotated[
    Path,
    typer.Argument(
        metavar="READINGS",
        help="CSV or .xlsx: item, sensor, reading and perhaps truth; or a column a sensor.",
    ),
]
Cost = Annotated[float | None, typer.Option(help="The cost of one reading. [1, a placeholder]")]
Encoding = Annotated[str | None, typer.Option(help="The file's encoding, such as cp1252.")]
Decimal = Annotated[str | None, typer.Option(help="The file's decimal mark: '.' or ','.")]


def calibrate(
    readings: ReadingsFile,
    target_mse: Annotated[
        float | None, typer.Option(help="The scenario's target. [one within reach]")
    ] = None,
    cost: Cost = None,
    encoding: Encoding = None,
    decimal: Decimal = None,
    out: Out = None,
    overwrite: Overwrite = False,
    as_json: AsJson = False,
) -> Answer:
    """Fit a scenario and roster to real readings."""
    from ..analysis.readings import calibrate

    found = calibrate(
        readings, target_mse=target_mse, cost=cost, encoding=encoding, decimal=decimal
    )
    shared = "Shared error, gain and offset cannot be known."
    if not math.isnan(found.gain):
        shared = (
            f"The shared error has variance {number(found.shared_error_variance)}. The common "
            f"gain is {number(found.gain)} and the offset {number(found.offset)}."
        )
    text = (
        f"Fitted {found.readings:,} readings by {len(found.sensors):,} sensors of {found.items:,} "
        f"items, {found.truths:,} of them with a truth.\n"
        f"The prior has mean {number(found.prior_mean)} and variance "
        f"{number(found.prior_variance)}.\n{shared}\n"
        f"The target MSE is {number(found.target_mse)}; all the sensors together reach "
        f"{number(found.best_mse)}."
    )
    closing = "Add --out FOLDER to write scenario.toml and roster.csv."
    if out:
        found.save(out, overwrite)
        closing = f"Saved in {out}. Next: sensing-game run {out / 'scenario.toml'}"
    data = found.summary() | {"sensors": found.sensors, "warnings": found.warnings}
    return Answer(data, [text, table(found.sensors), closing])


def replay(
    readings: ReadingsFile,
    train: Annotated[float, typer.Option(help="The share of the items to fit on.")] = 0.5,
    seed: Annotated[int, typer.Option(help="Chooses those items.")] = 0,
    cost: Cost = None,
    encoding: Encoding = None,
    decimal: Decimal = None,
    as_json: AsJson = False,
) -> Answer:
    """Fit on some items, and set promise against outcome on the others."""
    import pandas as pd

    from ..analysis.readings import replay

    found = replay(readings, train, seed, cost=cost, encoding=encoding, decimal=decimal)
    text = f"Fitted on {found.fitted_items:,} items and judged on the other {found.judged_items:,}."
    if math.isnan(found.realised_mse):
        text += " Without their truth the realised MSE cannot be known, but pay can."
    else:
        text += f" The realised MSE is {found.summary()['mse_ratio']:.2f} times the promise."
    shown = pd.DataFrame(map(_row, found.models.to_dict("records")))
    note = "Pay is the total for an item, and ± is one standard error. The paper's model is the"
    data = found.summary() | {"models": found.models, "warnings": found.warnings}
    return Answer(data, [text, table(shown), f"{note} independent one."])


def _row(figures: dict[str, Any]) -> dict[str, str]:
    def shown(key: str) -> str:
        return number(figures[key], figures.get(f"{key}_se"))

    return {
        "model": figures["model"],
        "promised MSE": shown("promised_mse"),
        "realised MSE": shown("realised_mse"),
        "ratio": shown("mse_ratio"),
        "promised pay": shown("promised_payment"),
        "realised pay": shown("realised_payment"),
        "negative payments": f"{figures['negative_share']:.0%}",
    }


COMMANDS: Commands = {"calibrate": calibrate, "replay": replay}
