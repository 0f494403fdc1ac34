"""Void reports, evictions and quitting: noting them, and recruiting again."""

from typing import NamedTuple

import numpy as np

from ...agents.estimator import Estimator
from ...agents.ledger import Ledger
from ...agents.sensor import Sensor
from ...mechanism.arrays import Bools
from ..scenario.roster import Roster

NOTED_VOIDS = 20
"""How many of one sensor's void reports become events."""


class Event(NamedTuple):
    round: int
    sensor: str
    event: str
    detail: str


class Departures:
    def __init__(self, roster: Roster) -> None:
        self._roster = roster
        self._voids = np.zeros(len(roster), int)
        self.gone = np.zeros(len(roster), bool)
        """Who was evicted, or quit."""
        self.evicted = np.zeros(len(roster), bool)
        self.removed = np.zeros(len(roster), bool)
        """Whose agent is no longer among the model's."""
        self.events: list[Event] = []
        self.round = 0
        """The round in progress, or between rounds the last one."""
        self.allowed = True
        """An experiment that holds the game still turns this off, and then nobody leaves."""
        self.due = False
        """Whether the next round needs new contracts."""

    def leave(self, sensor: Sensor | str | int, event: str, detail: str) -> None:
        row = int(self._roster.find([sensor.name if isinstance(sensor, Sensor) else sensor])[0])
        if self.allowed and not self.gone[row]:
            self.gone[row] = self.due = True
            self.evicted[row] = event == "evicted"
            self.events.append(Event(self.round, self._roster.names[row], event, str(detail)))

    def design_again(self) -> None:
        self.due |= self.allowed

    def note_voids(self, void: Bools, ledger: Ledger) -> None:
        self._voids += void
        for row in np.flatnonzero(void & (self._voids <= NOTED_VOIDS)).tolist():
            detail = (
                f"it reported the estimate {ledger.reported_estimate[row]:g} and the measurement "
                f"{ledger.reported_measurement[row]:g}"
            )
            if self._voids[row] == NOTED_VOIDS:
                detail += "; its later void reports are not listed"
            self.events.append(Event(self.round, ledger.names[row], "void_report", detail))

    def note_split(self, detail: str) -> None:
        """Record that monitoring evicts from a camp that may be the truthful one."""
        self.events.append(Event(self.round, "", "crowd_split", detail))

    def recruit_again(self, estimator: Estimator) -> None:
        reachable = estimator.recruit_without(np.flatnonzero(self.gone).tolist())
        plan = estimator.plan
        count = len(estimator.references.recruits)
        detail = f"{count} recruits promise an MSE of {plan.mse:.4g} for {plan.total_payment:.4g}"
        if estimator.goal.recruiter.asks_for_offers and count:
            detail += f", at a price of {plan.price:.4g}"
        event = "recruited" if reachable else "target_lost"
        self.events.append(Event(self.round, "", event, detail))
        self.due = False
