"""Playing a scenario many times over a grid of its keys."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...mechanism.errors import GameWarning, InputError
from ..parallel.attempts import Failure, TaskError, is_machine_failure
from ..parallel.executors import connected
from ..parallel.tasks import check_resources, replication_seed, run_tasks
from ..paths import real_path
from ..scenario import Scenario
from .folder import SweepFolder, lock_folder
from .grid import Grid
from .imported import Imported, warn_of_changes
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
        play = partial(run_tasks, workers=workers, executor=executor)
        task_of, folder = partial(_task, grid, replications), None
        if out is not None:
            about = {
                "vary": grid.labels,
                "replications": replications,
                "trajectories": bool(trajectories),
                "scenario": scenario.to_dict(),
            }
            stack.enter_context(lock_folder(path := real_path(out)))
            folder = SweepFolder(path, about, grid, rows)
            _review(folder, rows, task_of, play, trajectories)
        tasks = [task_of(run) for run in np.flatnonzero(~rows.done).tolist()]
        imported = Imported()
        if not isinstance(executor, ThreadPoolExecutor):
            grid.fingerprint(imported)
        finished = play(_Player(trajectories, imported.digests), tasks)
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
        again = sum(map(is_machine_failure, errors))
        hint = f" The machine may be to blame for {again:,}, which resuming tries again."
        warnings.warn(
            f"{len(errors):,} of {len(results):,} runs failed; the error column says why."
            f"{hint if again and out else ''} The first, run {errors.index[0]}: {errors.iloc[0]}",
            GameWarning,
            stacklevel=2,
        )
    return results


def _review(
    folder: SweepFolder,
    rows: Rows,
    task_of: Callable[[int], "_Task"],
    play: Callable[..., Any],
    trajectories: bool,
) -> None:
    """Keep only the stored runs that stand. If their scenario is in doubt, play them to compare."""

    def is_void(run: int, seed: int, error: str | None) -> bool:
        may_succeed = error is not None and (bool(folder.doubt) or is_machine_failure(error))
        return may_succeed or seed != task_of(run).seed  # version 0.1 lost very large seeds

    rows.forget(is_void)
    if not folder.doubt:
        return
    tasks = [task_of(run) for run in np.flatnonzero(rows.done).tolist()]
    if folder.is_old:  # most of these are in doubt, and resuming must still save time
        tasks = list({task.cell: task for task in tasks}.values())
    if tasks:
        which = "a finished run of each cell" if folder.is_old else "every finished run"
        warnings.warn(
            f"The sweep in {folder.path} cannot be shown to be this one, as {folder.doubt}. So "
            f"{which} is played again, and it resumes only if their figures are the same.",
            GameWarning,
            stacklevel=3,
        )
    with closing(play(_Player(trajectories and not folder.is_old, {}), tasks)) as finished:
        for index, played in finished:
            if isinstance(played, Failure) and is_machine_failure(played.message):
                raise TaskError(f"A finished run could not be played again. {played.message}")
            run = tasks[index].run
            if isinstance(played, Failure) or not (
                rows.agrees(run, played[0], folder.is_old) and folder.holds(run, played[1])
            ):
                raise folder.refusal()
    if not folder.is_old:
        folder.drop_failures()
        folder.adopt()


class _Task(NamedTuple):
    run: int
    seed: int
    cell: int
    keys: dict[str, Any] | Failure


def _task(grid: Grid, replications: int, run: int) -> _Task:
    cell, replication = divmod(run, replications)
    seed, keys = grid.cells[cell]
    return _Task(run, replication_seed(seed, replication), cell, keys)


class _Player:
    """Plays runs in a worker, and returns each one's summary and the contents of its files."""

    def __init__(self, trajectories: bool, imported: dict[str, str]) -> None:
        self._trajectories, self._imported = trajectories, imported
        self._latest: tuple[int, Scenario] | None = None

    def __call__(self, task: _Task) -> tuple[dict[str, Any], dict[str, bytes]] | Failure:
        from ..simulation import simulate  # deferred: only the workers need Mesa

        if isinstance(task.keys, Failure):
            return task.keys
        warn_of_changes(self._imported)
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
            files = Path(scratch).glob("[!.]*")
            return run.summary(), {file.name: file.read_bytes() for file in files}
