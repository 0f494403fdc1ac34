"""The record of one round, or of a block of them: what happened, and what formulas can say."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...mechanism.arrays import Bools, Floats
from ...mechanism.exact import Play
from ...mechanism.once import once
from ...mechanism.per_round import PerRound
from ...mechanism.rules.settlement import Payslips
from .world import Draw, Pair


class Sent(NamedTuple):
    """What the sensors reported, as distances from the prior mean."""

    reports: Pair
    as_stated: Pair
    """What they would have, had every policy reported as its strategy says."""
    by_policy: Bools | None = None
    """Whose reports came from a policy's own `report`, if anyone's did."""
    free_form: Bools | None = None
    """The same, without the rings whose strategies state what their `report` does."""


@dataclass(frozen=True, eq=False)
class Known:
    """What the formulas can say of a round, and why they cannot say more.

    No player has these figures. Each is worked out on first use, and is NaN with no formula.
    """

    play: Play
    void: Bools | None = None
    """Whose reports were unusable, if anyone's were."""
    free_form: Bools | None = None
    """Whose reports no strategy describes, if anyone's."""
    prior_is_right: bool = True
    """Whether the truth was, given the past, as the published prior says. If not, the expected
    pay and MSE of `play` are only what the sensors believe."""

    @property
    def reports_are_stated(self) -> bool:
        """Whether the reports were all usable, and made as the strategies say."""
        return self.void is None and self.free_form is None

    @property
    def has_expected_utility(self) -> bool:
        """Whether a formula gives what the stated strategies really earn on average."""
        return self.prior_is_right and self.play.has_expected_utility

    @property
    def pay_is_sampled(self) -> bool:
        """Whether even the least noisy figure for what was earned depends on the draws."""
        return self.free_form is not None or not self.play.has_expected_utility

    @property
    def expected_payment(self) -> float:
        known = self.reports_are_stated and self.prior_is_right
        return self.play.expected_payment if known else np.nan

    @property
    def expected_mse(self) -> float:
        known = self.prior_is_right and self.free_form is None and not self.play.risks_void
        return self.play.mse if known else np.nan

    @once
    def _without_regret(self) -> Bools | None:
        """Members of rings, and whoever sends or is paid against a report that is not as told."""
        if self.reports_are_stated and not self.play.rings:
            return None
        untold = np.zeros(len(self.play.effort), bool)
        in_a_ring = np.zeros(len(self.play.effort), bool)
        for odd in (self.void, self.free_form):
            if odd is not None:
                untold |= odd
        for ring in self.play.rings:
            in_a_ring |= ring.members
            if not ring.overt:
                untold |= ring.members
        return in_a_ring | self.play.game.affected_by(untold) if untold.any() else in_a_ring

    @property
    def gain_unknown(self) -> Bools | None:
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
    honest: PerRound
    """The honest sensor's reading; NaN if there was none."""
    estimate: PerRound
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
        error: float = self.estimate - self.draw.truth
        return error**2

    @property
    def utility(self) -> Floats:
        """From what was earned. A payday's `adjustment` comes on top."""
        return self.earned - self.play.cost


class Block(NamedTuple):
    """What an experiment needs of some rounds. Each array has a row for each."""

    draw: Draw
    honest: Floats
    estimate: Floats
    earned: Floats
    cost: Floats
    low_variance_utility: Floats
    """See `counterfactuals`."""
    expected_mse: Floats
    prior_is_right: Bools
    sampled_pay: bool
    """Whether `pay_is_sampled` in any of them."""
    payments: int
    """The number of recruits, summed over the rounds."""
    payslips: dict[int, Payslips]
    """By the place of the round that ended on their payday."""

    @classmethod
    def of(cls, rounds: Sequence[Round], low_variance_utility: Sequence[Floats]) -> "Block":
        return cls(
            draw=Draw.stacked([played.draw for played in rounds]),
            honest=np.array([played.honest for played in rounds]),
            estimate=np.array([played.estimate for played in rounds]),
            earned=np.array([played.earned for played in rounds]),
            cost=np.array([played.play.cost for played in rounds]),
            low_variance_utility=np.array(low_variance_utility),
            expected_mse=np.array([played.known.expected_mse for played in rounds]),
            prior_is_right=np.array([played.known.prior_is_right for played in rounds]),
            sampled_pay=any(played.known.pay_is_sampled for played in rounds),
            payments=sum(len(played.play.game.references.recruits) for played in rounds),
            payslips={place: each.payslips for place, each in enumerate(rounds) if each.payslips},
        )

    @property
    def rounds(self) -> int:
        return len(self.estimate)
