"""The game as the dashboard plays it."""

import threading
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...agents.policy import PolicyError
from ...mechanism.errors import InputError
from ...simulator.engine.exactness import Claim
from ...simulator.engine.model import SensingGame
from ...simulator.results.summary import SETTLED
from ...simulator.scenario import Scenario
from ..equilibria.settling import Convergence, Settling
from ..equilibria.standing import Standing
from .events import EventLog
from .history import History
from .payslips import PayslipLog
from .spell import Spell

_LONGEST_FRAME = 0.3
"""In seconds. A click waits for the frame, so a slow game plays fewer rounds than were asked."""


def explained(error: Exception) -> str:
    """A user's own cost or payment rule can raise anything, and the page has to outlive it."""
    known = isinstance(error, InputError | PolicyError)
    return str(error) if known else f"{type(error).__name__}: {error}."


class Pace:
    """How many rounds make a frame, and whether the page is ready for the next."""

    def __init__(self, rounds: int = 1) -> None:
        self.rounds = rounds
        self.drawn = threading.Event()
        self.drawn.set()


class Deviation(NamedTuple):
    policy: str
    rows: tuple[int, ...]


class LiveGame(SensingGame):
    """It plays without end, in bounded memory, and keeps a policy's failure as a message.

    Mesa's Reset makes a new one with the arguments that the page began with, so it takes a
    function that gives the current scenario. A step is one frame of the page.
    """

    def __init__(self, current: Callable[[], Scenario], pace: Pace | None = None) -> None:
        self._pace = pace or Pace()
        super().__init__(current())
        self.last_round = float("inf")
        self.history = History(self)
        self.datacollector.keeps_figures = False
        self.datacollector.keeps_sensors = False
        self.first_recruits = np.flatnonzero(self.ledger.contracts.effort)
        self.log = EventLog()
        self.payslips = PayslipLog()
        self._settling = Settling(SETTLED * self.planned_payment)
        self.deviants: dict[int, Deviation] = {}
        # The scenario's attackers are assigned after its groups.
        attacks = list(self.played.assignments())[len(self.played.roster.assignments) :]
        self._attackers = {row for attack in attacks for row in attack.rows.tolist()}
        self.spell = self._new_spell()
        self.failure = ""
        self.lock = threading.Lock()
        """Mesa plays in one thread while clicks arrive in another. Hold this to read the game."""

    def step(self) -> None:
        self._pace.drawn.wait(timeout=10)
        end = time.monotonic() + _LONGEST_FRAME
        for _ in range(self._pace.rounds):
            with self.lock:
                self._play_round()
            if self.failure or time.monotonic() > end:
                break

    def _play_round(self) -> None:
        if self.failure:
            return
        try:
            super().step()
        except Exception as error:
            self._fail(error)
            return
        self.history.add(self, list(self.deviants))
        self.log.take(self)
        self.payslips.take(self)
        self.spell.add(self)
        if self.departures.gone[self.spell.rows].any():
            self.spell = self._new_spell()
        # The scenario does not know of these offers, and no formula gives their regrets.
        regrets = np.nan if self._deviants_make_offers() else self.nash_conv
        self._settling.add(
            np.array([regrets]), np.array([self.effort_gap]), np.array([self.report_gap])
        )

    def _new_spell(self) -> Spell:
        return Spell(self, np.array(sorted(self._attackers.union(self.deviants)), int))

    def _fail(self, error: Exception) -> None:
        self.failure = f"{explained(error)} Press Reset to start again."

    def _deviants_make_offers(self) -> bool:
        if not self.deviants or self.exactness.holds(Claim.NO_OFFERS):
            return False
        rows = np.array(list(self.deviants))
        return self.crowd.makes_own_offers(rows[~self.departures.gone[rows]])

    def convergence(self) -> Convergence:
        """What `convergence` would say of the rounds so far."""
        return self._settling.found(Standing.of_game(self, self.first_recruits))

    def deviate(self, row: int, policy: str, size: int = 1) -> None:
        """This recruit and those after it in the roster, `size` in all, play the policy as one."""
        with self.lock:
            present = np.flatnonzero((self.ledger.contracts.effort > 0) & ~self.departures.gone)
            from_this_one = np.roll(present, -present.searchsorted(row))
            rows = sorted(from_this_one[:size].tolist())
            try:
                self.set_policy([self.ledger.names[each] for each in rows], policy)
            except Exception as error:
                self._fail(error)
                return
            self.deviants |= dict.fromkeys(rows, Deviation(policy, tuple(rows)))
            self.spell = self._new_spell()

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
            self.spell = self._new_spell()
