"""The command `dashboard`."""

from pathlib import Path
from typing import Annotated

import typer

from .options import Changes, ScenarioName, load_scenario
from .output import Answer, Commands


def dashboard(
    scenario: ScenarioName = "demo",
    changes: Changes = None,
    port: Annotated[
        int, typer.Option(min=0, max=65535, help="The port to serve on; 0 takes any free one.")
    ] = 8765,
    no_browser: Annotated[
        bool, typer.Option("--no-browser", help="Do not open a browser.")
    ] = False,
) -> Answer:
    """Watch and steer a game live, in a browser."""
    from ..analysis.dashboard import serve

    def announce(address: str) -> None:
        print(f"The dashboard is at {address} (Ctrl-C stops it)", flush=True)

    serve(load_scenario(scenario, changes), Path(scenario).stem, port, not no_browser, announce)
    return Answer({}, ["Stopped."])


COMMANDS: Commands = {"dashboard": dashboard}
