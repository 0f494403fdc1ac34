"""Playing a scenario to the end, and recording it."""

import warnings
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..agents.policy import PolicyError, Wrapper
from ..mechanism.errors import GameWarning, InputError
from .engine.collector import FIGURES, Collector, read_figures
from .engine.departures import Event
from .engine.model import SensingGame
from .parallel.hosts import POLICY_TIME_LIMIT, is_limit
from .paths import real_path
from .results.folders import staged
from .results.parquet import StoredTable
from .results.recorder import Recorder
from .results.run import Run
from .results.totals import Totals
from .scenario import Scenario

Progress = Callable[[int, int], None]
"""Called with the amount done and the amount in all."""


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
    """Play the game. The first four options override the scenario's keys.

    With `out`, trajectories stream to that folder, which then holds the saved run. With `workers`,
    policies run in that many processes. If a policy fails, the `PolicyError` has the rounds played
    until then as its `run`, and `out` holds them too. `model` may be a subclass of `SensingGame`,
    which ends the run early by setting `running` to False.

    A policy has `policy_time_limit` seconds for each answer. Without workers there is a limit only
    if one is given, and it cannot interrupt compiled code.
    """
    keys = {"rounds": rounds, "seed": seed, "record.every": record_every}
    changes = {**keys, "record.sensors": record_sensors}
    if changes := {key: value for key, value in changes.items() if value is not None}:
        scenario = scenario.override(changes)
    out = None if out is None else real_path(out)
    with ExitStack() as stack:
        folder = None if out is None else stack.enter_context(staged(out, overwrite))
        recorder = Recorder(scenario, folder / "sensors.parquet" if folder else None)
        stack.callback(recorder.close)
        game = stack.enter_context(closing(_start(model, scenario, workers, policy_time_limit)))
        frames, failure = _play(game, scenario.rounds, recorder, progress)
        design, sensors = scenario.design(), recorder.finish()
        if out and folder:
            sensors = StoredTable(folder / "sensors.parquet")
            sensors.path = out / "sensors.parquet"  # where it is about to go
        run = Run(scenario, design.summary(), frames | {"contracts": design.contracts}, sensors)
        if folder:
            run.write_beside_sensors(folder)
    if failure:
        failure.run = run
        raise failure
    _warn_of_voids(game.events, scenario.goal.coalition_proof)
    return run


def _start(
    model: type[SensingGame], scenario: Scenario, workers: int | None, time_limit: float
) -> SensingGame:
    if not (isinstance(model, type) and issubclass(model, SensingGame)):
        raise InputError(f"model must be a subclass of SensingGame, not {model!r}.")
    # A subclass need not take the arguments that are not in use.
    hosting: dict[str, Any] = {"workers": workers, "policy_time_limit": time_limit}
    game = model(scenario, **hosting if workers is not None or is_limit(time_limit) else {})
    if isinstance(collector := game.datacollector, Collector):  # the run has its own records
        collector.keeps_sensors = False
        collector.keeps_figures = model is not SensingGame or bool(scenario.mechanism.estimator)
    return game


@np.errstate(over="ignore", invalid="ignore")  # absurd reports are named in the events
def _play(
    model: SensingGame, rounds: int, recorder: Recorder, progress: Progress | None
) -> tuple[dict[str, pd.DataFrame], PolicyError | None]:
    ledger, failure = model.ledger, None
    figures, totals = np.empty((len(FIGURES), rounds)), Totals(model)
    latest, step = vars(ledger).copy(), model.stepper()
    for round_ in range(1, rounds + 1):
        try:
            step()
        except PolicyError as error:
            failure = error
            model.events.append(Event(round_, error.sensor, "policy_failed", str(error)))
            vars(ledger).update(latest)  # back to the last round that was completed
            break
        latest = vars(ledger).copy()
        recorder.record(round_, ledger)
        totals.add()
        figures[:, round_ - 1] = read_figures(model)
        if round_ == 1:
            _check_attributes(model)
        if progress:
            progress(round_, rounds)
        if not model.running:
            break
    recorder.record(model.round, ledger, last=True)
    events = {
        name: pd.Series([getattr(event, name) for event in model.events], dtype=kind)
        for name, kind in Event.__annotations__.items()
    }
    played = pd.DataFrame(dict(zip(FIGURES, figures[:, : totals.rounds], strict=True)), copy=False)
    frames = {
        "rounds": played.astype({"round": int, "recruits": int}),
        "events": pd.DataFrame(events),
    }
    return frames | {"totals": totals.frame()}, failure


def _check_attributes(model: SensingGame) -> None:
    if any(isinstance(group.policy, Wrapper) for group in model.crowd.groups):
        return  # the policy that has them may come later
    for name in set(model.played.record.attributes) - set(model.ledger.attributes):
        raise InputError(
            f"record.attributes lists {name!r}, which no sensor or policy has after round 1. Check "
            "the spelling, and give it a first value in __init__ or begin."
        )


def _warn_of_voids(events: list[Event], coalition_proof: bool) -> None:
    if voids := [event for event in events if event.event == "void_report"]:
        first, others = voids[0], len({event.sensor for event in voids}) - 1
        fate = "left out of the estimate and are not paid"
        if coalition_proof:
            fate = "fused and paid, or fined, as reports of the prior mean"
        warnings.warn(
            f"Sensor {first.sensor!r} sent an unusable report in round {first.round}: "
            f"{first.detail}.{f' So did {others} more.' if others else ''} Such reports are "
            f"{fate}. The run's events list them.",
            GameWarning,
            stacklevel=3,
        )
