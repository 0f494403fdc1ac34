"""The commands `paper`, `report` and `dashboard`, which make pictures and pages."""

from pathlib import Path
from typing import Annotated, Any

import typer

from ..simulator.account import Account, Table
from ..simulator.layout import number
from .options import AsJson, Changes, Out, Overwrite, ScenarioName, load_scenario
from .output import Answer, Commands, Next, flags, free_folder

_TARGETS_SHOWN = (3, 5, 10, 20, 50)
_TARGET_QUOTED = 10
_TITLES = {
    "samples": "By the most samples that a sensor can take:",
    "crowd_size": "By the size of the crowd:",
    "m2_against_m1": "By mechanism. m2 asks only for full effort or none:",
}


def paper(
    out: Out = None,
    seed: Annotated[int, typer.Option(help="The seed from which the sensors are drawn.")] = 0,
    overwrite: Overwrite = False,
    as_json: AsJson = False,
) -> Answer:
    """Draw the paper's four figures, each with its table."""
    from ..analysis import reproduce_paper

    tables = reproduce_paper(out, seed=seed, overwrite=overwrite)
    compared = {name: _at_a_few_targets(tables[name]) for name in _TITLES}
    shown = [
        Table(wide.rename(columns="MSE {:g}".format).reset_index(), _TITLES[name])
        for name, wide in compared.items()
    ]
    note = (
        "Each figure is the least total payment for a round that meets a target for the mean "
        f"squared error (MSE), if all do as asked. The sensors were drawn with seed {seed}."
    )
    account = Account(_savings(compared), shown, [note])
    if out:
        step = Next("to play the paper's game", ["run", "paper"])
        return Answer(tables, [account, f"Saved four figures and their tables in {out}.", step])
    words = ["paper", *flags(seed=seed or None, out=free_folder("figures"))]
    return Answer(tables, [account, Next("to draw the figures", words)])


def _at_a_few_targets(frame: Any) -> Any:
    """A row for each value of the key that is compared, and a column for each target."""
    shown = frame[frame["target_mse"].isin(_TARGETS_SHOWN)]
    return shown.pivot(index=frame.columns[0], columns="target_mse", values="total_payment")


def _savings(compared: dict[str, Any]) -> str:
    def saved(name: str, before: object, after: object) -> str:
        pay = compared[name][_TARGET_QUOTED]
        return f"{100 * (1 - pay[after] / pay[before]):z.1f}%"

    return (
        f"In the paper's experiment, 100 sensors reach an MSE of {_TARGET_QUOTED} for "
        f"{number(compared['crowd_size'][_TARGET_QUOTED][100])} a round. Choosing from 1,000 saves "
        f"{saved('crowd_size', 100, 1000)}, finer steps of effort save {saved('samples', 2, 100)}, "
        f"and mechanism m1 saves {saved('m2_against_m1', 'm2', 'm1')} against m2."
    )


def report(
    run: Annotated[
        Path,
        typer.Argument(
            help="A folder that run, stress, harden, compare or replay saved with --out."
        ),
    ],
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Where to write it. [RUN/report.html]")
    ] = None,
    overwrite: Overwrite = False,
    as_json: AsJson = False,
) -> Answer:
    """Write an HTML page with a saved result's verdicts and plots."""
    from .. import analysis

    page = analysis.report(run, out or run / "report.html", overwrite=overwrite)
    return Answer({"report": str(page)}, [f"Wrote {page}. Open it in a browser."])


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


COMMANDS: Commands = {"paper": paper, "report": report, "dashboard": dashboard}
