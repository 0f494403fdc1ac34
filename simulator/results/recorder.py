"""Sensor trajectories, by column: in memory, or streamed to Parquet through a small buffer."""

import math
import shutil
from operator import attrgetter
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from ...agents.ledger import Ledger
from ...mechanism.errors import InputError
from ..limits import free_memory
from ..scenario import Scenario

ROW_BYTES = 8 * len(Ledger.COLUMNS) + 12
_BUFFER_ROWS = 2**18
_READ = attrgetter(*Ledger.COLUMNS)
_LABELS = pa.dictionary(pa.int32(), pa.string())
_SCHEMA = pa.schema(
    [("round", pa.int32()), ("sensor", _LABELS), ("policy", _LABELS)]
    + [(column, pa.float64()) for column in Ledger.COLUMNS]
)


def open_writer(path: Path) -> pq.ParquetWriter:
    return pq.ParquetWriter(path, _SCHEMA, use_dictionary=["round", "sensor", "policy"])


def write_rows(writer: pq.ParquetWriter, frame: pd.DataFrame) -> None:
    writer.write_table(pa.Table.from_pandas(frame, _SCHEMA, preserve_index=False, nthreads=1))


class Recorder:
    """Keeps round 1, every k-th round after it, and always the last."""

    def __init__(self, scenario: Scenario, file: Path | None) -> None:
        roster, (self._every, chosen) = scenario.roster, vars(scenario.record).values()
        self._rows = (
            slice(None) if chosen == "all" else roster.find([] if chosen == "none" else chosen)
        )
        self._numbers = np.arange(len(roster), dtype=np.int32)[self._rows]
        width, rounds = len(self._numbers), math.ceil((scenario.rounds - 1) / self._every) + 1
        _check_room(rounds, width, scenario.rounds, file)
        self._names = pd.CategoricalDtype(
            roster.names if chosen == "all" else [roster.names[row] for row in self._numbers]
        )
        self._writer = open_writer(file) if file else None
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
        return pd.DataFrame(labels | values, copy=False)

    def _flush(self) -> None:
        write_rows(self._writer, self._frame())
        self._filled = 0

    def finish(self) -> pd.DataFrame | None:
        """The frame, or None if it went to the file."""
        if self._writer is None:
            return self._frame()
        self._flush()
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
