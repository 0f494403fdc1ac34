"""A sweep on disk: runs are added as they finish, and a kill at any moment loses only the last."""

import io
import json
import os
import shutil
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import Any, Literal, get_args

import filelock
import pandas as pd

from ...mechanism.errors import InputError, suggestion
from ..display import with_sensor_column
from ..paths import real_path
from ..results.disk import replace_file
from ..results.folders import is_clutter, naming, writing_to
from ..results.manifest import read_manifest, write_manifest
from ..results.parquet import StoredTable, check_fits, read_frame, write_frame
from ..results.scratch import remove_abandoned
from .fingerprint import Fingerprint
from .first_fingerprint import FirstFingerprint
from .grid import Grid
from .rows import Rows

Table = Literal["results", "sensors", "rounds", "contracts", "events", "totals"]

_MANIFEST = "sweep.json"
_JOURNAL = "finished.jsonl"
_RESULTS = "results.parquet"
_RUN_MANIFEST = "run.json"
_LOCK = ".lock"
_PARTIAL = ".partial"
_WITH_GLOBALS = "fingerprint_with_globals"
_DIFFERENCES = {
    "vary": "other varied keys or values",
    "replications": "another number of replications",
    "trajectories": "the other choice of whether to keep trajectories",
    "fingerprint": "another scenario: a key, a roster or the code that it names has changed",
}


def lock_folder(path: Path) -> AbstractContextManager[Any]:
    """Make the folder ready, and keep other sweeps out of it until the block ends."""
    try:
        with writing_to(path):
            Path(os.path.realpath(path)).mkdir(parents=True, exist_ok=True)
            remove_abandoned(path)
            names = {entry.name for entry in path.iterdir() if not is_clutter(entry)}
            if _MANIFEST not in names and names - {_LOCK, _PARTIAL}:
                raise InputError(f"{path} is not empty and holds no sweep. Choose another folder.")
        return filelock.FileLock(path / _LOCK, timeout=0).acquire()
    except filelock.Timeout:
        raise InputError(
            f"Another sweep is running in {path}. Wait for it to end, or choose another folder."
        ) from None


class SweepFolder:
    """Starts the sweep there or takes it up again, adding what is finished to `rows`."""

    def __init__(self, path: Path, about: Mapping[str, Any], grid: Grid, rows: Rows) -> None:
        self.path = path
        self.doubt = ""
        """Why the fingerprints cannot show that the stored runs are this sweep's, if so."""
        self.is_old = False
        """Whether version 0.1 started it."""
        with_globals = Fingerprint(follow_globals=True)
        self._manifest = {
            **about,
            "fingerprint": grid.fingerprint(Fingerprint()),
            _WITH_GLOBALS: grid.fingerprint(with_globals),
        }
        if (path / _MANIFEST).exists():
            self._compare(read_manifest(path / _MANIFEST, *_DIFFERENCES), grid, with_globals)
        else:
            self.adopt()
        (path / _JOURNAL).touch()
        whole_lines = _read_journal(path, rows, about["trajectories"])
        os.truncate(path / _JOURNAL, whole_lines)  # a kill may have torn the last one

    def _compare(self, stored: Mapping[str, Any], grid: Grid, digest: Fingerprint) -> None:
        """Refuse another sweep's folder, and note any doubt that is left."""
        ours = self._manifest
        self.is_old = _WITH_GLOBALS not in stored
        if self.is_old:
            digest = FirstFingerprint()
            ours = ours | {"fingerprint": grid.fingerprint(digest)}
        for key, difference in _DIFFERENCES.items():
            if json.dumps(stored[key]) != json.dumps(ours[key]):  # the order of keys counts
                raise self.refusal(difference)
        if digest.unseen:
            kind = type(digest.unseen[0]).__name__
            self.doubt = (
                f"its fingerprint does not cover all of a value of type {kind} that it uses"
            )
        elif not self.is_old and stored[_WITH_GLOBALS] != ours[_WITH_GLOBALS]:
            self.doubt = "a global variable that its code reads has changed"

    def refusal(self, difference: str = _DIFFERENCES["fingerprint"]) -> InputError:
        return InputError(
            f"{self.path} holds a sweep with {difference}. Choose another folder, or repeat the "
            f"sweep as its {_MANIFEST} describes it."
        )

    def adopt(self) -> None:
        """Record that what is stored belongs to this sweep."""
        with self._replacing(self.path / _MANIFEST) as file:
            write_manifest(file, self._manifest)

    def drop_failures(self) -> None:
        lines = (self.path / _JOURNAL).read_bytes().splitlines(keepends=True)
        with self._replacing(self.path / _JOURNAL) as file:
            file.write_bytes(b"".join(line for line in lines if line.endswith(b'"error": null}\n')))

    def add(self, row: Mapping[str, Any], files: Mapping[str, bytes]) -> None:
        """The line goes last, as it is what makes the run count as finished."""
        (self.path / _RESULTS).unlink(missing_ok=True)  # it is now out of date
        place = _run_folder(self.path, row["run"])
        (place / _RUN_MANIFEST).unlink(missing_ok=True)
        shutil.rmtree(place, ignore_errors=True)  # what an earlier attempt left
        for name in sorted(files, key=lambda name: name == _RUN_MANIFEST):  # the manifest last
            place.mkdir(parents=True, exist_ok=True)
            with self._replacing(place / name) as file:
                file.write_bytes(files[name])
        with naming(self.path), (self.path / _JOURNAL).open("ab") as journal:
            journal.write(json.dumps(row).encode() + b"\n")

    def holds(self, run: int, files: Mapping[str, bytes]) -> bool:
        """Whether the run's stored tables are these, but for tables and columns added since."""
        for file in _run_folder(self.path, run).glob("*.parquet"):
            if file.name not in files:
                continue
            stored = read_frame(file)
            played = pd.read_parquet(io.BytesIO(files[file.name]))
            if not stored.equals(played.reindex(columns=stored.columns)):
                return False
        return True

    def finish(self, results: pd.DataFrame) -> None:
        if results["seed"].dtype == object:  # too large for any of Parquet's numbers
            results = results.astype({"seed": str})
        with self._replacing(self.path / _RESULTS) as file:
            write_frame(results, file)

    @contextmanager
    def _replacing(self, file: Path) -> Iterator[Path]:
        """The folder is locked, so one scratch file serves for all."""
        try:
            with naming(self.path):
                yield self.path / _PARTIAL
                replace_file(self.path / _PARTIAL, file)
        finally:
            (self.path / _PARTIAL).unlink(missing_ok=True)


def load_sweep(folder: str | Path, table: Table = "results") -> pd.DataFrame:
    """Read a table of a saved sweep, finished or not. It runs no code.

    Args:
        folder: The sweep's `out` folder.
        table: "results", or one of a run's frames: "sensors", "rounds", "contracts", "events" or
            "totals". Those need a sweep with trajectories.

    Returns:
        For "results", a row for each finished run, as `sweep` returns them. Otherwise that frame of
        every run that did not fail, stacked, after the columns that say which run it is.

    Raises:
        InputError: If the folder holds no sweep or no such table, or the table would not fit in
            memory.
    """
    path = real_path(folder)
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
    needed = sum(StoredTable(file).bytes_needed(keys.shape[1]) for file in files)
    check_fits(needed, f"Open one run at a time with Run.load, as in {files[0].parent}.")
    frames = [read_frame(file) for file in files]
    if table in ("contracts", "totals"):
        frames = list(map(with_sensor_column, frames))
    repeated = keys.loc[keys.index.repeat([len(frame) for frame in frames])]
    return repeated.reset_index(drop=True).join(pd.concat(frames, ignore_index=True))


def _run_folder(path: Path, run: int) -> Path:
    return path / "runs" / str(run)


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
            with suppress(ValueError, LookupError, TypeError, RecursionError):
                row = json.loads(line)
                needs_files = trajectories and row["error"] is None
                if not needs_files or (_run_folder(path, row["run"]) / _RUN_MANIFEST).exists():
                    rows.add(**row)
    return length
