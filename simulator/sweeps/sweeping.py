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
from ..progress import Progress, showing_progress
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
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Play a scenario for every combination of some keys' values.

    Args:
        scenario: The scenario to start from.
        vary: For each dotted key, as `Scenario.override` takes it, the values to try.
        replications: The runs of each combination, on different seeds.
        workers: The number of local processes, by default one for each core. With an executor or a
            scheduler, the most runs in flight.
        executor: A `concurrent.futures` executor to play on, in place of local processes.
        scheduler: The address of a Dask scheduler to play on.
        out: A folder in which runs are saved as they finish. The same call then plays only those
            that are missing.
        trajectories: Whether to save each whole run there too, for `load_sweep` and `Run.load`.
        progress: Called with the runs done and the runs in all. Without it, a long sweep shows its
            progress in a terminal or a notebook.

    Returns:
        A row for each run, with `run`, the varied keys, `replication`, `seed`, the run's summary
        and `error`. A varied seed is named `base_seed`. To play a row again, call
        `simulate(scenario.override(cell), seed=row.seed)`.

    Raises:
        InputError: If a key or value cannot be used, or `out` holds something else. A run that
            fails raises nothing: its row has the `error`.
    """
    check_resources(workers, executor)
    if executor is not None and scheduler is not None:
        raise InputError("Give either an executor or a scheduler, not both.")
    if trajectories and out is None:
        raise InputError("Trajectories are kept on disk. Give a folder with --out, or out=.")
    grid = Grid(scenario, vary, replications)
    replications = int(replications)
    rows = Rows(grid.labels, replications)
    task_of = partial(_task, grid, replications)
    with ExitStack() as stack:
        advance = stack.enter_context(showing_progress("Runs", progress))
        if scheduler is not None:
            executor = stack.enter_context(connected(scheduler))
        play = partial(run_tasks, workers=workers, executor=executor)
        folder = None
        if out is not None:
            about = {
                "vary": grid.labels,
                "replications": replications,
                "trajectories": bool(trajectories),
                "scenario": scenario.to_dict(),
            }
            path = real_path(out)
            stack.enter_context(lock_folder(path))
            folder = SweepFolder(path, about, grid, rows)
            _review(folder, rows, task_of, play, trajectories)

        tasks = [task_of(run) for run in np.flatnonzero(~rows.done).tolist()]
        imported = Imported()
        if not isinstance(executor, ThreadPoolExecutor):
            grid.fingerprint(imported)  # which notes the users' code that workers will import
        finished = play(_Player(trajectories, imported.digests), tasks)
        stack.enter_context(closing(finished))
        done = int(rows.done.sum())
        for index, played in finished:
            _keep(tasks[index], played, rows, folder)
            done += 1
            advance(done, len(rows.done))
        results = rows.frame()
        if folder:
            folder.finish(results)
    _warn_of_failures(results, can_resume=out is not None)
    return results


def _keep(
    task: "_Task", played: "_Played | Failure", rows: Rows, folder: SweepFolder | None
) -> None:
    error = None
    if isinstance(played, Failure):
        error = played.message
        played = _Played(summary={}, files={})
    rows.add(task.run, task.seed, played.summary, error)
    if folder:
        row = {"run": task.run, "seed": task.seed, "summary": played.summary, "error": error}
        folder.add(row, played.files)


def _warn_of_failures(results: pd.DataFrame, can_resume: bool) -> None:
    errors = results["error"].dropna()
    if errors.empty:
        return
    message = f"{len(errors):,} of {len(results):,} runs failed; the error column says why."
    retried = sum(map(is_machine_failure, errors))
    if retried and can_resume:
        message += f" The machine may be to blame for {retried:,}, which resuming tries again."
    message += f" The first, run {errors.index[0]}: {errors.iloc[0]}"
    warnings.warn(message, GameWarning, stacklevel=3)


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
            if isinstance(played, Failure):
                if is_machine_failure(played.message):
                    raise TaskError(f"A finished run could not be played again. {played.message}")
                raise folder.refusal()
            run = tasks[index].run
            same_summary = rows.agrees(run, played.summary, roughly=folder.is_old)
            if not (same_summary and folder.holds(run, played.files)):
                raise folder.refusal()
    if not folder.is_old:
        folder.drop_failures()
        folder.adopt()


class _Task(NamedTuple):
    run: int
    seed: int
    cell: int
    keys: dict[str, Any] | Failure


class _Played(NamedTuple):
    summary: dict[str, Any]
    files: dict[str, bytes]
    """The contents of the saved run's files, if trajectories are kept."""


def _task(grid: Grid, replications: int, run: int) -> _Task:
    number, replication = divmod(run, replications)
    cell = grid.cells[number]
    seed = replication_seed(cell.seed, replication)
    return _Task(run=run, seed=seed, cell=number, keys=cell.keys)


class _Player:
    """Plays runs in a worker."""

    def __init__(self, trajectories: bool, imported: dict[str, str]) -> None:
        self._trajectories = trajectories
        self._imported = imported
        self._latest: dict[int, Scenario] = {}  # the latest run's scenario, by its cell

    def __call__(self, task: _Task) -> _Played | Failure:
        from ..simulation import simulate  # deferred: only the workers need Mesa

        if isinstance(task.keys, Failure):
            return task.keys
        warn_of_changes(self._imported)
        # Overriding keeps a design that still holds, so replications need not each search for it.
        if same_cell := self._latest.get(task.cell):
            scenario = same_cell.override({"seed": task.seed})
        else:
            scenario = Scenario(**task.keys | {"seed": task.seed})
        scenario.design()
        self._latest = {task.cell: scenario}
        if not self._trajectories:
            return _Played(summary=simulate(scenario, record_sensors="none").summary(), files={})
        # Played in memory, so that a worker killed mid-run leaves no scratch folder behind.
        run = simulate(scenario)
        with TemporaryDirectory(prefix="sensing-game-") as scratch:
            run.save(scratch)
            files = {file.name: file.read_bytes() for file in Path(scratch).glob("[!.]*")}
        return _Played(summary=run.summary(), files=files)
