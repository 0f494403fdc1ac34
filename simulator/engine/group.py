"""Sensors that play one policy: their rows, what they are owed, and what they last answered."""

import numpy as np

from ...agents.policy import Policy
from ...mechanism.arrays import Bools, Floats, Ints
from ...mechanism.sharing import RingStrategy
from ...mechanism.strategy import STRATEGY_KEYS, Profile, Strategy

_TRUTHFUL = {key: getattr(Strategy(), key) for key in STRATEGY_KEYS if key != "effort"}


class Group:
    def __init__(
        self, rows: Ints, policy: Policy, start: Profile, noise: np.random.Generator
    ) -> None:
        self.rows = rows
        self.policy = policy
        self.strategy = start.strategy()
        self._noise = noise
        self.told: tuple[str, ...] = ()
        self.offers = False
        """Whether its policy has an `offer` of its own."""
        self.reports = False
        """Whether its policy has a `report` of its own."""
        self.learns = False
        """Whether its policy is sent each round's outcome."""
        self.owed_contract = True
        self.owed_reference = True
        self.waits = False
        """Whether its policy need not be asked again until it is owed something."""
        self.off_truth: set[str] = set()
        """The keys on which its strategy is not the truthful one."""
        # In a large crowd, a slice is several times as quick as a list of rows.
        contiguous = rows[-1] - rows[0] == len(rows) - 1
        self._all = slice(rows[0], rows[-1] + 1) if contiguous else rows
        self._kept: Bools | None = None
        """Which of its sensors it still plays, once it has given some up."""

    @property
    def ring(self) -> RingStrategy | None:
        """Its strategy, if that is a ring's and the ring is whole."""
        whole = self._kept is None
        return self.strategy if whole and isinstance(self.strategy, RingStrategy) else None

    def share(self, values: Floats) -> Floats:
        """A copy of the group's entries, through which the others' cannot be reached."""
        return values[..., self._all].copy()

    def give_up(self, taken: Bools) -> None:
        """Another group plays the sensors that this mask over the roster picks out.

        This one plays on unaware, to keep its draws.
        """
        lost = taken[self._all]
        if lost.any():
            self._kept = ~lost if self._kept is None else self._kept & ~lost

    def write(self, column: np.ndarray, values: np.ndarray | float) -> None:
        """Put the group's values into its places in an array whose last axis is every sensor."""
        if self._kept is None:
            column[..., self._all] = values
        else:
            for_all = np.broadcast_to(values, (*column.shape[:-1], len(self.rows)))
            column[..., self.rows[self._kept]] = for_all[..., self._kept]

    def play(self, strategy: Strategy, profile: Profile, asked: Floats) -> None:
        """Write the strategy into the group's rows of the profile."""
        self.strategy = strategy
        self.write(profile.effort, asked[self._all] if strategy.effort is None else strategy.effort)
        before = self.off_truth
        self.off_truth = set()
        for key, truthful in _TRUTHFUL.items():
            value = getattr(strategy, key)
            if value is not truthful and np.count_nonzero(value != truthful):
                self.off_truth.add(key)
        for key in self.off_truth | before:
            self.write(getattr(profile, key), getattr(strategy, key))

    def draw_noise(self, *reports: int) -> Floats:
        """For each sensor to add to one report, or to each of so many. Its variance is 1."""
        return self._noise.standard_normal((*reports, len(self.rows)))
