"""Playing a scenario many times over a grid of its keys."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import ExitStack, closing
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...mechanism.errors import GameWarning, InputError
from ..parallel.attempts import Failure
from ..parallel.executors import connected
from ..parallel.tasks import check_resources, replication_seed, run_tasks
from ..scenario import Scenario
from .folder import SweepFolder, lock_folder
from .grid import Grid
from .rows import Rows


def sweep(
    scenario: Scenario,
    vary: Mapping[str, Sequence[Any]],
    *,
    replications: int = 1,
    workers: int | None = None,
    executor: Executor | None = None,
    scheduler: str | None = None,
    out: str | Path | None = None,
    trajectories: bool = False,
    progress: Callable[[int, int], None] | None = None,
) -> pd.DataFrame:
    """Play every combination of the values in `vary`, whose keys are as for `Scenario.override`.

    A row has `run`, the varied keys, `replication`, `seed`, the run's summary and `error`.
    `simulate(scenario.override(cell), seed=row.seed)` plays it again. A varied seed is `base_seed`.

    Runs go to `workers` local processes, or to an `executor`, or to the Dask `scheduler` at that
    address. With `out`, they are saved as they finish, and the same call does only what is missing.
    With `trajectories`, each whole run is saved there too, for `load_sweep` and `Run.load`.
    """
    check_resources(workers, executor)
    if executor is not None and scheduler is not None:
        raise InputError("Give either an executor or a scheduler, not both.")
    if trajectories and out is None:
        raise InputError("Trajectories are kept on disk. Give a folder with --out, or out=.")
    grid = Grid(scenario, vary, replications)
    rows = Rows(grid.labels, replications := int(replications))
    with ExitStack() as stack:
        if scheduler is not None:
            executor = stack.enter_context(connected(scheduler))
        folder = None
        if out is not None:
            manifest = {
                "vary": grid.labels,
                "replications": replications,
                "trajectories": bool(trajectories),
                "fingerprint": grid.fingerprint(),
                "scenario": scenario.to_dict(),
            }
            stack.enter_context(lock_folder(path := Path(out).absolute()))
            folder = SweepFolder(path, manifest, rows)
        tasks = [_task(grid, run, replications) for run in np.flatnonzero(~rows.done).tolist()]
        finished = run_tasks(_Player(trajectories), tasks, workers=workers, executor=executor)
        stack.enter_context(closing(finished))
        for done, (index, played) in enumerate(finished, len(rows.done) - len(tasks) + 1):
            error = played.message if isinstance(played, Failure) else None
            summary, files = ({}, {}) if isinstance(played, Failure) else played
            task = tasks[index]
            rows.add(task.run, task.seed, summary, error)
            if folder:
                row = {"run": task.run, "seed": task.seed, "summary": summary, "error": error}
                folder.add(row, files)
            if progress:
                progress(done, len(rows.done))
        results = rows.frame()
        if folder:
            folder.finish(results)
    if len(errors := results["error"].dropna()):
        warnings.warn(
            f"{len(errors):,} of {len(results):,} runs failed; the error column says why. "
            f"The first, run {errors.index[0]}: {errors.iloc[0]}",
            GameWarning,
            stacklevel=2,
        )
    return results


class _Task(NamedTuple):
    run: int
    seed: int
    cell: int
    keys: dict[str, Any] | Failure


def _task(grid: Grid, run: int, replications: int) -> _Task:
    cell, replication = divmod(run, replications)
    seed, keys = grid.cells[cell]
    return _Task(run, replication_seed(seed, replication), cell, keys)


class _Player:
    """Plays runs in a worker, and returns each one's summary and the contents of its files."""

    def __init__(self, trajectories: bool) -> None:
        self._trajectories = trajectories
        self._latest: tuple[int, Scenario] | None = None

    def __call__(self, task: _Task) -> tuple[dict[str, Any], dict[str, bytes]] | Failure:
        from ..simulation import simulate  # deferred: only the workers need Mesa

        if isinstance(task.keys, Failure):
            return task.keys
        # Overriding keeps a design that still holds, so replications need not each search for it.
        if (latest := self._latest) and latest[0] == task.cell:
            scenario = latest[1].override({"seed": task.seed})
        else:
            scenario = Scenario(**task.keys | {"seed": task.seed})
        scenario.design()
        self._latest = task.cell, scenario
        if not self._trajectories:
            return simulate(scenario, record_sensors="none").summary(), {}
        # Played in memory, so that a worker killed mid-run leaves no scratch folder behind.
        run = simulate(scenario)
        with TemporaryDirectory(prefix="sensing-game-") as scratch:
            run.save(scratch)
            return run.summary(), {file.name: file.read_bytes() for file in Path(scratch).iterdir()}
