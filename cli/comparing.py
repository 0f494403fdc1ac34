"""The command `compare`."""

from typing import Annotated

import typer

from .options import (
    AsJson,
    Changes,
    Out,
    Overwrite,
    Rounds,
    ScenarioName,
    Seed,
    Workers,
    load_scenario,
)
from .output import Answer, Commands, Next, flags, free_folder, progress_bar, same_game, to_share


def compare(
    scenario: ScenarioName,
    more_rules: Annotated[list[str] | None, typer.Argument(metavar="", hidden=True)] = None,
    rule: Annotated[
        list[str] | None,
        typer.Option(
            help="A payment rule: a name from `sensing-game list`, module:Class, or a table such "
            "as '{kind=\"mine:Bonus\",reach=2}'. The bare name of the scenario's own rule takes "
            "the scenario's parameters; a table is played as written. Give several. "
            "[the scenario's, quadratic, nonnegative, output_agreement and flat]"
        ),
    ] = None,
    policy: Annotated[str, typer.Option(help="What every sensor plays.")] = "best_response",
    replications: Annotated[int, typer.Option(help="Games for each rule.")] = 8,
    rounds: Rounds = None,
    changes: Changes = None,
    seed: Seed = None,
    workers: Workers = None,
    out: Out = None,
    overwrite: Overwrite = False,
    as_json: AsJson = False,
) -> Answer:
    """Play several payment rules on the same crowd and draws.

    For each it gives the accuracy, the effort, the spending, how much pay varies, what a ring can
    gain, and what the rule would have to pay to draw the asked effort.
    """
    from contextlib import nullcontext

    from ..analysis.comparing import compare as compare_rules
    from ..analysis.comparing import usual_rules
    from ..analysis.plots.comparison import comparison_figure
    from ..simulator.results.folders import staged
    from ..simulator.scenario.overrides import parse_value

    loaded = load_scenario(scenario, changes, seed=seed)
    named = [*(rule or ()), *(more_rules or ())]
    rules = [parse_value(text) for text in named]
    if not rules:
        own = loaded.mechanism.payment
        usual = usual_rules(loaded)
        rules = usual if own in usual else [own, *({"kind": name} for name in usual)]
    with staged(out, overwrite) if out else nullcontext() as folder:
        with progress_bar("Games") as progress:
            found = compare_rules(
                loaded,
                rules,
                policy=parse_value(policy),
                replications=replications,
                rounds=rounds,
                workers=workers,
                progress=progress,
            )
        if folder:
            found.save(folder)
            comparison_figure(found).savefig(folder / "comparison.png", dpi=130)

    data = found.summary() | {"assumptions": found.assumptions, "rules": found.table()}
    if out:
        saved = f"Saved in {out}, with comparison.png."
        return Answer(data, [found.account(), saved, to_share(out)])
    played = flags(rule=named, policy=policy, replications=replications, rounds=rounds)
    again = ["compare", *same_game(scenario, changes, seed), *played]
    step = Next("to save every interval and a picture", [*again, "--out", free_folder("compared")])
    return Answer(data, [found.account(), step])


COMMANDS: Commands = {"compare": compare}
