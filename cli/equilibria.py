"""The commands `check` and `deviate`."""

from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from .options import AsJson, Changes, Out, Overwrite, ScenarioName, Seed, load_scenario
from .output import Answer, Block, Commands, Next, flags, progress_bar, same_game, saved_in

if TYPE_CHECKING:
    from ..simulator.scenario import Scenario

SimulatedRounds = Annotated[
    int, typer.Option(help="Rounds to simulate, with and without a change, on the same draws.")
]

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
    from ..analysis.equilibria.regret_table import best_gains

    loaded = load_scenario(scenario, changes, seed=seed)
    found = analysis.check(loaded, rounds=rounds)
    game = same_game(scenario, changes, seed)
    step = Next("to see whether sensors gain by cheating together", ["stress", *game])
    gains = best_gains(found.sensors)[loaded.design().contracts["effort"] > 0]
    if found.is_equilibrium is False and gains.any():
        most = found.sensors["sensor"][gains.idxmax()]
        step = Next("to see what each change of play gains", ["deviate", *game, "--sensor", most])
    if any(group.start != "contract" for group in loaded.sensors):
        words = ["check", *game, "--set", "sensors.start=contract"]
        step = Next("to test play that starts as asked", words)
    ending = step if loaded.design().recruits else ""
    return Answer(found.summary() | {"sensors": found.sensors}, [found.account(), ending])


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
    from ..simulator.results.folders import staged

    loaded = load_scenario(scenario, changes, seed=seed)
    first_hired = int(loaded.design().contracts["effort"].gt(0).argmax())
    sensors: list[Any] = sensor or [first_hired]
    with staged(out, overwrite, _DEVIATE_FILES) if out else nullcontext() as folder:
        if len(sensors) > 1 or policy:
            answer = _switch_policy(loaded, sensors, policy or "colluder", rounds, folder)
        else:
            answer = _change_each_key(loaded, sensors[0], rounds, folder)
    notes: list[Block] = []
    if loaded.goal.needs_peer and any(group.policy != "truthful" for group in loaded.sensors):
        notes.append(_IF_THEY_ADAPT)
    words = ["stress", *same_game(scenario, changes, seed), *flags(attack=policy)]
    step = Next("to see which defences stop sensors that cheat together", words)
    return Answer(answer.data, [*answer.blocks, *notes, saved_in(out), step])


def _switch_policy(
    scenario: "Scenario", sensors: list[Any], policy: str, rounds: int, folder: Path | None
) -> Answer:
    from .. import analysis
    from ..simulator.scenario.overrides import parse_value
    from ..simulator.tables import write_csv

    spec = parse_value(policy)
    found = analysis.deviate_together(scenario, sensors, spec, rounds=rounds)
    if folder:
        write_csv(found.members, folder / "members.csv")
    return Answer(found.summary() | {"members": found.members}, [found.account()])


def _change_each_key(
    scenario: "Scenario", sensor: str | int, rounds: int, folder: Path | None
) -> Answer:
    from .. import analysis
    from ..simulator.tables import write_csv

    with progress_bar("Deviations") as progress:
        found = analysis.deviate(scenario, sensor, rounds=rounds, progress=progress)
    if folder:
        write_csv(found.curves, folder / "curves.csv")
        analysis.plot_deviations(found).savefig(folder / "curves.png", dpi=120)
    return Answer(found.summary() | {"curves": found.curves}, [found.account()])


COMMANDS: Commands = {"check": check, "deviate": deviate}
