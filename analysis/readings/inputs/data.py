"""Readings as arrays, in an order that does not depend on the form in which they came."""

from dataclasses import dataclass, replace

import numpy as np

from ....mechanism.arrays import Bools, Floats, Ints
from ....simulator.tables.header import listing

_MOST_NAMED = 5


@dataclass(frozen=True, kw_only=True, eq=False)
class Readings:
    """`item`, `sensor` and `value` have an entry a reading, sorted by item and then by sensor."""

    source: str
    items: np.ndarray
    sensors: np.ndarray
    truth: Floats
    """An entry an item; NaN where it is not known."""
    item: Ints
    sensor: Ints
    value: Floats
    times: Ints | None = None
    """Where items are times, each one's in milliseconds. They then stand in order of time."""

    @property
    def known(self) -> Bools:
        return ~np.isnan(self.truth)

    @property
    def is_series(self) -> bool:
        """Whether each item has a time of its own. Places may share one."""
        return self.times is not None and bool(np.diff(self.times).all())

    def by_item(self, values: Floats | None = None) -> Floats:
        """Each item's sum over its readings, or their number."""
        return np.bincount(self.item, values, len(self.items)).astype(float)

    def by_sensor(self, values: Floats | None = None) -> Floats:
        return np.bincount(self.sensor, values, len(self.sensors)).astype(float)

    def only(self, items: Bools) -> "Readings":
        """These items alone. Every sensor keeps its number."""
        rows = items[self.item]
        return replace(
            self,
            items=self.items[items],
            truth=self.truth[items],
            item=(np.cumsum(items) - 1)[self.item[rows]],
            sensor=self.sensor[rows],
            value=self.value[rows],
            times=None if self.times is None else self.times[items],
        )

    def without(self, sensors: Bools) -> "Readings":
        """As if these sensors, and any item that only they read, had never been there."""
        rows = ~sensors[self.sensor]
        rest = replace(
            self,
            sensors=self.sensors[~sensors],
            item=self.item[rows],
            sensor=(np.cumsum(~sensors) - 1)[self.sensor[rows]],
            value=self.value[rows],
        )
        return rest.only(rest.by_item() > 0)

    def named(self, which: Bools) -> str:
        """These sensors, for a message."""
        names = self.sensors[which].tolist()
        if len(names) == 1:
            return f"sensor {listing(names)}"
        more = len(names) - _MOST_NAMED
        shown = f"sensors {listing(names[:_MOST_NAMED])}"
        return f"{shown} and {more:,} more" if more > 0 else shown
