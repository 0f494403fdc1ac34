"""The commands `paper`, `report` and `dashboard`, which make pictures and pages."""

from pathlib import Path
from typing import Annotated, Any

import typer

from .options import AsJson, Changes, Out, Overwrite, ScenarioName, load_scenario
from .output import Answer, Commands, table

_TARGETS_SHOWN = (3, 5, 10, 20, 50)


def paper(
    out: Out = None,
    seed: Annotated[int, typer.Option(help="The seed from which the sensors are drawn.")] = 0,
    overwrite: Overwrite = False,
    as_json: AsJson = False,
) -> Answer:
    """Draw the paper's four figures, each with its table."""
    from ..analysis import reproduce_paper

    tables = reproduce_paper(out, seed=seed, overwrite=overwrite)
    blocks: list[Any] = []
    for name, frame in tables.items():
        if name == "population":
            continue
        compared = frame.columns[0]
        shown = frame[frame["target_mse"].isin(_TARGETS_SHOWN)]
        wide = shown.pivot(index=compared, columns="target_mse", values="total_payment")
        blocks.append(table(wide.rename(columns="MSE {:g}".format).reset_index()))
    ending = (
        f"Saved four figures and their tables in {out}."
        if out
        else "--out FOLDER saves the figures."
    )
    return Answer(tables, ["The least total payment at a few targets:", *blocks, ending])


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
    return Answer({"report": str(page)}, [f"Wrote {page}."])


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
