"""What is amiss in some readings, kept for the result as well as said at once."""

import warnings
from collections.abc import Callable

import numpy as np

from ....mechanism.arrays import Ints
from ....mechanism.errors import GameWarning

_MOST_STRETCHES = 8


class Findings(dict[str, str]):
    """A message for each kind of fault."""

    def warn(self, kind: str, message: str | None) -> None:
        """Record and issue the message, if there is one. Those of one kind are joined."""
        if message:
            self[kind] = f"{self[kind]} {message}" if kind in self else message
            warnings.warn(message, GameWarning, stacklevel=2)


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
