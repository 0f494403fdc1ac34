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

ROW_BYTES = 8 * len(Ledger.COLUMNS) + 12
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
        schema, file = _SCHEMA, open_file(path, "w")
        for name, kind in list(like.dtypes.items())[len(schema) :]:
            schema = schema.append(
                pa.field(name, pa.float64() if kind == "float64" else pa.string())
            )
        super().__init__(file, schema, use_dictionary=["round", "sensor", "policy"])
        self.file_handle = file  # which `close` closes

    def add(self, frame: pd.DataFrame) -> None:
        self.write_table(pa.Table.from_pandas(frame, self.schema, preserve_index=False, nthreads=1))


class Recorder:
    """Keeps round 1, every k-th round after it, and always the last."""

    def __init__(self, scenario: Scenario, file: Path | None) -> None:
        roster, chosen, self._every = (
            scenario.roster,
            scenario.record.sensors,
            scenario.record.every,
        )
        self._numbers = scenario.recorded_rows()
        self._rows = slice(None) if chosen == "all" else self._numbers
        self._attributes: dict[str, list[np.ndarray]] = {n: [] for n in scenario.record.attributes}
        width, rounds = len(self._numbers), math.ceil((scenario.rounds - 1) / self._every) + 1
        _check_room(rounds, width, scenario.rounds, file)
        self._names = pd.CategoricalDtype(
            roster.names if chosen == "all" else [roster.names[row] for row in self._numbers]
        )
        self._file = file
        self._writer: RowWriter | None = None
        height = min(rounds, _BUFFER_ROWS // max(width, 1) + 1) if file else rounds
        # One allocation, so that even a small run gets the system's huge pages.
        self._columns = list(np.empty((len(Ledger.COLUMNS), height, width)))
        self._policy, self._round = np.empty((height, width), np.int16), np.empty(height, np.int32)
        self._filled = self._latest = 0
        self._labels: list[str] = []

    def record(self, round_: int, ledger: Ledger, last: bool = False) -> None:
        due = last or (round_ - 1) % self._every == 0
        if not (due and len(self._numbers)) or round_ == self._latest:
            return
        if self._filled == len(self._round):
            self._flush()
        line, rows = self._filled, self._rows
        whole = isinstance(rows, slice)
        for column, values in zip(self._columns, _READ(ledger), strict=True):
            column[line] = values if whole else values[rows]
        for name, kept in self._attributes.items():
            kept.append(ledger.attributes.get(name, np.full(len(ledger.names), np.nan))[rows])
        self._policy[line], self._round[line] = ledger.policy[rows], round_
        self._filled, self._latest, self._labels = line + 1, round_, ledger.policy_names

    def _frame(self) -> pd.DataFrame:
        lines, width = self._filled, len(self._numbers)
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
    if needed < 10**7:
        return
    free = 0.8 * (shutil.disk_usage(file.parent).free if file else free_memory())
    if needed > free:
        fits = int(free / (width * ROW_BYTES))
        cures = [f"record.every = {math.ceil(rounds / (fits - 2))}"] if fits > 2 else []
        cures += ['record.sensors = "none" or a list of names']
        cures += [] if file else ["stream to a folder with out="]
        raise InputError(
            f"Recording {width:,} sensors in {recorded:,} rounds needs {needed / 1e9:,.1f} GB of "
            f"{'disk' if file else 'memory'}, and {free / 1e9:,.1f} GB can be spared. "
            f"This would fit: {'; or '.join(cures)}."
        )
