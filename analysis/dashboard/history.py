"""What the live plots need of the rounds played, in a fixed amount of memory."""

from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from ...mechanism.arrays import Floats, Ints
from ...simulator.engine.model import SensingGame
from ..plots.runs import EffortGroups, LateMean

MOST_KEPT = 400

Item = TypeVar("Item")


class _Thinned(Generic[Item]):
    """Keeps every k-th item, and doubles k when it is full."""

    def __init__(self) -> None:
        self.kept: list[Item] = []
        self._every = 1
        self._count = 0

    def add(self, make: Callable[[], Item]) -> None:
        """An item is made only if it is kept."""
        self._count += 1
        if self._count % self._every == 0:
            self.kept.append(make())
        if len(self.kept) == MOST_KEPT:
            self.kept = self.kept[1::2]
            self._every *= 2


class _Sums(NamedTuple):
    round: int
    total: float
    squares: float


class _RunningSums:
    """Of a figure that is final every `period` rounds, as `LateMean` needs them."""

    def __init__(self, period: int, in_time: bool) -> None:
        self._period = period
        self._in_time = in_time
        self._now = _Sums(round=0, total=0.0, squares=0.0)
        self._past: _Thinned[_Sums] = _Thinned()

    def add(self, value: float) -> None:
        """The total of one period."""
        self._now = _Sums(
            round=self._now.round + self._period,
            total=self._now.total + float(value),
            squares=self._now.squares + float(value) * float(value) / self._period,
        )
        self._past.add(lambda: self._now)

    @property
    def mean(self) -> float:
        return self._now.total / (self._now.round or np.nan)

    def late_mean(self) -> LateMean:
        sums = [each for each in self._past.kept if each is not self._now]
        if self._now.round:
            sums.append(self._now)
        return LateMean.of(
            rounds=np.array([each.round for each in sums], int),
            sums=np.array([each.total for each in sums]),
            squares=np.array([each.squares for each in sums]),
            in_time=self._in_time,
            period=self._period,
        )


class _Latest(NamedTuple):
    """The latest round, as it is until a plot needs it."""

    round: int
    nash_conv: float
    price: float
    effort: Floats
    deviants: list[int]


class _Moment(NamedTuple):
    round: int
    nash_conv: float
    price: float
    shares: dict[str, Floats]
    deviant_share: float


class Course(NamedTuple):
    """The game so far, at evenly spaced rounds and the latest."""

    rounds: Ints
    nash_conv: Floats
    price: Floats
    shares: dict[str, Floats]
    mse: LateMean
    pay: LateMean
    """What was paid. With paydays, it has an entry for each of those."""
    means: Floats
    """The MSE and the payment over all rounds."""


class History:
    """Keeps evenly spaced rounds, but its means cover every round."""

    def __init__(self, game: SensingGame) -> None:
        ledger = game.ledger
        self._asked = ledger.contracts.effort
        self.groups = EffortGroups(self._asked, np.array(ledger.policy_names)[ledger.policy])
        self._moments: _Thinned[_Moment] = _Thinned()
        in_time = bool(game.played.memory)
        self._error = _RunningSums(1, in_time)
        self._paid = _RunningSums(game.played.settlement.period if game.accounts else 1, in_time)
        self.peak_nash_conv = 0.0

    def add(self, game: SensingGame, deviants: list[int]) -> None:
        self._error.add(game.squared_error)
        if not game.accounts:
            self._paid.add(game.total_payment)
        elif game.latest.payslips:
            self._paid.add(game.latest.payslips.paid.sum())
        self.peak_nash_conv = float(np.fmax(self.peak_nash_conv, game.nash_conv))
        self._latest = _Latest(game.round, game.nash_conv, game.price, game.ledger.effort, deviants)
        self._moments.add(self._moment)

    def _moment(self) -> _Moment:
        latest = self._latest
        rows = latest.deviants
        return _Moment(
            round=latest.round,
            nash_conv=latest.nash_conv,
            price=latest.price,
            shares=self.groups.shares(latest.effort),
            deviant_share=float(np.mean(latest.effort[rows] / self._asked[rows]))
            if rows
            else np.nan,
        )

    def course(self) -> Course | None:
        """None until a round has been played."""
        if not self._moments.kept:
            return None
        now = self._moment()
        moments = [moment for moment in self._moments.kept if moment.round < now.round] + [now]
        rounds = np.array([moment.round for moment in moments])
        shares = {
            label: np.array([moment.shares[label] for moment in moments]) for label in now.shares
        }
        deviant_shares = np.array([moment.deviant_share for moment in moments])
        if not np.isnan(deviant_shares).all():
            shares["made to deviate"] = deviant_shares[:, None]
        return Course(
            rounds=rounds,
            nash_conv=np.array([moment.nash_conv for moment in moments]),
            shares=shares,
            price=np.array([moment.price for moment in moments]),
            mse=self._error.late_mean(),
            pay=self._paid.late_mean(),
            means=np.array([self._error.mean, self._paid.mean]),
        )
