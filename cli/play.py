"""The commands `run` and `list`."""

from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..scenarios import describe, scripts, shipped
from ..simulator.account import Account, Table
from .designing import design
from .options import AsJson, Changes, Out, Overwrite, Rounds, ScenarioName, Seed, load_scenario
from .output import Answer, Block, Commands, Next, progress_bar, same_game, saved_in, to_share

if TYPE_CHECKING:
    from ..simulator import Run, Scenario

_ROUNDS_TO_JUDGE = 1000
_LIST_HEADINGS = {
    "scenarios": ("scenario", "what it is"),
    "scripts": ("script", "the question that it answers"),
    "policies": ("policy", "how a sensor plays"),
    "rules": ("payment rule", "what it pays"),
    "costs": ("cost", "its keys"),
}


def run(
    scenario: ScenarioName = "demo",
    changes: Changes = None,
    rounds: Rounds = None,
    seed: Seed = None,
    workers: Annotated[
        int | None, typer.Option(help="Run the sensors' policies in this many other processes.")
    ] = None,
    policy_time_limit: Annotated[
        float | None,
        typer.Option(help="Seconds that a policy has for each answer. [60 with --workers]"),
    ] = None,
    out: Out = None,
    overwrite: Overwrite = False,
    as_json: AsJson = False,
) -> Answer:
    """Play a scenario, and judge how it went.

    It says whether the error and the pay were as designed, whether the sensors settled on doing
    as asked, and whether any gained by cheating.
    """
    from ..agents.policy import PolicyError

    loaded = load_scenario(scenario, changes, rounds=rounds, seed=seed)
    loaded.design()  # a design that cannot be made fails here, before the slow imports

    from ..analysis.reports.run_account import account_of_run
    from ..analysis.reports.verdict import judge

    try:
        with progress_bar("Rounds") as progress:
            options = {"record_sensors": None if out else "none", "progress": progress}
            played = _play(
                loaded, workers, policy_time_limit, out=out, overwrite=overwrite, **options
            )
    except PolicyError as error:
        if out and error.run is not None:
            raise PolicyError(f"{error} The rounds before that are saved in {out}.") from None
        raise
    verdicts = judge(played)
    step = _after_run(played, same_game(scenario, changes, seed), out)
    blocks: list[Block] = [account_of_run(played, verdicts), saved_in(out), step]
    data = {
        "seed": loaded.seed,
        "events": played.events,
        "verdicts": [v._asdict() for v in verdicts],
    }
    return Answer(played.summary() | data, blocks)


def _after_run(played: "Run", game: list[str], out: Path | None) -> Block:
    from ..analysis.reports.verdict import fewest_rounds

    if out:
        return to_share(out)
    if not played.contracts["effort"].any():
        return ""
    if len(played.rounds) < fewest_rounds(played):
        rounds = max(fewest_rounds(played), _ROUNDS_TO_JUDGE)
        return Next("for a run that can be judged", ["run", *game, "--rounds", rounds])
    if played.rounds["nash_conv"].isna().iloc[-1]:
        return Next("to see whether any one sensor gains by cheating", ["check", *game])
    return Next("to see whether sensors gain by cheating together", ["stress", *game])


def _play(scenario: "Scenario", workers: int | None, limit: float | None, **options: Any) -> "Run":
    from ..simulator.parallel.attempts import Unsendable
    from ..simulator.parallel.hosts import is_limit
    from ..simulator.simulation import simulate

    if limit is not None:
        options["policy_time_limit"] = limit
    if workers is None and is_limit(limit):
        with suppress(Unsendable):  # a worker is best, as even compiled code can be stopped there
            return simulate(scenario, workers=1, **options)
    return simulate(scenario, workers=workers, **options)


def list_shipped(as_json: AsJson = False) -> Answer:
    """List the scenarios, scripts, policies, rules and costs."""
    import pandas as pd

    from ..agents.policies.catalogue import POLICIES
    from ..mechanism.costs import COST_KINDS
    from ..mechanism.rules.catalogue import PAYMENTS

    listed = {
        "scenarios": {name: describe(path) for name, path in shipped().items()},
        "scripts": {name: describe(path) for name, path in scripts().items()},
        "policies": {name: (cls.__doc__ or "").splitlines()[0] for name, cls in POLICIES.items()},
        "rules": {name: (cls.__doc__ or "").splitlines()[0] for name, cls in PAYMENTS.items()},
        "costs": {name: ", ".join(kind.keys) for name, kind in COST_KINDS.items()},
    }
    frames = {k: pd.DataFrame(v.items(), columns=["name", "about"]) for k, v in listed.items()}
    tables = [
        Table(frame.set_axis(_LIST_HEADINGS[kind], axis=1), most=None)
        for kind, frame in frames.items()
    ]
    answer = (
        "These come with sensing-game. Give a scenario's name to a command in place of a file, and "
        "name a policy, a payment rule or a cost in a scenario."
    )
    account = Account(answer, tables, ["Run a script as: python -m sensing_game.scenarios.NAME"])
    return Answer(frames, [account, Next("to see a design", ["design", "quadratic"])])


COMMANDS: Commands = {"run": run, "design": design, "list": list_shipped}
