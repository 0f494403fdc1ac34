"""Playing a scenario to the end, and recording it."""

import warnings
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from pathlib import Path

import numpy as np
import pandas as pd

from ..agents.ledger import Ledger
from ..agents.policy import PolicyError
from ..mechanism.arrays import Bools, some
from ..mechanism.errors import GameWarning
from .engine.model import FIGURES, SensingGame
from .engine.turnover import Event
from .parallel.hosts import POLICY_TIME_LIMIT
from .results.folders import staged
from .results.recorder import Recorder
from .results.run import Run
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
) -> Run:
    """Play the game. The first four options override the scenario's keys.

    With `out`, trajectories stream to that folder, which then holds the saved run. With `workers`,
    policies run in that many processes. If a policy fails, the `PolicyError` has the rounds played
    until then as its `run`, and `out` holds them too.
    """
    keys = {"rounds": rounds, "seed": seed, "record.every": record_every}
    changes = {**keys, "record.sensors": record_sensors}
    if changes := {key: value for key, value in changes.items() if value is not None}:
        scenario = scenario.override(changes)
    with ExitStack() as stack:
        folder = None if out is None else stack.enter_context(staged(out, overwrite))
        recorder = Recorder(scenario, folder / "sensors.parquet" if folder else None)
        model = SensingGame(scenario, workers=workers, policy_time_limit=policy_time_limit)
        stack.enter_context(closing(model))
        frames, failure = _play(model, scenario.rounds, recorder, progress)
        design, sensors = scenario.design(), recorder.finish()
        if sensors is None:
            sensors = Path(out or "").absolute() / "sensors.parquet"
        run = Run(scenario, design.summary(), frames | {"contracts": design.contracts}, sensors)
        if folder:
            run.write_beside_sensors(folder)
    if failure:
        failure.run = run
        raise failure
    _warn_of_voids(model.events)
    return run


def _play(
    model: SensingGame, rounds: int, recorder: Recorder, progress: Progress | None
) -> tuple[dict[str, pd.DataFrame], PolicyError | None]:
    ledger, failure = model.ledger, None
    figures, totals = _Figures(model, rounds), _Totals(len(ledger.names))
    latest = vars(ledger).copy()
    for round_ in range(1, rounds + 1):
        try:
            model.step()
        except PolicyError as error:
            failure = error
            model.events.append(Event(round_, error.sensor, "policy_failed", str(error)))
            vars(ledger).update(latest)  # back to the last round that was completed
            break
        latest = vars(ledger).copy()
        recorder.record(round_, ledger)
        totals.add(ledger, model._referee.strays)
        if round_ % 1024 == 0:
            figures.drain()
        if progress:
            progress(round_, rounds)
    recorder.record(model.round, ledger, last=True)
    events = {
        name: pd.Series([getattr(event, name) for event in model.events], dtype=kind)
        for name, kind in Event.__annotations__.items()
    }
    frames = {"rounds": figures.frame(), "events": pd.DataFrame(events)}
    return frames | {"totals": totals.frame(ledger)}, failure


class _Figures:
    """Moves the DataCollector's lists of Python numbers into arrays, a quarter of the size."""

    def __init__(self, model: SensingGame, rounds: int) -> None:
        self._lists, self._filled = model.datacollector.model_vars, 0
        whole = ("round", "recruits")
        self._arrays = {name: np.empty(rounds, int if name in whole else float) for name in FIGURES}

    def drain(self) -> None:
        start, self._filled = self._filled, self._filled + len(self._lists["round"])
        for name, values in self._lists.items():
            self._arrays[name][start : self._filled] = values
            values.clear()

    def frame(self) -> pd.DataFrame:
        self.drain()
        return pd.DataFrame({k: v[: self._filled] for k, v in self._arrays.items()}, copy=False)


class _Totals:
    def __init__(self, sensors: int) -> None:
        self._rounds, self._strayed = 0, np.zeros(sensors, np.int32)
        self._payment, self._utility, self._squares = np.zeros((3, sensors))

    def add(self, ledger: Ledger, strays: Bools) -> None:
        if some(strays):
            self._strayed += strays
        self._rounds += 1
        self._payment += ledger.payment
        self._utility += ledger.utility
        self._squares += ledger.utility * ledger.utility

    def frame(self, ledger: Ledger) -> pd.DataFrame:
        rounds = self._rounds or np.nan
        utility = self._utility / rounds
        variance = np.maximum(self._squares / rounds - utility**2, 0) / ((rounds - 1) or np.nan)
        columns = {
            "name": ledger.names,
            "policy": pd.Categorical.from_codes(ledger.policy, ledger.policy_names),
            "last_effort": ledger.effort,
            "last_regret": ledger.regret,
            "rounds_off_contract": self._strayed,
            "mean_payment": self._payment / rounds,
            "mean_utility": utility,
            "mean_utility_se": np.sqrt(variance),
        }
        return pd.DataFrame(columns)


def _warn_of_voids(events: list[Event]) -> None:
    if voids := [event for event in events if event.event == "void_report"]:
        first, others = voids[0], len({event.sensor for event in voids}) - 1
        warnings.warn(
            f"Sensor {first.sensor!r} sent an unusable report in round {first.round}: "
            f"{first.detail}.{f' So did {others} more.' if others else ''} Such reports are left "
            "out of the estimate and are not paid. The run's events list them.",
            GameWarning,
            stacklevel=3,
        )
