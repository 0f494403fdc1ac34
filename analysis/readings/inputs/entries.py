"""Every value as it was written, with the place where it stands."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ....mechanism.arrays import Ints

_MOST_SENSORS = 5
_MOST_VALUES = 3
_MOST_STRETCHES = 8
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
        times: Where items are times, each one's in milliseconds.
        label_times: Gives times in milliseconds their names.
        places: For each file, where the user finds a row.
        columns: A row for each column of each file: `file`, `column` and `role`.
    """

    source: str
    cells: pd.DataFrame
    sensors: np.ndarray
    items: np.ndarray
    times: Ints | None
    label_times: Callable[[Ints], np.ndarray]
    places: Sequence[Callable[[int], str]]
    columns: pd.DataFrame

    @property
    def truth(self) -> int:
        """The truth is one more sensor, with the last number."""
        return len(self.sensors)

    def place(self, cell: Any) -> str:
        """Where the user finds a row of `cells`: "answers.csv, line 7"."""
        return self.places[int(cell.file)](int(cell.row))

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
            where = lines(np.unique(own["row"]), self.places[file])
            parts.append(f"{', '.join(shown)} from {self.whose(sensor)} ({where})")
        return "; ".join(parts)


def lines(rows: Ints, place: Callable[[int], str]) -> str:
    """The first few stretches of rows, as in: log.csv, line 9, line 24 to line 31."""
    stretches = np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1)
    file, _, _ = place(rows[0]).rpartition(", ")
    parts = [file]
    for stretch in stretches[:_MOST_STRETCHES]:
        first = place(stretch[0]).removeprefix(f"{file}, ")
        last = place(stretch[-1]).removeprefix(f"{file}, ")
        parts.append(first if first == last else f"{first} to {last}")
    if len(stretches) > _MOST_STRETCHES:
        parts.append(f"…: {len(rows):,} in all")
    return ", ".join(parts)
