"""Void reports, evictions and quitting: noting them, and recruiting again."""

from typing import NamedTuple

import numpy as np

from ...agents.estimator import Estimator
from ...mechanism.contract import Reports
from ..scenario.roster import Roster
from .crowd import Crowd
from .referee import Referee

NOTED_VOIDS = 20
"""How many of one sensor's void reports become events."""


class Event(NamedTuple):
    round: int
    sensor: str
    event: str
    detail: str


class Turnover:
    def __init__(
        self, roster: Roster, estimator: Estimator, crowd: Crowd, referee: Referee
    ) -> None:
        self._names, self._patience = roster.names, roster.patience
        self._estimator, self._crowd, self._referee = estimator, crowd, referee
        self._may_quit = bool(np.isfinite(roster.patience).any())
        self._voids, self._losing = np.zeros((2, len(roster)), int)
        self._leaving: list[int] = []
        self.events: list[Event] = []
        self.frozen = False
        """Set by analyses of a fixed profile: nobody leaves."""

    def review(self, round_: int, reports: Reports) -> None:
        """Note what the round showed, and who leaves after it."""
        if (void := self._estimator.void) is not None:
            self._note_voids(round_, void)
        if self.frozen:
            return
        for row, reason in self._estimator.watch(reports).items():
            self._leave(round_, row, "evicted", reason)
        if self._may_quit:
            ledger, expected = self._crowd.ledger, self._referee.expected_utility()
            utility = np.where(np.isnan(expected), ledger.utility, expected)
            self._losing = (self._losing + 1) * (utility < -1e-12 * ledger.contracts.gamma)
            for row in np.flatnonzero(self._losing >= self._patience).tolist():
                self._leave(round_, row, "quit", f"its utility is {utility[row]:.3g} a round")

    def _note_voids(self, round_: int, void: np.ndarray) -> None:
        ledger = self._crowd.ledger
        self._voids += void
        for row in np.flatnonzero(void & (self._voids <= NOTED_VOIDS)).tolist():
            detail = (
                f"it reported the estimate {ledger.reported_estimate[row]:g} and the measurement "
                f"{ledger.reported_measurement[row]:g}"
            )
            if self._voids[row] == NOTED_VOIDS:
                detail += "; its later void reports are not listed"
            self.events.append(Event(round_, self._names[row], "void_report", detail))

    def _leave(self, round_: int, row: int, event: str, detail: str) -> None:
        self._leaving.append(row)
        self.events.append(Event(round_, self._names[row], event, detail))

    def recruit_again(self, round_: int) -> bool:
        """Post new contracts if anyone has left. Returns whether it did."""
        if not self._leaving:
            return False
        estimator, leaving, self._leaving = self._estimator, self._leaving, []
        reachable = estimator.recruit_without(leaving)
        plan, count = estimator.plan, len(estimator.references.recruits)
        detail = f"{count} recruits promise an MSE of {plan.mse:.4g} for {plan.total_payment:.4g}"
        self.events.append(Event(round_, "", "recruited" if reachable else "target_lost", detail))
        self._crowd.post(estimator.contracts, estimator.references)
        return True
