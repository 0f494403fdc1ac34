"""The commands `check` and `deviate`."""

from typing import Annotated, Any

import typer

from .options import AsJson, Changes, Out, Overwrite, ScenarioName, Seed, load_scenario
from .output import Answer, Commands, number, progress_bar, table

SimulatedRounds = Annotated[
    int, typer.Option(help="Rounds to simulate, with and without a change, on the same draws.")
]

_PAYS = {
    "pays": "Deviating pays.",
    "does_not_pay": "Deviating gains nothing that matters.",
    "undecided": "It is undecided whether deviating pays; more --rounds may settle it.",
}

_IF_THEY_ADAPT = (
    "If the others adapt, the outcome can be far worse: against peers, one free rider can lead "
    "best repliers to stop measuring. To see, list the cheats under [[attackers]] and use run."
)

_DEVIATE_FILES = ("curves.csv", "curves.png", "members.csv")


def check(
    scenario: ScenarioName,
    changes: Changes = None,
    seed: Seed = None,
    rounds: SimulatedRounds = 12_000,
    as_json: AsJson = False,
) -> Answer:
    """Test whether any one sensor gains by changing its play.

    If none does, the strategies of round 1 are an equilibrium. A sensor's regret is what its best
    change would gain in a round. Sensors that cheat together may still gain: see stress.
    """
    from .. import analysis

    loaded = load_scenario(scenario, changes, seed=seed)
    found = analysis.check(loaded, rounds=rounds)
    text = f"{found.explanation}\nThe regrets add up to {number(found.nash_conv)} (NashConv)."
    if found.expected_mse >= 0:
        target = loaded.mechanism.target_mse
        text += f" The expected MSE is {found.expected_mse:.4g}, against a target of {target:.4g}."
    shown = found.sensors[loaded.design().contracts["effort"] > 0]
    shown = shown.drop(columns=["expected_utility_se", "policy"])
    if found.exact:
        shown = shown.drop(columns=["regret_low", "regret_high", "method"])
    shown = shown.sort_values("regret", ascending=False, kind="stable")
    shown["expected_utility"] = shown["expected_utility"].where(
        shown["expected_utility"].abs() > 1e-12 * loaded.design().contracts["gamma"].max(), 0.0
    )
    return Answer(found.summary() | {"sensors": found.sensors}, [text, table(shown)])


def deviate(
    scenario: ScenarioName,
    sensor: Annotated[
        list[str] | None,
        typer.Option(
            help="A sensor's name, or its place from 0. Repeat it for a group. [the first hired]"
        ),
    ] = None,
    policy: Annotated[
        str | None, typer.Option(help="The policy that they switch to, such as copier. [colluder]")
    ] = None,
    changes: Changes = None,
    seed: Seed = None,
    rounds: SimulatedRounds = 2000,
    out: Out = None,
    overwrite: Overwrite = False,
    as_json: AsJson = False,
) -> Answer:
    """Show what one sensor, or a group, gains by cheating.

    For one sensor, it tries other efforts and each kind of lie. With several sensors or --policy,
    they all switch to that policy. The rest play as they did in round 1.
    """
    from contextlib import nullcontext

    from .. import analysis
    from ..simulator.results.folders import staged
    from ..simulator.scenario.overrides import parse_value
    from ..simulator.tables import write_csv

    loaded = load_scenario(scenario, changes, seed=seed)
    sensors: list[Any] = sensor or [int(loaded.design().contracts["effort"].gt(0).argmax())]
    with staged(out, overwrite, _DEVIATE_FILES) if out else nullcontext() as folder:
        if len(sensors) > 1 or policy:
            spec = parse_value(policy or "colluder")
            joint = analysis.deviate_together(loaded, sensors, spec, rounds=rounds)
            name, frame, data = "members", joint.members, joint.summary()
            who, each = f"these {len(frame):,} gain", " between them"
            if len(frame) == 1:
                who, each = "this sensor gains", ""
            text = (
                f"{_PAYS[joint.verdict]} On {spec}, {who} "
                f"{number(joint.total_gain, joint.total_gain_se or None)} a round{each}, "
                f"and the MSE goes from {joint.mse_before:.4g} to {joint.mse_after:.4g} "
                f"({'exact' if joint.exact else 'by paired simulation'}). {joint.others}"
            )
            blocks: list[Any] = [text, table(frame)]
        else:
            with progress_bar("Deviations") as progress:
                found = analysis.deviate(loaded, sensors[0], rounds=rounds, progress=progress)
            name, frame, data = "curves", found.curves, found.summary()
            text = f"Its best deviation of all gains {number(found.regret)} a round."
            if not found.regret >= 0:
                text = "No formula gives its best deviation in this game, so others may gain more."
            elif loaded.memory:
                text = (
                    "The table is for lasting changes, by simulation. In one round, believing the "
                    f"forecast, its best deviation gains {number(found.regret)}."
                )
            if found.utility < -1e-9 * loaded.design().total_payment:
                text += f" It expects to lose {number(-found.utility)}, so would do better to quit."
            blocks = [
                f"Sensor {found.sensor} changes one key at a time. {_PAYS[found.verdict]} {text} "
                f"{found.others}",
                table(found.table()),
            ]
            if folder:
                analysis.plot_deviations(found).savefig(folder / "curves.png", dpi=120)
        if any(group.policy != "truthful" for group in loaded.sensors):
            blocks.append(_IF_THEY_ADAPT)
        if folder:
            write_csv(frame, folder / f"{name}.csv")
            blocks.append(f"Saved in {out}.")
    return Answer(data | {name: frame}, blocks)


COMMANDS: Commands = {"check": check, "deviate": deviate}
