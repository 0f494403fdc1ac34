"""From what is earned to what is paid: the interface of a settlement, and its accounts."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Bools, Floats


@dataclass(frozen=True)
class Settlement(ABC):
    """Earnings build up in a balance, which is settled every `period` rounds.

    The defaults below claim nothing.
    """

    period: int = 1

    pays_what_is_earned = False
    """Whether each round's pay is just what the rule gave, so that no balance need be kept."""
    never_fines = False

    @property
    def only_forgives(self) -> bool:
        """Whether a payday is known to pay a balance above zero as it is, and else nothing."""
        return False

    @abstractmethod
    def pay_out(self, balance: Floats) -> Floats:
        """What a payday gives for each of these balances."""

    def rounds_to_payday(self, round_: int, last_round: float) -> int:
        """Counting this round, so 1 if it ends on a payday. The end of a run is a payday too."""
        in_period = self.period - (round_ - 1) % self.period
        in_run = last_round - round_ + 1
        return int(in_run) if 0 < in_run < in_period else in_period


class AtOnce(Settlement):
    """Every round's pay is handed over, and every fine is collected."""

    pays_what_is_earned = True

    def pay_out(self, balance: Floats) -> Floats:
        return balance


class Payslips(NamedTuple):
    """One period's, with an entry for each sensor."""

    period: int
    """From 1."""
    earned: Floats
    paid: Floats
    forfeited: Floats
    """What an evicted sensor would otherwise have been paid."""

    @property
    def adjustment(self) -> Floats:
        """What was paid beyond what was earned: debts forgiven, less balances forfeited."""
        return self.paid - self.earned


class Accounts:
    """The sensors' balances in one game."""

    def __init__(self, settlement: Settlement, sensors: int) -> None:
        self.settlement = settlement
        self.balance: Floats = np.zeros(sensors)
        """It is replaced rather than changed."""
        self.is_open = False
        """Whether any round has been added since the last payday."""
        self._periods = 0

    def add(self, earned: Floats) -> None:
        self.balance = self.balance + earned
        self.is_open = True

    def payslips(self, evicted: Bools) -> Payslips:
        """What a payday would give now. An evicted sensor is paid nothing."""
        due = self.settlement.pay_out(self.balance)
        forfeited = np.where(evicted, np.maximum(due, 0.0), 0.0)
        return Payslips(self._periods + 1, self.balance, due - forfeited, forfeited)

    def payday(self, evicted: Bools) -> Payslips:
        """Settle every balance, and start again from 0."""
        payslips = self.payslips(evicted)
        self._periods += 1
        self.balance = np.zeros(len(self.balance))
        self.is_open = False
        return payslips
