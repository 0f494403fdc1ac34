"""The commands `calibrate` and `replay`."""

import math
from pathlib import Path
from typing import Annotated, Any

import typer

from .options import AsJson, Out, Overwrite
from .output import Answer, Commands, number, table

Files = Annotated[
    list[Path],
    typer.Argument(
        metavar="READINGS",
        help="CSV or .xlsx files, or a folder of them: a row a reading, a column a sensor, or a "
        "file a sensor.",
    ),
]
Cost = Annotated[float | None, typer.Option(help="The cost of one reading. [1, a placeholder]")]


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text)


Item = Annotated[
    list[str] | None,
    _option("COLUMN", "The column of items or times. Give two for a date and a time of day."),
]
Sensor = Annotated[str | None, _option("COLUMN", "The column of sensors' names.")]
Reading = Annotated[
    list[str] | None,
    _option("COLUMN", "A column of readings, or a part of several names. May be repeated."),
]
Truth = Annotated[str | None, _option("NAME", "The column, sensor or file of true values.")]
TruthTime = Annotated[
    str | None, _option("start|end", "Which end of its interval a truth's time marks. [start]")
]
Where = Annotated[
    list[str] | None,
    _option(
        "COLUMN=PATTERN",
        "Keep only the matching rows, in files that have the column. * stands for any text. May be "
        "repeated.",
    ),
]
Missing = Annotated[
    list[str] | None, _option("CODE", "A code for a gap, such as -9999. May be repeated.")
]
Dates = Annotated[str | None, _option("ORDER", "How to read 01/02/03: dmy, mdy or ymd.")]
Timezone = Annotated[
    str | None, _option("ZONE", "The zone of times that state none: Europe/Paris or -05:00.")
]
Every = Annotated[str | None, _option("INTERVAL", "Average over each 10min, 1h, 1d or the like.")]
Encoding = Annotated[str | None, _option("NAME", "The files' encoding, such as cp1252.")]
Decimal = Annotated[str | None, _option("MARK", "The files' decimal mark: '.' or ','.")]

_COLUMNS = (
    "A sensor reads offset + gain × the truth, plus noise of variance 1 / precision. Its bias is "
    "how far it reads above the middle sensor on an average item."
)


def calibrate(
    readings: Files,
    target_mse: Annotated[
        float | None, typer.Option(help="The mean squared error to aim for. [one within reach]")
    ] = None,
    cost: Cost = None,
    item: Item = None,
    sensor: Sensor = None,
    reading: Reading = None,
    truth: Truth = None,
    truth_time: TruthTime = None,
    where: Where = None,
    missing: Missing = None,
    dates: Dates = None,
    timezone: Timezone = None,
    every: Every = None,
    encoding: Encoding = None,
    decimal: Decimal = None,
    out: Out = None,
    overwrite: Overwrite = False,
    as_json: AsJson = False,
) -> Answer:
    """Build a scenario from real readings."""
    arguments = _passed_on(locals())
    from ..analysis.readings import calibrate

    found = calibrate(**arguments)
    shared = "Shared error cannot be known, and gains and offsets are against the middle sensor."
    if not math.isnan(found.gain):
        shared = (
            f"The shared error has variance {number(found.shared_error_variance)}. The common "
            f"gain is {number(found.gain)} and the offset {number(found.offset)}."
        )
    text = (
        f"Fitted {found.readings:,} readings by {len(found.roster):,} sensors of {found.items:,} "
        f"items, {found.truths:,} of them with a truth.\n"
        f"The prior has mean {number(found.prior_mean)} and variance "
        f"{number(found.prior_variance)}.\n{shared}\n"
        f"The target MSE is {number(found.target_mse)}; all the sensors together reach "
        f"{number(found.best_mse)}.{_persistence(found)}"
    )
    closing = "Add --out FOLDER to write scenario.toml and roster.csv."
    if out:
        found.save(out, overwrite)
        closing = f"Saved in {out}. Next: sensing-game run {out / 'scenario.toml'}"
    data = found.summary() | {"sensors": found.sensors, "columns": found.columns}
    return Answer(
        data | {"warnings": found.warnings},
        [column_roles(found.columns), text, table(_without_dust(found.sensors)), _COLUMNS, closing],
    )


def replay(
    readings: Files,
    train: Annotated[float, typer.Option(help="The share of the items to fit on.")] = 0.5,
    seed: Annotated[int, typer.Option(help="Chooses those items, in a random split.")] = 0,
    split: Annotated[
        str | None,
        typer.Option(
            metavar="time|random",
            help="Fit on the earliest items, or on any. [time, where items are times]",
        ),
    ] = None,
    cost: Cost = None,
    item: Item = None,
    sensor: Sensor = None,
    reading: Reading = None,
    truth: Truth = None,
    truth_time: TruthTime = None,
    where: Where = None,
    missing: Missing = None,
    dates: Dates = None,
    timezone: Timezone = None,
    every: Every = None,
    encoding: Encoding = None,
    decimal: Decimal = None,
    out: Out = None,
    overwrite: Overwrite = False,
    as_json: AsJson = False,
) -> Answer:
    """Test on real readings whether a design would work.

    It fits a model to some of the items (the times or questions that were read), and compares the
    error and pay that the model expects with those on the other items.
    """
    arguments = _passed_on(locals())
    import pandas as pd

    from ..analysis.readings import replay

    found = replay(**arguments)
    text = f"Fitted on {found.fitted_items:,} items and judged on the other {found.judged_items:,}."
    note = "Pay is the total for an item, and ± is one standard error"
    if found.split == "time":
        text = (
            f"Fitted on the first {found.fitted_items:,} items and judged on the later "
            f"{found.judged_items:,}, from {found.items['item'][0]} on."
        )
        note += " that allows for persistence"
    blocks: list[Any] = [
        column_roles(found.columns),
        text + _persistence(found),
        "\n".join(f"{each.headline} {each.detail}" for each in found.verdicts),
        table(pd.DataFrame(map(_row, found.models.to_dict("records")))),
        f"{note}. The paper's model is the independent one.",
    ]
    if out:
        found.save(out, overwrite=overwrite)
        blocks.append(f"Saved in {out}.")
    data = found.summary() | {"models": found.models, "columns": found.columns}
    verdicts = [each._asdict() for each in found.verdicts]
    return Answer(data | {"verdicts": verdicts, "warnings": found.warnings}, blocks)


def _passed_on(flags: dict[str, Any]) -> dict[str, Any]:
    """The functions take the commands' own flags, but for those that concern output."""
    return {
        key: value for key, value in flags.items() if key not in ("out", "overwrite", "as_json")
    }


def _without_dust(sensors: Any) -> Any:
    """An offset or bias under a thousandth of the noise is shown as 0."""
    least = 1e-3 * sensors["precision"] ** -0.5
    bias = sensors["bias"].mask(sensors["bias"].abs() < least, 0.0)
    offset = sensors["offset"].mask((sensors["offset"] / sensors["gain"]).abs() < least, 0.0)
    return sensors.assign(bias=bias, offset=offset)


def column_roles(columns: Any) -> str:
    """What each column was taken for. Files that are alike share an entry."""
    from ..simulator.tables.header import listing

    alike: dict[str, list[str]] = {}
    for file, own in columns.groupby("file", sort=False):
        by_role = own.groupby("role", sort=False)["column"]
        lines = (f"\n  {listing(names.tolist())}: {role}" for role, names in by_role)
        alike.setdefault("".join(lines), []).append(file)
    entries = []
    for roles, (first, *others) in alike.items():
        more = f" and {len(others):,} more" if others else ""
        entries.append(f"Columns of {first}{more}:{roles}")
    return "\n".join(entries)


def _persistence(found: Any) -> str:
    if math.isnan(found.truth_persistence):
        return ""
    text = f"\nFrom one time to the next the quantity correlates at {found.truth_persistence:.2f}"
    if math.isnan(found.error_persistence):
        return f"{text}."
    return f"{text}, and the estimate's error at {found.error_persistence:.2f}."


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
