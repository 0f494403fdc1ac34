"""A sweep on disk: runs are added as they finish, and a kill at any moment loses only the last."""

import json
import os
import shutil
from collections.abc import Mapping
from contextlib import AbstractContextManager, suppress
from pathlib import Path
from typing import Any, Literal, get_args

import filelock
import pandas as pd

from ...mechanism.errors import InputError, suggestion
from ..results.folders import writing_to
from ..results.manifest import read_manifest, write_manifest
from ..results.run import check_fits, read_frame
from .rows import Rows

Table = Literal["results", "sensors", "rounds", "contracts", "events", "totals"]

_MANIFEST, _JOURNAL, _LOCK, _PARTIAL = "sweep.json", "finished.jsonl", ".lock", ".partial"
_DIFFERENCES = {
    "vary": "other varied keys or values",
    "replications": "another number of replications",
    "trajectories": "the other choice of whether to keep trajectories",
    "fingerprint": "another scenario: a key, a roster or the code that it names has changed",
}


def lock_folder(path: Path) -> AbstractContextManager[Any]:
    try:
        with writing_to(path):
            path.mkdir(parents=True, exist_ok=True)
            names = {entry.name for entry in path.iterdir()}
            if _MANIFEST not in names and names - {_LOCK, _PARTIAL}:
                raise InputError(f"{path} is not empty and holds no sweep. Choose another folder.")
        return filelock.FileLock(path / _LOCK, timeout=0).acquire()
    except filelock.Timeout:
        raise InputError(
            f"Another sweep is running in {path}. Wait for it to end, or choose another folder."
        ) from None


class SweepFolder:
    """Starts the sweep there or takes it up again, adding what is finished to `rows`."""

    def __init__(self, path: Path, manifest: Mapping[str, Any], rows: Rows) -> None:
        self._path = path
        if (path / _MANIFEST).exists():
            _check_same(path, manifest)
        else:
            write_manifest(path / _PARTIAL, manifest)
            (path / _PARTIAL).replace(path / _MANIFEST)
        (path / _JOURNAL).touch()
        os.truncate(path / _JOURNAL, _read_journal(path, rows, manifest["trajectories"]))

    def add(self, row: Mapping[str, Any], files: Mapping[str, bytes]) -> None:
        """The line goes last, as it is what makes the run count as finished."""
        place = _run_folder(self._path, row["run"])
        shutil.rmtree(place, ignore_errors=True)  # what an interrupted attempt left
        for name, contents in files.items():
            place.mkdir(parents=True, exist_ok=True)
            (place / name).write_bytes(contents)
        with (self._path / _JOURNAL).open("ab") as journal:
            journal.write(json.dumps(row).encode() + b"\n")

    def finish(self, results: pd.DataFrame) -> None:
        results.to_parquet(self._path / _PARTIAL, index=False)
        (self._path / _PARTIAL).replace(self._path / "results.parquet")


def load_sweep(folder: str | Path, table: Table = "results") -> pd.DataFrame:
    """A table of a saved sweep, finished or not. It runs no code.

    "results" has a row a run. The others need a sweep with trajectories: they stack that table of
    every run that did not fail, after the columns that say which run it is.
    """
    path = Path(folder)
    if table not in get_args(Table):
        raise InputError(f"A sweep has no table {table!r}. {suggestion(table, get_args(Table))}")
    manifest = read_manifest(path / _MANIFEST, *_DIFFERENCES)
    rows = Rows(manifest["vary"], manifest["replications"])
    _read_journal(path, rows, manifest["trajectories"])
    if table == "results":
        return rows.frame()
    if not manifest["trajectories"]:
        raise InputError(
            f"The sweep in {path} kept no trajectories. Run it in another folder with "
            "--trajectories, or trajectories=True."
        )
    keys = rows.keys()[rows.frame()["error"].isna()]
    files = [_run_folder(path, run) / f"{table}.parquet" for run in keys["run"]]
    if not files:
        return keys
    check_fits(
        files, f"Open one run at a time with Run.load, as in {files[0].parent}.", keys.shape[1]
    )
    frames = [read_frame(file) for file in files]
    repeated = keys.loc[keys.index.repeat([len(frame) for frame in frames])]
    return repeated.reset_index(drop=True).join(pd.concat(frames, ignore_index=True))


def _run_folder(path: Path, run: int) -> Path:
    return path / "runs" / str(run)


def _check_same(path: Path, manifest: Mapping[str, Any]) -> None:
    stored = read_manifest(path / _MANIFEST, *_DIFFERENCES)
    for key, difference in _DIFFERENCES.items():
        if json.dumps(stored[key]) != json.dumps(manifest[key]):  # the order of keys counts
            raise InputError(
                f"{path} holds a sweep with {difference}. Choose another folder, or repeat the "
                f"sweep as its {_MANIFEST} describes it."
            )


def _read_journal(path: Path, rows: Rows, trajectories: bool) -> int:
    """Add the finished runs to `rows`, and return the length of the whole lines."""
    length = 0
    if not (path / _JOURNAL).exists():
        return length
    with (path / _JOURNAL).open("rb") as journal:
        for line in journal:
            if not line.endswith(b"\n"):
                break
            length += len(line)
            # A run whose line is damaged, or whose files are gone, is simply played again.
            with suppress(ValueError, LookupError, TypeError):
                row = json.loads(line)
                needs_files = trajectories and row["error"] is None
                if not needs_files or (_run_folder(path, row["run"]) / "run.json").exists():
                    rows.add(**row)
    return length
