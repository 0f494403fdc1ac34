"""The payslips of a live game, and one sensor's balance, in a bounded amount of memory."""

from collections import deque

import numpy as np

from ...mechanism.arrays import Floats
from ...mechanism.rules.settlement import Payslips
from ...simulator.engine.model import SensingGame
from ..plots.payslips import PayslipTally, paid_to_recruits

_ROUNDS_OF_BALANCE = 500


class PayslipLog:
    def __init__(self) -> None:
        self.tally = PayslipTally()
        self.latest: Payslips | None = None
        self.latest_to_recruits: Floats = np.zeros(0)
        self.followed = 0
        """The row of the sensor whose `balances` are kept."""
        self.balances: deque[float] = deque(maxlen=_ROUNDS_OF_BALANCE)
        """After each of the latest rounds, and before any payday."""
        self._most_recruits = 0
        """In this period."""

    def follow(self, row: int) -> None:
        if row != self.followed:
            self.followed = row
            self.balances.clear()

    def take(self, game: SensingGame) -> None:
        """Note the latest round."""
        if not game.accounts:
            return
        self._most_recruits = max(self._most_recruits, game.recruits)
        payday = game.latest.payslips
        balance = payday.earned if payday else game.accounts.balance
        self.balances.append(float(balance[self.followed]))
        if payday:
            paid = paid_to_recruits(payday.earned, payday.paid, self._most_recruits)
            self.tally = self.tally.adding(paid, payday.forfeited)
            self.latest = payday
            self.latest_to_recruits = paid
            self._most_recruits = 0
