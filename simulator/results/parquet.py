"""Stored tables, read whole, or later and in parts."""

import os
import re
import threading
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from ...mechanism.arrays import Ints
from ...mechanism.errors import InputError
from ..limits import free_memory

_NO_MEMORY = re.compile(r"out of memory|bad_alloc|alloc\w* .*failed|launch worker thread", re.I)
"""Arrow reports some shortages as plain OSErrors, which only their text tells from damage."""
_BYTES_PER_CELL = 2 * 8
"""Eight bytes, once for Arrow and once for pandas."""
_COPY_BYTES = 2**24
_spare_handles = threading.Semaphore(64 if os.name == "posix" else 0)
"""A process may have only a few hundred files open, and Windows cannot replace an open one."""


def read_frame(file: Path) -> pd.DataFrame:
    with _explained(file), open_file(file) as source:
        return pq.ParquetFile(source).read().to_pandas()


def write_frame(frame: pd.DataFrame, file: Path) -> None:
    file.write_bytes(frame.to_parquet(index=False))


def open_file(file: Path, mode: str = "r") -> pa.NativeFile:
    """Given a path, pyarrow would take a colon for a URI, and refuse a name that is not UTF-8."""
    return pa.OSFile(os.fsencode(file), mode)


def check_fits(needed: int, cure: str) -> None:
    if needed > free_memory():
        raise InputError(f"These trajectories need {needed / 1e9:.1f} GB of memory. {cure}")


class StoredTable:
    """A Parquet file that is read later, and never confused with one that takes its place.

    It is kept open if possible, and so outlasts an overwrite. If not, an overwrite is an error.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self._held = None
        with _explained(path):
            self._written = path.stat().st_mtime_ns
            source = open_file(path)
            self._about = pq.read_metadata(source)
        if _spare_handles.acquire(blocking=False):
            self._held = source
            weakref.finalize(self, _spare_handles.release)

    def __len__(self) -> int:
        return int(self._about.num_rows)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_held": None}

    def bytes_needed(self, more_columns: int = 0) -> int:
        """The memory that it takes to read it whole."""
        return int(_BYTES_PER_CELL * len(self) * (self._about.num_columns + more_columns))

    def read(self) -> pd.DataFrame:
        cure = "Read part of it with pandas.read_parquet and its `columns` or `filters`."
        check_fits(self.bytes_needed(), f"They are in {self.path}. {cure}")
        with self._opened() as source, _explained(self.path):
            return pq.ParquetFile(source).read().to_pandas()

    def take(self, rows: Ints, columns: list[str]) -> pd.DataFrame:
        """These rows, given in ascending order. Only one row group is in memory at a time."""
        sizes = [self._about.row_group(n).num_rows for n in range(self._about.num_row_groups)]
        starts = np.cumsum(sizes) - sizes
        rows_by_group = np.split(rows, np.searchsorted(rows, starts[1:]))
        with self._opened() as source, _explained(self.path):
            file = pq.ParquetFile(source, metadata=self._about)
            parts = [
                file.read_row_group(group, columns).take(wanted - starts[group])
                for group, wanted in enumerate(rows_by_group)
                if len(wanted)
            ]
            return pa.concat_tables(parts or [file.read_row_groups([], columns)]).to_pandas()

    def copy_to(self, path: Path) -> None:
        with self._opened() as source, path.open("wb") as copy:
            for start in range(0, source.size(), _COPY_BYTES):
                copy.write(source.read_at(_COPY_BYTES, start))

    @contextmanager
    def _opened(self) -> Iterator[pa.NativeFile]:
        with _explained(self.path):
            source = self._held or open_file(self.path)
            # Two runs can have the same footer, and a coarse clock can give them the same time.
            same = source is self._held or self.path.stat().st_mtime_ns == self._written
            same = same and pq.read_metadata(source).equals(self._about)
        if not same:
            raise InputError(
                f"{self.path} has been replaced since this run was made or opened. Play it again "
                "with simulate(run.scenario), or open the newer run with Run.load."
            )
        yield source


@contextmanager
def _explained(file: Path) -> Iterator[None]:
    """Call a file damaged only if the fault is in the file."""
    try:
        yield
    except (OSError, pa.ArrowException) as error:
        if isinstance(error, MemoryError) or _NO_MEMORY.search(str(error)):
            raise MemoryError(f"There is not enough memory to read {file}.") from error
        if isinstance(error, FileNotFoundError) or not getattr(error, "errno", None):
            raise InputError(
                f"{file} is missing or damaged ({error}). Restore it from a copy; or, if a save "
                "there was cut short, save it again."
            ) from None
        raise InputError(f"{file} cannot be read: {error}.") from None
