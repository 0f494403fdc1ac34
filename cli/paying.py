"""The command `pay`."""

from pathlib import Path
from typing import Annotated

import typer

from . import readings
from .options import AsJson, Changes, ScenarioName, load_scenario
from .output import Answer, Block, Commands, Next, flags, same_game, saved_in

Reports = Annotated[
    list[Path],
    typer.Argument(
        metavar="REPORTS",
        help="CSV or .xlsx files of task, person and value, in any form that calibrate reads.",
    ),
]
_OF_THE_COMMAND = ("scenario", "reports", "changes", "out", "overwrite", "as_json")
"""The other parameters are options of `analysis.pay`."""
_SUGGESTED_PERIOD = 100


def pay(
    scenario: ScenarioName,
    reports: Reports,
    offers: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Under a posted price, a table of person and offer."),
    ] = None,
    final: Annotated[
        bool, typer.Option("--final", help="No more reports will come: pay the last period too.")
    ] = False,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="FOLDER", help="Write the bonus files here. Use one folder throughout."
        ),
    ] = None,
    changes: Changes = None,
    order: Annotated[
        str | None,
        typer.Option(metavar="COLUMN", help="Times or numbers that put the tasks in order."),
    ] = None,
    forecast: Annotated[
        float | None, typer.Option(help="Under drift, the first task's published prior mean.")
    ] = None,
    keep_contracts: Annotated[
        bool, typer.Option("--keep-contracts", help="Do not recruit again after an eviction.")
    ] = False,
    item: readings.Item = None,
    sensor: readings.Sensor = None,
    reading: readings.Reading = None,
    truth: readings.Truth = None,
    truth_time: readings.TruthTime = None,
    where: readings.Where = None,
    missing: readings.Missing = None,
    dates: readings.Dates = None,
    timezone: readings.Timezone = None,
    every: readings.Every = None,
    encoding: readings.Encoding = None,
    decimal: readings.Decimal = None,
    overwrite: Annotated[
        bool,
        typer.Option(
            "--overwrite",
            help="Use a folder that holds other files. It replaces no payslip.",
        ),
    ] = False,
    as_json: AsJson = False,
) -> Answer:
    """Work out what each person is owed for real reports."""
    arguments = {key: value for key, value in locals().items() if key not in _OF_THE_COMMAND}
    from ..analysis import pay
    from ..analysis.readings.statement import statement

    payout = pay(load_scenario(scenario, changes), reports, **arguments)
    again = ["pay", *same_game(scenario, changes), *reports, *flags(**arguments)]
    new_periods = payout.save(out, overwrite=overwrite) if out else None
    blocks: list[Block] = [statement(payout, new_periods), _saved(out, new_periods)]
    if payout.can_fine:
        paydays = ["--set", f"mechanism.pay_period={_SUGGESTED_PERIOD}"]
        folder = ["--out", out] if out else []
        blocks.append(Next("to pay with no fines", [*again, *paydays, *folder]))
    elif not out:
        blocks.append(Next("to write the bonus files", [*again, "--out", "paid"]))
    elif payout.settled_periods < len(payout.periods):
        blocks.append(Next("once no more reports will come", [*again, "--final", "--out", out]))
    frames = ("periods", "people", "events", "columns", "assumptions", "warnings")
    data = payout.summary() | {name: getattr(payout, name) for name in frames}
    return Answer(data | {"new_periods": new_periods}, blocks)


def _saved(out: Path | None, new_periods: list[int] | None) -> str:
    if not (out and new_periods):
        return saved_in(out)
    first = out / "bonuses" / f"{new_periods[0]}.csv"
    if len(new_periods) == 1:
        return f"{saved_in(out)} The new bonus file is {first}."
    return f"{saved_in(out)} The new bonus files are {first} to {new_periods[-1]}.csv."


COMMANDS: Commands = {"pay": pay}
