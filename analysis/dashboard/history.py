"""What the live plots need of the rounds played, in a fixed amount of memory."""

from typing import NamedTuple

import numpy as np

from ...mechanism.arrays import Floats, Ints
from ...simulator.engine.model import SensingGame
from ..plots.runs import EffortGroups, LateMean

MOST_KEPT = 400


class _Moment(NamedTuple):
    round: int
    nash_conv: float
    sums: Floats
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
        self._every, self._sums = 1, np.zeros((2, 2))
        self.peak_nash_conv, self._in_time = 0.0, bool(game.played.memory)

    def add(self, game: SensingGame, deviants: list[int]) -> None:
        values = np.array([game.squared_error, game.total_payment])
        with np.errstate(over="ignore", invalid="ignore"):  # play may diverge
            self._sums = self._sums + np.array([values, values * values])
        self.peak_nash_conv = float(np.fmax(self.peak_nash_conv, game.nash_conv))
        self._latest = game.round, game.nash_conv, game.ledger.effort, deviants
        if game.round % self._every == 0:
            self._kept.append(self._moment())
        if len(self._kept) == MOST_KEPT:
            self._kept, self._every = self._kept[1::2], 2 * self._every

    def _moment(self) -> _Moment:
        round_, nash_conv, effort, rows = self._latest
        deviant = float(np.mean(effort[rows] / self._asked[rows])) if rows else np.nan
        return _Moment(round_, nash_conv, self._sums, self.groups.shares(effort), deviant)

    def course(self) -> Course | None:
        """None until a round has been played."""
        if not self._kept:
            return None
        now = self._moment()
        moments = [*(moment for moment in self._kept if moment.round < now.round), now]
        rounds, nash_conv, sums, _, deviant = map(np.array, zip(*moments, strict=True))
        shares = {label: np.array([m.shares[label] for m in moments]) for label in now.shares}
        if not np.isnan(deviant).all():
            shares["made to deviate"] = deviant[:, None]
        mse, pay = (LateMean.of(rounds, total, squares, self._in_time) for total, squares in sums.T)
        return Course(rounds, nash_conv, shares, mse, pay, now.sums[0] / now.round)
