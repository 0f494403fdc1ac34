"""The commands `calibrate` and `replay`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from .options import AsJson, Out, Overwrite
from .output import Answer, Block, Commands, Next, flags, free_folder, saved_in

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
    if out:
        found.save(out, overwrite)
        step = Next("to see whom to hire, and at what pay", ["design", out / "scenario.toml"])
    else:
        words = ["calibrate", *_as_typed(arguments), "--out", free_folder("fitted")]
        step = Next("to save it as a scenario", words)
    data = found.summary() | {"sensors": found.sensors, "columns": found.columns}
    return Answer(data | {"warnings": found.warnings}, [found.account(), saved_in(out), step])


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
    from ..analysis.readings import replay

    found = replay(**arguments)
    if out:
        found.save(out, overwrite=overwrite)
        step = Next("for a page to share", ["report", out])
    else:
        of_files = {
            key: arguments[key] for key in arguments if key not in ("train", "seed", "split")
        }
        words = ["calibrate", *_as_typed(of_files), "--out", free_folder("fitted")]
        step = Next("to fit a scenario to all the readings", words)
    blocks: list[Block] = [found.account(), saved_in(out), step]
    data = found.summary() | {"models": found.models, "columns": found.columns}
    verdicts = [each._asdict() for each in found.verdicts]
    return Answer(data | {"verdicts": verdicts, "warnings": found.warnings}, blocks)


def _passed_on(given: dict[str, Any]) -> dict[str, Any]:
    """The functions take the commands' own flags, but for those that concern output."""
    return {
        key: value for key, value in given.items() if key not in ("out", "overwrite", "as_json")
    }


def _as_typed(arguments: dict[str, Any]) -> list[object]:
    """The files and the flags that were given, as words of a command."""
    options = dict(arguments)
    return [*options.pop("readings"), *flags(**options)]


COMMANDS: Commands = {"calibrate": calibrate, "replay": replay}
