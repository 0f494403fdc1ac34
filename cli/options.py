"""Arguments that several commands share, and reading them."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from ..simulator import Scenario

ScenarioName = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A TOML file, or a name from `sensing-game list`.")
]
Changes = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Change a scenario key, as in mechanism.target_mse=0.1. May be repeated.",
    ),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print only JSON on standard output.")]
Rounds = Annotated[int | None, typer.Option(help="Rounds to play, in place of the scenario's.")]
Seed = Annotated[int | None, typer.Option(help="The seed, in place of the scenario's.")]
Workers = Annotated[
    int | None, typer.Option(help="Processes to use; by default one for each core.")
]
Out = Annotated[
    Path | None, typer.Option(metavar="FOLDER", help="Save the results in this folder.")
]
Overwrite = Annotated[
    bool, typer.Option("--overwrite", help="Replace a result that is already there.")
]


def key_and_text(assignment: str, flag: str) -> tuple[str, str]:
    from ..mechanism.errors import InputError

    key, equals, text = assignment.partition("=")
    if not (equals and key.strip()):
        raise InputError(
            f"{flag} needs KEY=VALUE, as in mechanism.target_mse=0.1, not {assignment!r}."
        )
    return key.strip(), text


def load_scenario(name: str, changes: list[str] | None, **keys: Any) -> "Scenario":
    """`keys` are top-level ones that have flags of their own; None leaves one alone."""
    from ..simulator.scenario import Scenario
    from ..simulator.scenario.overrides import parse_value

    pairs = (key_and_text(change, "--set") for change in changes or ())
    values = {key: parse_value(text) for key, text in pairs}
    flags = {key: value for key, value in keys.items() if value is not None}
    return Scenario.from_file(name, values | flags)
