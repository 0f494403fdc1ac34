"""The commands `stress` and `harden`."""

from collections.abc import Callable
from functools import wraps
from typing import Annotated, Any

import typer

from ..simulator.parallel.forking import forked_workers
from .options import AsJson, Changes, Out, Overwrite, ScenarioName, Seed, Workers, load_scenario
from .output import (
    Answer,
    Block,
    Commands,
    Next,
    flags,
    free_folder,
    progress_bar,
    same_game,
    to_share,
)

Attacks = Annotated[
    list[str] | None,
    typer.Option(
        help="An attacker's policy, or worst_gain or worst_damage to search for one. Repeat it for "
        "several. [all]"
    ),
]
Replications = Annotated[
    int, typer.Option(help="Runs of each attack; up to four times as many while it is undecided.")
]


def stress(
    scenario: ScenarioName,
    attack: Attacks = None,
    share: Annotated[
        list[float] | None,
        typer.Option(
            help="The share of the hired sensors that attack. May be repeated. [0.05, 0.1, 0.3]"
        ),
    ] = None,
    defence: Annotated[
        list[str] | None,
        typer.Option(
            help="A defence, such as none, honest or coalition_proof. May be repeated. [all]"
        ),
    ] = None,
    others: Annotated[
        str, typer.Option(help="The policy of those who do not attack.")
    ] = "truthful",
    rounds: Annotated[int, typer.Option(help="Rounds in each run.")] = 200,
    replications: Replications = 4,
    changes: Changes = None,
    seed: Seed = None,
    workers: Workers = None,
    out: Out = None,
    overwrite: Overwrite = False,
    as_json: AsJson = False,
) -> Answer:
    """Play attacks against defences, and show which win.

    For each pair, it says whether the attackers gain, and whether the estimate stays accurate.
    With no options it tries them all, which can take a minute or more.
    """
    from contextlib import nullcontext

    from .. import analysis
    from ..analysis.attacks.stress_test import SHARES
    from ..simulator.results.folders import staged
    from ..simulator.scenario.overrides import parse_value

    loaded = load_scenario(scenario, changes, seed=seed)
    with staged(out, overwrite) if out else nullcontext() as folder:
        with progress_bar("Defences and shares") as progress:
            found = analysis.stress(
                loaded,
                attacks=[parse_value(text) for text in attack or ()] or None,
                shares=share or SHARES,
                defences=defence or None,
                others=parse_value(others),
                rounds=rounds,
                replications=replications,
                workers=workers,
                progress=progress,
            )
        if folder:
            from ..analysis.plots.stress import stress_figure

            found.save(folder)
            stress_figure(found).savefig(folder / "heat_map.png", dpi=130)
    if out:
        ending: list[Block] = [
            f"Saved in {out}, with heat_map.png.",
            to_share(out),
        ]
    else:
        threat = flags(share=max(share or SHARES), attack=attack)
        words = ["harden", *same_game(scenario, changes, seed), *threat]
        ending = [Next("to look for the cheapest design that survives", words)]
    data = {
        "findings": found.findings,
        "assumptions": found.assumptions,
        "defences": found.defences,
        "cells": found.cells,
    }
    return Answer(data, [found.account(), *ending])


def harden(
    scenario: ScenarioName,
    share: Annotated[float, typer.Option(help="The share of the hired sensors that attack.")] = 0.3,
    attack: Attacks = None,
    loss: Annotated[
        float,
        typer.Option(help="What saboteurs will spend to do harm, as a multiple of their pay."),
    ] = 1.0,
    rounds: Annotated[int, typer.Option(help="The rounds that the design must last.")] = 1000,
    tolerance: Annotated[
        float, typer.Option(help="How far above its target the error may go: 0.25 is 25%.")
    ] = 0.25,
    allow_fines: Annotated[
        bool,
        typer.Option("--allow-fines", help="Let it bring fines into a scenario that has none."),
    ] = False,
    replications: Replications = 4,
    changes: Changes = None,
    seed: Seed = None,
    workers: Workers = None,
    out: Out = None,
    overwrite: Overwrite = False,
    as_json: AsJson = False,
) -> Answer:
    """Find the cheapest design that survives attack.

    In it, no attack pays, and none that the attackers can afford spoils the estimate. The sensors
    that do not attack are taken to be truthful. If the scenario cannot fine, rings may gain, and
    only the estimate is protected. It can take a few minutes.
    """
    from contextlib import nullcontext

    from .. import analysis
    from ..simulator.results.folders import staged
    from ..simulator.scenario.overrides import parse_value

    loaded = load_scenario(scenario, changes, seed=seed)
    with staged(out, overwrite) if out else nullcontext() as folder:
        with progress_bar("Hardening, per cent") as progress:
            found = analysis.harden(
                loaded,
                share,
                attacks=[parse_value(text) for text in attack or ()] or None,
                loss=loss,
                rounds=rounds,
                replications=replications,
                tolerance=tolerance,
                allow_fines=allow_fines,
                workers=workers,
                progress=progress,
            )
        if folder:
            from ..analysis.plots.hardening import price_figure

            found.save(folder)
            price_figure(found).savefig(folder / "price.png", dpi=130)
    if out:
        ending: list[Block] = [
            f"Saved {out / 'scenario.toml'} and price.png.",
            to_share(out),
        ]
    else:
        threat = flags(share=share, attack=attack, loss=loss, rounds=rounds, tolerance=tolerance)
        search = flags(allow_fines=allow_fines, replications=replications)
        words = ["harden", *same_game(scenario, changes, seed), *threat, *search]
        ending = [
            Next("to save the design described above", [*words, "--out", free_folder("hardened")])
        ]
    blocks = [found.account(), *ending]
    frames = {name: getattr(found, name) for name in ("parts", "cells", "designs", "frontier")}
    return Answer(found.summary() | {"findings": found.findings} | frames, blocks)


def _on_forked_workers(command: Callable[..., Answer]) -> Callable[..., Answer]:
    """The workers are made first, before any scenario or user's code is loaded."""

    @wraps(command)
    def call(**options: Any) -> Answer:
        with forked_workers("sensing_game.analysis.attacks.hardening", options["workers"]):
            return command(**options)

    return call


COMMANDS: Commands = {"stress": _on_forked_workers(stress), "harden": _on_forked_workers(harden)}
