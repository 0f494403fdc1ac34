"""The command `stress`."""

from typing import Annotated, Any

import typer

from .options import AsJson, Changes, Out, Overwrite, ScenarioName, Seed, Workers, load_scenario
from .output import Answer, Commands, number, progress_bar, table


def stress(
    scenario: ScenarioName,
    attack: Annotated[
        list[str] | None, typer.Option(help="A policy, worst_gain or worst_damage. Repeatable.")
    ] = None,
    share: Annotated[
        list[float] | None, typer.Option(help="A share of the recruits. Repeatable.")
    ] = None,
    defence: Annotated[list[str] | None, typer.Option(help="A defence. Repeatable.")] = None,
    others: Annotated[
        str, typer.Option(help="The policy of those who do not attack.")
    ] = "truthful",
    rounds: Annotated[int, typer.Option(help="Rounds in each run.")] = 200,
    replications: Annotated[int, typer.Option(help="Paired runs for each cell.")] = 4,
    changes: Changes = None,
    seed: Seed = None,
    workers: Workers = None,
    out: Out = None,
    overwrite: Overwrite = False,
    as_json: AsJson = False,
) -> Answer:
    """Attacks against defences: what breaks the design, and what it costs to prevent."""
    from contextlib import nullcontext

    from .. import analysis
    from ..analysis.attacks.stress_test import ATTACKS, SHARES
    from ..analysis.plots.stress import stress_figure
    from ..simulator.results.folders import staged
    from ..simulator.scenario.overrides import parse_value

    loaded = load_scenario(scenario, changes, seed=seed)
    with staged(out, overwrite) if out else nullcontext() as folder:
        with progress_bar("Defences and shares") as progress:
            found = analysis.stress(
                loaded,
                attacks=[parse_value(text) for text in attack or ATTACKS],
                shares=share or SHARES,
                defences=defence or None,
                others=parse_value(others),
                rounds=rounds,
                replications=replications,
                workers=workers,
                progress=progress,
            )
        if folder:
            found.save(folder)
            stress_figure(found).savefig(folder / "heat_map.png", dpi=130)
    cells = found.cells
    marked = cells["mse_ratio"].map(lambda ratio: number(float(f"{ratio:.3g}")))
    marked = marked + cells["pays"].map({True: " $", False: ""})
    wide = cells.assign(marked=marked).pivot_table(
        "marked", ["attack", "share"], "defence", aggfunc="first", sort=False
    )
    blocks: list[Any] = [
        "MSE over target. $ marks an attack that pays.",
        table(wide.loc[cells["attack"].unique()].reset_index(), None),
        table(found.defences, None),
        "\n".join(found.findings),
        f"Saved in {out}, with heat_map.png."
        if out
        else "--out FOLDER saves a heat map and every cell.",
    ]
    data = {"findings": found.findings, "defences": found.defences, "cells": cells}
    return Answer(data, blocks)


COMMANDS: Commands = {"stress": stress}
