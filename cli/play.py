"""The commands `run` and `list`."""

from contextlib import suppress
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..scenarios import describe, scripts, shipped
from .designing import design
from .options import AsJson, Changes, Out, Overwrite, Rounds, ScenarioName, Seed, load_scenario
from .output import Answer, Commands, number, progress_bar, table

if TYPE_CHECKING:
    from ..simulator import Run, Scenario

_ROUNDS_SHOWN = 6
_EVENTS_SHOWN = 10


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
    from ..simulator.scenario import design_account

    loaded = load_scenario(scenario, changes, rounds=rounds, seed=seed)
    promise = design_account.promise(loaded.design())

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
    blocks: list[Any] = [promise, table(_course(played)), *_outcome(played.summary())]
    verdicts = judge(played)
    blocks += [f"{verdict.headline} {verdict.detail}" for verdict in verdicts]
    if len(played.events):
        blocks.append(table(played.events, _EVENTS_SHOWN))
    if out:
        blocks.append(f"Saved in {out}. For a page to share: sensing-game report {out}")
    data = {
        "seed": loaded.seed,
        "events": played.events,
        "verdicts": [v._asdict() for v in verdicts],
    }
    return Answer(played.summary() | data, blocks)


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


def _course(played: "Run") -> Any:
    """A few rounds, spaced to show the approach to equilibrium."""
    import numpy as np

    last = len(played.rounds)
    settled = played.summary()["settled_round"]
    approach = np.rint(np.geomspace(1, settled or last, _ROUNDS_SHOWN)).astype(int)
    marks = np.unique([*approach, last])
    rows = played.rounds.iloc[marks - 1]
    gap = rows["effort_gap"].map("{:.1%}".format)
    shown = rows[["round"]].assign(gap=gap, regret=rows["nash_conv"])
    return shown.set_axis(["round", "efforts off target", "NashConv (sum of regrets)"], axis=1)


def _outcome(summary: dict[str, Any]) -> list[Any]:
    import pandas as pd

    last = summary["rounds"]
    settled = summary["settled_round"] or 1
    spans = {f"all {last:,} rounds": ""}
    if settled > 1:
        before = f"before it settled in round {settled:,}"
        spans |= {before: "_before", "after": "_after"}
    rows = []
    for name, title in {"mse": "MSE", "payment": "payment"}.items():
        row = {"": title, "promised": number(summary[f"promised_{name}"])}
        for span, ending in spans.items():
            key = f"realised_{name}{ending}"
            row[span] = number(summary[key], summary[f"{key}_se"])
        rows.append(row)
    return ["Means for one round, ± one standard error:", table(pd.DataFrame(rows))]


def list_shipped(as_json: AsJson = False) -> Answer:
    """List the built-in scenarios, scripts, policies, payment rules and costs."""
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
    blocks = [table(frame.set_axis([kind, ""], axis=1), None) for kind, frame in frames.items()]
    return Answer(frames, [*blocks, "Run a script as: python -m sensing_game.scenarios.NAME"])


COMMANDS: Commands = {"run": run, "design": design, "list": list_shipped}
