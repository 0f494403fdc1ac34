"""Every value as it was written, with the place where it stands."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .columns import Columns
from .findings import lines
from .moments import Moments

_MOST_SENSORS = 5
_MOST_VALUES = 3
"""How much a message shows."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Entries:
    """The values of some tables. None has been averaged, screened or moved in time.

    Attributes:
        source: The files, for a message.
        cells: A row a value, sorted by sensor and then by item. `file` and `row` say where it
            stands, `sensor` is a position in `sensors` or else `truth`, `item` is a position in
            `items`, and `value` is a finite number.
        sensors: The sensors' names as text, s2 before s10.
        items: The items' names as text, in order of time, or else as the sensors' are.
        moments: Where items are times, each one's.
        files: Each file's table, and the roles of its columns.
        columns: A row for each column of each file: `file`, `column` and `role`.
    """

    source: str
    cells: pd.DataFrame
    sensors: np.ndarray
    items: np.ndarray
    moments: Moments | None
    files: Sequence[Columns]
    columns: pd.DataFrame

    @property
    def truth(self) -> int:
        """The truth is one more sensor, with the last number."""
        return len(self.sensors)

    def place(self, cell: Any) -> str:
        """Where the user finds a row of `cells`: "answers.csv, line 7"."""
        return self.files[int(cell.file)].table.place(int(cell.row))

    def gaps(self) -> pd.DataFrame:
        """The cells that stand where a reading would, and are not among `cells`.

        They hold a word or code for a gap, or are blank in a table with a row a reading. Each has
        its `file` and `row`, which `place` takes, and its `column` and `text`.
        """
        found = []
        for number, file in enumerate(self.files):
            for column in file.readings:
                rows = np.flatnonzero(np.isnan(file.contents.numbers(column)))
                if not len(rows):
                    continue
                for row, text in zip(rows, file.table.text(column)[rows], strict=True):
                    if text != "" or (file.sensor and not file.row_a_sensor):
                        found.append((number, row, column, text))
        return pd.DataFrame(found, columns=["file", "row", "column", "text"])

    def whose(self, sensor: int) -> str:
        return "the truth" if sensor == self.truth else f"sensor {self.sensors[sensor]!r}"

    def describe(self, cells: pd.DataFrame) -> str:
        """Whose values these rows of `cells` are and where they stand, for a few sensors."""
        parts: list[str] = []
        for (sensor, file), own in cells.groupby(["sensor", "file"]):
            if len(parts) == _MOST_SENSORS:
                parts.append(f"and more, {len(cells):,} values in all")
                break
            values = own["value"].unique()
            shown = [f"{value:.10g}" for value in values[:_MOST_VALUES]]
            if len(values) > _MOST_VALUES:
                shown.append("…")
            where = lines(np.unique(own["row"]), self.files[file].table.place)
            parts.append(f"{', '.join(shown)} from {self.whose(sensor)} ({where})")
        return "; ".join(parts)
