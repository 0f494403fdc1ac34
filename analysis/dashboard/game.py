"""The game as the dashboard plays it."""

import threading
from collections.abc import Callable

from ...agents.policy import PolicyError
from ...mechanism.errors import InputError
from ...simulator.engine.assignments import assignments
from ...simulator.engine.model import SensingGame
from ...simulator.scenario import Scenario
from .history import History


def explained(error: Exception) -> str:
    """A user's own cost or payment rule can raise anything, and the page has to outlive it."""
    known = isinstance(error, InputError | PolicyError)
    return str(error) if known else f"{type(error).__name__}: {error}."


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
        self.last_round, self.history = float("inf"), History(self)
        self.datacollector.keeps_figures = self.datacollector.keeps_sensors = False
        self.deviants: dict[int, str] = {}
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
            del self.events[:-2]  # one sensor leaving, and the recruiting that followed

    def deviate(self, row: int, policy: str) -> None:
        with self.lock:
            self.set_policy([self.ledger.names[row]], policy)
            self.deviants[row] = policy

    def stop_deviating(self, row: int) -> None:
        """The sensor takes up its own policy afresh, from its contract."""
        assigned = assignments(self.played, self.played.design().plan.contracts.effort)
        own = [each.policy for each in assigned if row in each.rows][-1]
        with self.lock:
            self.set_policy([self.ledger.names[row]], own)
            self.deviants.pop(row, None)
