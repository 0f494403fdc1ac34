"""Playing a scenario to the end, and recording it."""

import warnings
from collections.abc import Sequence
from contextlib import ExitStack, closing
from pathlib import Path

import numpy as np
import pandas as pd

from ..agents.policy import PolicyError, Wrapper
from ..mechanism.errors import GameWarning, InputError
from .engine.collector import FIGURES, Collector, read_figures
from .engine.departures import Event
from .engine.model import SensingGame
from .parallel.hosts import POLICY_TIME_LIMIT, is_limit
from .paths import real_path
from .progress import Progress as Progress
from .progress import showing_progress
from .results.folders import staged
from .results.parquet import StoredTable
from .results.payslips import check_room_for_payslips, payslips_frame
from .results.recorder import Recorder
from .results.run import Run
from .results.totals import Totals
from .scenario import Scenario


def simulate(
    scenario: Scenario,
    *,
    rounds: int | None = None,
    seed: int | None = None,
    record_every: int | None = None,
    record_sensors: Sequence[str | int] | str | None = None,
    out: str | Path | None = None,
    overwrite: bool = False,
    workers: int | None = None,
    policy_time_limit: float = POLICY_TIME_LIMIT,
    progress: Progress | None = None,
    model: type[SensingGame] = SensingGame,
) -> Run:
    """Play the game.

    Args:
        scenario: The game to play.
        rounds: How many rounds, in place of the scenario's.
        seed: The seed, in place of the scenario's.
        record_every: Keep the sensors' rows of every k-th round only, and of the last.
        record_sensors: Keep the rows of these sensors only; or "all", or "none".
        out: A folder to which trajectories stream, and which then holds the saved run.
        overwrite: Whether to replace a result that is already in `out`.
        workers: How many processes the policies run in. By default, none.
        policy_time_limit: The seconds that a policy has for each answer. Without workers there is
            a limit only if one is given, and it cannot interrupt compiled code.
        progress: A function that is called with the rounds played and the rounds in all.
        model: A subclass of `SensingGame`. It can end the run by setting `running` to False.

    Returns:
        The `Run`, whose frames hold the rounds, the sensors' rows and their totals.

    Raises:
        PolicyError: If a policy fails. Its `run` has the rounds until then, as does `out`.
    """
    options = {
        "rounds": rounds,
        "seed": seed,
        "record.every": record_every,
        "record.sensors": record_sensors,
    }
    changes = {key: value for key, value in options.items() if value is not None}
    if changes:
        scenario = scenario.override(changes)
    check_room_for_payslips(scenario)
    out = None if out is None else real_path(out)
    with ExitStack() as stack:
        folder = None if out is None else stack.enter_context(staged(out, overwrite))
        recorder = Recorder(scenario, folder / "sensors.parquet" if folder else None)
        stack.callback(recorder.close)
        game = stack.enter_context(closing(_start(model, scenario, workers, policy_time_limit)))
        with showing_progress("Rounds", progress) as advance:
            frames, failure = _play(game, scenario.rounds, recorder, advance)
        design = scenario.design()
        sensors = recorder.finish()
        if out and folder:
            sensors = StoredTable(folder / "sensors.parquet")
            sensors.path = out / "sensors.parquet"  # where it is about to go
        run = Run(scenario, design.summary(), frames | {"contracts": design.contracts}, sensors)
        if folder:
            run.write_beside_sensors(folder)
    if failure:
        failure.run = run
        raise failure
    _warn_of_voids(game.events, scenario.goal.rule.prices_void_reports)
    _warn_of_split(game.events)
    return run


def _start(
    model: type[SensingGame], scenario: Scenario, workers: int | None, time_limit: float
) -> SensingGame:
    if not (isinstance(model, type) and issubclass(model, SensingGame)):
        raise InputError(f"model must be a subclass of SensingGame, not {model!r}.")
    if workers is not None or is_limit(time_limit):
        game = model(scenario, workers=workers, policy_time_limit=time_limit)
    else:  # a subclass need not take the arguments that are not in use
        game = model(scenario)
    collector = game.datacollector
    if isinstance(collector, Collector):  # the run has its own records
        collector.keeps_sensors = False
        collector.keeps_figures = model is not SensingGame or bool(scenario.mechanism.estimator)
    return game


@np.errstate(over="ignore", invalid="ignore")  # absurd reports are named in the events
def _play(
    model: SensingGame, rounds: int, recorder: Recorder, advance: Progress
) -> tuple[dict[str, pd.DataFrame], PolicyError | None]:
    """The run's frames, and the failure that ended it early, if one did."""
    ledger = model.ledger
    figures = np.empty((len(FIGURES), rounds))
    totals = Totals(model)
    paydays = []
    step = model.stepper()
    failure = None
    for round_ in range(1, rounds + 1):
        last_completed = ledger.snapshot()
        try:
            step()
        except PolicyError as error:
            failure = error
            model.events.append(Event(round_, error.sensor, "policy_failed", str(error)))
            ledger.restore(last_completed)
            break
        recorder.record(round_, ledger)
        totals.add(model.latest)
        if model.latest.payslips:
            paydays.append(model.latest.payslips)
        figures[:, round_ - 1] = read_figures(model)
        if round_ == 1:
            _check_attributes(model)
        advance(round_, rounds)
        if not model.running:
            break
    recorder.record(model.round, ledger, last=True)
    played = pd.DataFrame(dict(zip(FIGURES, figures[:, : totals.rounds], strict=True)), copy=False)
    if model.accounts and model.accounts.is_open:  # a run that ends early ends on a payday too
        paydays.append(model.accounts.payday(model.departures.evicted))
        played.loc[totals.rounds - 1, "payday_adjustment"] = paydays[-1].adjustment.sum()
    for payslips in paydays:
        totals.add_payday(payslips)
    frames = {
        "rounds": played.astype({"round": int, "recruits": int}),
        "events": _events_frame(model.events),
        "totals": totals.frame(),
    }
    if paydays:
        frames["payslips"] = payslips_frame(paydays, ledger.names)
    return frames, failure


def _events_frame(events: list[Event]) -> pd.DataFrame:
    columns = {
        name: pd.Series([getattr(event, name) for event in events], dtype=kind)
        for name, kind in Event.__annotations__.items()
    }
    return pd.DataFrame(columns)


def _check_attributes(model: SensingGame) -> None:
    if any(isinstance(group.policy, Wrapper) for group in model.crowd.groups):
        return  # the policy that has them may come later
    for name in set(model.played.record.attributes) - set(model.ledger.attributes):
        raise InputError(
            f"record.attributes lists {name!r}, which no sensor or policy has after round 1. Check "
            "the spelling, and give it a first value in __init__ or begin."
        )


def _warn_of_voids(events: list[Event], priced: bool) -> None:
    voids = [event for event in events if event.event == "void_report"]
    if not voids:
        return
    first = voids[0]
    said = (
        f"Sensor {first.sensor!r} sent an unusable report in round {first.round}: {first.detail}."
    )
    if others := len({event.sensor for event in voids}) - 1:
        said += f" So did {others} more."
    if priced:
        said += " Such reports are fused and paid, or fined, as reports of the prior mean."
    else:
        said += " Such reports are left out of the estimate and are not paid."
    warnings.warn(f"{said} The run's events list them.", GameWarning, stacklevel=3)


def _warn_of_split(events: list[Event]) -> None:
    splits = [event for event in events if event.event == "crowd_split"]
    if splits:
        warnings.warn(
            f"The crowd has split. In round {splits[0].round:,}, {splits[0].detail}. Monitoring "
            "evicts from the first of these camps, which may be the truthful one. An honest "
            "sensor that measures often and precisely enough would settle it.",
            GameWarning,
            stacklevel=3,
        )
