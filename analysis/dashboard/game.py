"""The game as the dashboard plays it."""

import threading
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...agents.policy import PolicyError
from ...mechanism.errors import InputError
from ...simulator.engine.model import SensingGame
from ...simulator.results.summary import SETTLED
from ...simulator.scenario import Scenario
from ..equilibria.settling import Convergence, Settling
from ..equilibria.standing import Standing
from .events import EventLog
from .history import History


def explained(error: Exception) -> str:
    """A user's own cost or payment rule can raise anything, and the page has to outlive it."""
    known = isinstance(error, InputError | PolicyError)
    return str(error) if known else f"{type(error).__name__}: {error}."


class Deviation(NamedTuple):
    policy: str
    rows: tuple[int, ...]


class LiveGame(SensingGame):
    """It plays without end, in bounded memory, and keeps a policy's failure as a message.

    Mesa's Reset makes a new one with the arguments that the page began with, so it takes a
    function that gives the current scenario. Each step first calls `pace`, which may block.
    """

    def __init__(
        self, current: Callable[[], Scenario], pace: Callable[[], object] = lambda: None
    ) -> None:
        self._pace = pace
        super().__init__(current())
        self.last_round = float("inf")
        self.history = History(self)
        self.datacollector.keeps_figures = False
        self.datacollector.keeps_sensors = False
        self.first_recruits = np.flatnonzero(self.ledger.contracts.effort)
        self.log = EventLog()
        self._settling = Settling(SETTLED * self.planned_payment)
        self.deviants: dict[int, Deviation] = {}
        self.failure = ""
        self.lock = threading.Lock()
        """Mesa plays in one thread while clicks arrive in another. Hold this to read the game."""

    def step(self) -> None:
        self._pace()
        with self.lock:
            if self.failure:
                return
            try:
                super().step()
            except Exception as error:
                self.failure = f"{explained(error)} Press Reset to start again."
                return
            self.history.add(self, list(self.deviants))
            self.log.take(self)
            self._settling.add(
                np.array([self.nash_conv]), np.array([self.effort_gap]), np.array([self.report_gap])
            )

    def convergence(self) -> Convergence:
        """What `convergence` would say of the rounds so far."""
        return self._settling.found(Standing.of_game(self, self.first_recruits))

    def deviate(self, row: int, policy: str, size: int = 1) -> None:
        """This recruit and those after it in the roster, `size` in all, play the policy as one."""
        with self.lock:
            present = np.flatnonzero((self.ledger.contracts.effort > 0) & ~self.departures.gone)
            from_this_one = np.roll(present, -present.searchsorted(row))
            rows = sorted(from_this_one[:size].tolist())
            self.set_policy([self.ledger.names[each] for each in rows], policy)
            self.deviants |= dict.fromkeys(rows, Deviation(policy, tuple(rows)))

    def stop_deviating(self, row: int) -> None:
        """It and those that deviate with it take up their own policies afresh."""
        assigned = self.played.assignments()
        with self.lock:
            deviation = self.deviants.get(row)
            rows = {each for each, own in self.deviants.items() if own is deviation}
            for each in reversed(list(assigned)):  # the last assignment of a sensor is its own
                own = rows.intersection(each.rows.tolist())
                self.set_policy([self.ledger.names[r] for r in sorted(own)], each.policy)
                rows -= own
            self.deviants = {r: own for r, own in self.deviants.items() if own is not deviation}
