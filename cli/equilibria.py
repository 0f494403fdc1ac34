"""The commands `check` and `deviate`."""

from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from .options import AsJson, Changes, Out, Overwrite, ScenarioName, Seed, load_scenario
from .output import Answer, Commands, number, progress_bar, table

if TYPE_CHECKING:
    import pandas as pd

    from ..analysis.equilibria.check import Check
    from ..simulator.scenario import Scenario

SimulatedRounds = Annotated[
    int, typer.Option(help="Rounds to simulate, with and without a change, on the same draws.")
]

_PAYS = {
    "pays": "Deviating pays",
    "does_not_pay": "Deviating gains nothing that matters",
    "undecided": "It is undecided whether deviating pays",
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
    recruits = table(_recruits_by_regret(loaded, found))
    return Answer(found.summary() | {"sensors": found.sensors}, [text, recruits])


def _recruits_by_regret(scenario: "Scenario", found: "Check") -> "pd.DataFrame":
    contracts = scenario.design().contracts
    shown = found.sensors[contracts["effort"] > 0].drop(columns=["expected_utility_se", "policy"])
    if {"gambling_gain", "offer_gain"} & set(shown):
        return _gains_by_kind(shown)
    if (shown["best_deviation"].isin(["none", "steady"])).all():
        shown = shown.drop(columns=["opt_out_gain", "best_deviation"])
    else:
        shown = shown.drop(columns=["best_estimate_scale", "best_estimate_bias"])
    if (shown["method"] == "exact").all():
        shown = shown.drop(columns=["regret_low", "regret_high", "method"])
    is_rounding = shown["expected_utility"].abs() <= 1e-12 * contracts["gamma"].max()
    shown.loc[is_rounding, "expected_utility"] = 0.0
    best_gain = found.sensors.loc[shown.index, ["regret", "opt_out_gain"]].max(axis=1)
    return shown.loc[best_gain.sort_values(ascending=False, kind="stable").index]


def _gains_by_kind(sensors: "pd.DataFrame") -> "pd.DataFrame":
    """What each way of cheating gains, with one row for sensors whose figures are the same."""
    gains = [name for name in sensors if name.endswith("_gain") and sensors[name].any()]
    figures = sensors[["effort", "expected_utility", "regret", *gains]]
    alike = sensors.groupby([figures[name].map(number) for name in figures], sort=False)["name"]
    shown = figures.assign(sensors=alike.transform("size")).loc[alike.head(1).index]
    shown.insert(0, "name", sensors["name"])
    return shown.loc[shown[["regret", *gains]].max(axis=1).sort_values(ascending=False).index]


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
    notes = []
    if any(group.policy != "truthful" for group in loaded.sensors):
        notes.append(_IF_THEY_ADAPT)
    if out:
        notes.append(f"Saved in {out}.")
    return Answer(answer.data, [*answer.blocks, *notes])


def _switch_policy(
    scenario: "Scenario", sensors: list[Any], policy: str, rounds: int, folder: Path | None
) -> Answer:
    from .. import analysis
    from ..analysis.equilibria.assumptions import sentence
    from ..simulator.scenario.overrides import parse_value
    from ..simulator.tables import write_csv

    spec = parse_value(policy)
    found = analysis.deviate_together(scenario, sensors, spec, rounds=rounds)
    if folder:
        write_csv(found.members, folder / "members.csv")

    amount = number(found.total_gain, found.total_gain_se or None)
    gain = f"these {found.attackers:,} gain {amount} a round between them"
    if found.attackers == 1:
        gain = f"this sensor gains {amount} a round"
    method = "exact" if found.exact else "by paired simulation"
    outsiders = number(found.simulated_outsiders_gain, found.simulated_outsiders_gain_se or None)
    text = (
        f"{sentence(_PAYS[found.verdict], found.assumptions)} On {spec}, {gain}, and the MSE goes "
        f"from {found.mse_before:.4g} to {found.mse_after:.4g} ({method}). The other recruits' "
        f"utility changes by {outsiders} a round between them. {found.others}"
    )
    if found.verdict == "undecided":
        text += " More --rounds may settle it."
    return Answer(found.summary() | {"members": found.members}, [text, table(found.members)])


def _change_each_key(
    scenario: "Scenario", sensor: str | int, rounds: int, folder: Path | None
) -> Answer:
    from .. import analysis
    from ..analysis.equilibria.assumptions import sentence
    from ..simulator.tables import write_csv

    with progress_bar("Deviations") as progress:
        found = analysis.deviate(scenario, sensor, rounds=rounds, progress=progress)
    if folder:
        write_csv(found.curves, folder / "curves.csv")
        analysis.plot_deviations(found).savefig(folder / "curves.png", dpi=120)

    text = (
        f"{sentence(_PAYS[found.verdict], found.assumptions)} Sensor {found.sensor} changes one "
        f"key at a time in the table. {found.explanation} {found.others}"
    )
    return Answer(found.summary() | {"curves": found.curves}, [text, table(found.table())])


COMMANDS: Commands = {"check": check, "deviate": deviate}
