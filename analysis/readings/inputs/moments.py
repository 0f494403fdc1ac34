"""Items that are times, or times at places."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ....mechanism.arrays import Ints
from .names import numbered
from .times import as_labels


@dataclass(frozen=True, kw_only=True, eq=False)
class Moments:
    """An entry an item, in order of time and then of place."""

    times: Ints
    """In milliseconds."""
    places: np.ndarray | None
    """What else tells the items of one time apart, as text."""
    dated: bool
    utc: bool

    def names(self) -> np.ndarray:
        labels = as_labels(self.times, self.dated, self.utc)
        return labels if self.places is None else labels + " " + self.places

    def distinct(self) -> tuple["Moments", Ints]:
        """Each moment once and in order, and where among those each of these stands."""
        item, times = pd.factorize(self.times, sort=True)
        if self.places is None:
            return replace(self, times=times), item
        places, place = numbered(self.places)
        item, pairs = pd.factorize(item * len(places) + place, sort=True)
        time, place = np.divmod(pairs, len(places))
        return replace(self, times=times[time], places=places[place]), item

    def moved(self, item: Ints, times: Ints) -> "Moments":
        """The places of these items, at these times."""
        return replace(self, times=times, places=None if self.places is None else self.places[item])
