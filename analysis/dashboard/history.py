"""What the live plots need of the rounds played, in a fixed amount of memory."""

from typing import NamedTuple

import numpy as np

from ...mechanism.arrays import Floats, Ints
from ...simulator.engine.model import SensingGame
from ..plots.runs import EffortGroups, LateMean

MOST_KEPT = 400


class _Latest(NamedTuple):
    """The latest round, as it is until a plot needs it."""

    round: int
    nash_conv: float
    effort: Floats
    deviants: list[int]


class _Moment(NamedTuple):
    round: int
    nash_conv: float
    sums: Floats
    """Of the squared error and of the payment, over all rounds until then."""
    squares: Floats
    """The sums of their squares."""
    shares: dict[str, Floats]
    deviant_share: float


class Course(NamedTuple):
    """The game so far, at evenly spaced rounds and the latest."""

    rounds: Ints
    nash_conv: Floats
    shares: dict[str, Floats]
    mse: LateMean
    pay: LateMean
    means: Floats
    """The MSE and the payment over all rounds."""


class History:
    """Keeps every k-th round, and doubles k when it is full. Its means cover every round."""

    def __init__(self, game: SensingGame) -> None:
        ledger = game.ledger
        self._asked = ledger.contracts.effort
        self.groups = EffortGroups(self._asked, np.array(ledger.policy_names)[ledger.policy])
        self._kept: list[_Moment] = []
        self._every = 1
        self._sums = np.zeros(2)
        self._squares = np.zeros(2)
        self._in_time = bool(game.played.memory)
        self.peak_nash_conv = 0.0

    def add(self, game: SensingGame, deviants: list[int]) -> None:
        values = np.array([game.squared_error, game.total_payment])
        with np.errstate(over="ignore", invalid="ignore"):  # play may diverge
            self._sums = self._sums + values
            self._squares = self._squares + values * values
        self.peak_nash_conv = float(np.fmax(self.peak_nash_conv, game.nash_conv))
        self._latest = _Latest(game.round, game.nash_conv, game.ledger.effort, deviants)
        if game.round % self._every == 0:
            self._kept.append(self._moment())
        if len(self._kept) == MOST_KEPT:
            self._kept = self._kept[1::2]
            self._every *= 2

    def _moment(self) -> _Moment:
        latest = self._latest
        rows = latest.deviants
        return _Moment(
            round=latest.round,
            nash_conv=latest.nash_conv,
            sums=self._sums,
            squares=self._squares,
            shares=self.groups.shares(latest.effort),
            deviant_share=float(np.mean(latest.effort[rows] / self._asked[rows]))
            if rows
            else np.nan,
        )

    def course(self) -> Course | None:
        """None until a round has been played."""
        if not self._kept:
            return None
        now = self._moment()
        moments = [moment for moment in self._kept if moment.round < now.round] + [now]
        rounds = np.array([moment.round for moment in moments])
        shares = {
            label: np.array([moment.shares[label] for moment in moments]) for label in now.shares
        }
        deviant_shares = np.array([moment.deviant_share for moment in moments])
        if not np.isnan(deviant_shares).all():
            shares["made to deviate"] = deviant_shares[:, None]
        error_sums, pay_sums = np.transpose([moment.sums for moment in moments])
        error_squares, pay_squares = np.transpose([moment.squares for moment in moments])
        return Course(
            rounds=rounds,
            nash_conv=np.array([moment.nash_conv for moment in moments]),
            shares=shares,
            mse=LateMean.of(rounds, error_sums, error_squares, self._in_time),
            pay=LateMean.of(rounds, pay_sums, pay_squares, self._in_time),
            means=now.sums / now.round,
        )
