"""Sensors that play one policy: their rows, what they are owed, and what they last answered."""

import numpy as np

from ...agents.policy import Policy
from ...mechanism.arrays import Bools, Floats, Ints, some
from ...mechanism.sharing import RingStrategy
from ...mechanism.strategy import STRATEGY_KEYS, Profile, Strategy

_TRUTHFUL = [(key, getattr(Strategy, key)) for key in STRATEGY_KEYS[1:]]


class Group:
    def __init__(
        self, rows: Ints, policy: Policy, start: Profile, noise: np.random.Generator
    ) -> None:
        self.rows, self.policy, self.strategy, self._noise = rows, policy, start.strategy(), noise
        self.told: tuple[str, ...] = ()
        self.owed_contract = self.owed_reference = True
        self.waits = False
        """Whether its policy need not be asked again until it is owed something."""
        contiguous = rows[-1] - rows[0] == len(rows) - 1
        self._all = slice(rows[0], rows[-1] + 1) if contiguous else rows
        self._target: slice | Ints = self._all
        self._own: Bools | None = None
        self.off_truth: set[str] = set()
        """The keys on which its strategy may not be the truthful one."""

    @property
    def ring(self) -> RingStrategy | None:
        """Its strategy, if that is a ring's and the ring is whole."""
        whole = self._own is None
        return self.strategy if whole and isinstance(self.strategy, RingStrategy) else None

    def share(self, values: Floats) -> Floats:
        """A copy of the group's entries, through which the others' cannot be reached."""
        return values[self._all].copy()

    def give_up(self, rows: Ints) -> None:
        """Another group plays these sensors. This one plays on unaware, to keep its draws."""
        lost = np.isin(self.rows, rows)
        if lost.any():
            self._own = ~lost if self._own is None else self._own & ~lost
            self._target = self.rows[self._own]

    def write(self, column: np.ndarray, values: np.ndarray | float) -> None:
        own = self._own
        column[self._target] = (
            values if own is None or np.ndim(values) == 0 else np.asarray(values)[own]
        )

    def play(self, strategy: Strategy, profile: Profile, asked: Floats) -> None:
        """Write the strategy into the group's rows of the profile."""
        self.strategy, before, self.off_truth = strategy, self.off_truth, set()
        self.write(profile.effort, asked[self._all] if strategy.effort is None else strategy.effort)
        for key, truthful in _TRUTHFUL:
            value = getattr(strategy, key)
            if value != truthful if isinstance(value, float) else _differs(value, truthful):
                self.off_truth.add(key)
            if key in self.off_truth or key in before:
                self.write(getattr(profile, key), value)

    def add_noise(self, reports: Floats, deviation: Floats) -> None:
        noise = self._noise.standard_normal(len(self.rows))
        self.write(reports, reports[self._all] + deviation[self._all] * noise)


def _differs(values: Floats, truthful: float) -> bool:
    values = np.asarray(values)
    return bool(values.item(0) != truthful) or some(values != truthful)
