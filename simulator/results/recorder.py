"""Sensor trajectories, by column: in memory, or streamed to Parquet through a small buffer."""

import math
import shutil
from contextlib import suppress
from operator import attrgetter
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from ...agents.ledger import Ledger
from ...mechanism.errors import InputError
from ..limits import free_memory
from ..scenario import Scenario
from .parquet import open_file

ROW_BYTES = 8 * len(Ledger.COLUMNS) + 3 * 4
"""The figures as doubles, and the round, the sensor and the policy in four bytes each."""
_ALWAYS_FITS_BYTES = 10**7
_USABLE_SHARE = 0.8
"""Of the free memory or disk."""
_BUFFER_ROWS = 2**18
_READ = attrgetter(*Ledger.COLUMNS)
_LABELS = pa.dictionary(pa.int32(), pa.string())
_SCHEMA = pa.schema(
    [("round", pa.int32()), ("sensor", _LABELS), ("policy", _LABELS)]
    + [(column, pa.float64()) for column in Ledger.COLUMNS]
)


class RowWriter(pq.ParquetWriter):  # type: ignore[misc]
    """For frames like the given one, whose last columns may be users' attributes."""

    def __init__(self, path: Path, like: pd.DataFrame) -> None:
        schema = _SCHEMA
        for name in like.columns[len(_SCHEMA) :]:
            kind = pa.float64() if like[name].dtype == "float64" else pa.string()
            schema = schema.append(pa.field(name, kind))
        file = open_file(path, "w")
        super().__init__(file, schema, use_dictionary=["round", "sensor", "policy"])
        self.file_handle = file  # which `close` closes

    def add(self, frame: pd.DataFrame) -> None:
        self.write_table(pa.Table.from_pandas(frame, self.schema, preserve_index=False, nthreads=1))


class Recorder:
    """Keeps round 1, every k-th round after it, and always the last."""

    def __init__(self, scenario: Scenario, file: Path | None) -> None:
        self._every = scenario.record.every
        self._numbers = scenario.recorded_rows()
        self._attributes: dict[str, list[np.ndarray]] = {
            name: [] for name in scenario.record.attributes
        }
        width = len(self._numbers)
        recorded_rounds = math.ceil((scenario.rounds - 1) / self._every) + 1
        _check_room(recorded_rounds, width, scenario.rounds, file)

        names = scenario.roster.names
        self._rows: slice | np.ndarray = slice(None)  # which copies nothing
        if scenario.record.sensors != "all":
            self._rows = self._numbers
            names = [names[row] for row in self._numbers]
        self._names = pd.CategoricalDtype(names)
        self._file = file
        self._writer: RowWriter | None = None

        # The buffer has a line for each round and a column for each sensor.
        height = recorded_rounds
        if file:
            height = min(height, _BUFFER_ROWS // max(width, 1) + 1)
        # One allocation, so that even a small run gets the system's huge pages.
        self._columns = list(np.empty((len(Ledger.COLUMNS), height, width)))
        self._policy = np.empty((height, width), np.int16)
        self._round = np.empty(height, np.int32)
        self._filled = 0
        self._latest_round = 0
        self._labels: list[str] = []

    def record(self, round_: int, ledger: Ledger, last: bool = False) -> None:
        due = last or (round_ - 1) % self._every == 0
        if not (due and len(self._numbers)) or round_ == self._latest_round:
            return
        if self._filled == len(self._round):
            self._flush()
        line = self._filled
        rows = self._rows
        for column, values in zip(self._columns, _READ(ledger), strict=True):
            column[line] = values[rows]
        for name, kept in self._attributes.items():
            kept.append(ledger.attributes.get(name, np.full(len(ledger.names), np.nan))[rows])
        self._policy[line] = ledger.policy[rows]
        self._round[line] = round_
        self._labels = ledger.policy_names
        self._latest_round = round_
        self._filled += 1

    def _frame(self) -> pd.DataFrame:
        lines = self._filled
        width = len(self._numbers)
        codes = pd.Categorical.from_codes(np.arange(width), dtype=self._names).codes
        policy = self._policy[:lines].reshape(-1)
        labels = {
            "round": np.repeat(self._round[:lines], width),
            "sensor": pd.Categorical.from_codes(
                np.tile(codes, lines), dtype=self._names, validate=False
            ),
            "policy": pd.Categorical.from_codes(policy, self._labels, validate=False),
        }
        values = {
            name: column[:lines].reshape(-1)
            for name, column in zip(Ledger.COLUMNS, self._columns, strict=True)
        }
        for name, kept in self._attributes.items():
            values[name] = self._joined(name, np.concatenate([np.zeros(0), *kept]))
            kept.clear()
        return pd.DataFrame(labels | values, copy=False)

    def _joined(self, name: str, values: np.ndarray) -> Any:
        """Numbers or text. In a file, the first rows have settled which."""
        text = values.dtype == object
        if self._writer is not None:
            was_text = self._writer.schema.field(name).type == pa.string()
            if text and not was_text:
                raise InputError(f"The attribute {name} held numbers at first, and now holds text.")
            text = was_text
        return pd.Series(values).astype("string") if text else values

    def _flush(self) -> None:
        frame = self._frame()
        assert self._file  # in memory there is room for every round
        self._writer = self._writer or RowWriter(self._file, frame)
        self._writer.add(frame)
        self._filled = 0

    def close(self) -> None:
        """After a failure, give up the file without raising a second error."""
        if self._writer is not None:
            with suppress(OSError):
                self._writer.close()
            self._writer.is_open = False

    def finish(self) -> pd.DataFrame | None:
        """The frame, or None if it went to the file."""
        if self._file is None:
            return self._frame()
        self._flush()
        if self._writer is not None:
            self._writer.close()
        return None


def _check_room(recorded: int, width: int, rounds: int, file: Path | None) -> None:
    needed = recorded * width * ROW_BYTES
    if needed < _ALWAYS_FITS_BYTES:
        return
    free = _USABLE_SHARE * (shutil.disk_usage(file.parent).free if file else free_memory())
    if needed <= free:
        return
    cures = []
    rounds_between_ends = int(free / (width * ROW_BYTES)) - 2  # the first and last are always kept
    if rounds_between_ends > 0:
        cures.append(f"record.every = {math.ceil(rounds / rounds_between_ends)}")
    cures.append('record.sensors = "none" or a list of names')
    if not file:
        cures.append("stream to a folder with out=")
    raise InputError(
        f"Recording {width:,} sensors in {recorded:,} rounds needs {needed / 1e9:,.1f} GB of "
        f"{'disk' if file else 'memory'}, and {free / 1e9:,.1f} GB can be spared. "
        f"This would fit: {'; or '.join(cures)}."
    )
