"""The record of one round: what happened, and what the formulas can say of it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...mechanism.arrays import Bools, Floats
from ...mechanism.exact import Play
from ...mechanism.once import once
from ...mechanism.rules.settlement import Payslips
from .world import Draw, Pair


class Sent(NamedTuple):
    """What the sensors reported, as distances from the prior mean."""

    reports: Pair
    as_stated: Pair
    """What they would have, had every policy reported as its strategy says."""
    by_policy: Bools | None = None
    """Whose reports came from a policy's own `report`, if anyone's did."""
    unstated: Bools | None = None
    """The same, without the rings whose strategies state what their `report` does."""


@dataclass(frozen=True, eq=False)
class Known:
    """What the formulas can say of a round, and why they cannot say more.

    No player has these figures. Each is worked out on first use, and is NaN with no formula.
    """

    play: Play
    void: Bools | None = None
    """Whose reports were unusable, if anyone's were."""
    unstated: Bools | None = None
    """Whose reports no strategy describes, if anyone's."""
    prior_is_right: bool = True
    """Whether the truth was, given the past, as the published prior says. If not, the expected
    pay and MSE of `play` are only what the sensors believe."""

    @property
    def reports_are_stated(self) -> bool:
        """Whether the reports were all usable, and made as the strategies say."""
        return self.void is None and self.unstated is None

    @property
    def has_expected_utility(self) -> bool:
        """Whether a formula gives what the stated strategies really earn on average."""
        return self.prior_is_right and self.play.has_expected_utility

    @property
    def expected_payment(self) -> float:
        known = self.reports_are_stated and self.prior_is_right
        return self.play.expected_payment if known else np.nan

    @property
    def expected_mse(self) -> float:
        known = self.prior_is_right and self.unstated is None and not self.play.risks_void
        return self.play.mse if known else np.nan

    @once
    def _without_regret(self) -> Bools | None:
        """Members of rings, and whoever sends or is paid against a report that is not as told."""
        if self.reports_are_stated and not self.play.rings:
            return None
        untold = np.zeros(len(self.play.effort), bool)
        in_a_ring = np.zeros(len(self.play.effort), bool)
        for odd in (self.void, self.unstated):
            if odd is not None:
                untold |= odd
        for ring in self.play.rings:
            in_a_ring |= ring.members
            if not ring.overt:
                untold |= ring.members
        return in_a_ring | self.play.game.affected_by(untold) if untold.any() else in_a_ring

    @property
    def inexact(self) -> Bools | None:
        """Whose gain over doing as asked no formula gives, if anyone's."""
        return self._without_regret if self.prior_is_right else self.play.game.recruited

    @once
    def regret(self) -> Floats:
        if self._without_regret is None:
            return self.play.regret
        return np.where(self._without_regret, np.nan, self.play.regret)

    @once
    def nash_conv(self) -> float:
        return float(self.regret.sum())

    @property
    def next_prior_is_right(self) -> bool:
        """Where rounds depend on each other, an estimate not as designed spoils every forecast."""
        return self.prior_is_right and self.reports_are_stated and self.play.estimates_as_asked


class Round(NamedTuple):
    """One round as it was played. Values are distances from its prior mean."""

    draw: Draw
    sent: Sent
    honest: float
    """The honest sensor's reading; NaN if there was none."""
    estimate: float
    reference: Floats
    earned: Floats
    """By each sensor."""
    known: Known
    payslips: Payslips | None = None
    """If the round ended on a payday."""

    @property
    def play(self) -> Play:
        return self.known.play

    @property
    def squared_error(self) -> float:
        return (self.estimate - self.draw.truth) ** 2

    @property
    def utility(self) -> Floats:
        """From what was earned. A payday's `adjustment` comes on top."""
        return self.earned - self.play.cost
