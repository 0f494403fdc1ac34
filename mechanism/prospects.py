"""What a design's recruits can expect of their payslips, if all do as asked."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .arrays import Floats, ratio
from .exact import Play
from .gambling import Gamble
from .kinds import Kinds, kinds_of, pay_scale
from .pay_law import Earner
from .payslip import Payslip, chi_squared_payslip, convolved_payslip
from .rules.calling import RuleError
from .rules.payment import expected_gap
from .rules.settlement import Settlement

TOLERATED_GAIN = 0.01
"""As a share of a sensor's pay."""
_MOST_KINDS = 32
_MOST_GAMBLERS = 6
_MOST_SAMPLED_GAMBLERS = 2


@dataclass(frozen=True, eq=False)
class Prospects:
    """Each figure is worked out on first use. Rounds are taken to be independent."""

    truthful: Play
    settlement: Settlement
    audit_rate: float

    def _earner(self, row: int) -> Earner:
        return Earner.of(self.truthful, row, self.audit_rate)

    def _kinds(self, most: int) -> Kinds:
        return kinds_of(self.truthful.situation, self.truthful.game.recruited, most)

    @cached_property
    def _first(self) -> Earner:
        return self._earner(int(self.truthful.game.recruited.argmax()))

    @cached_property
    def obstacle(self) -> str:
        """Why payslips cannot be worked out, as a clause; or ""."""
        if not (self.settlement.only_forgives or self.settlement.pays_what_is_earned):
            return "nothing is known of this settlement"
        if not self.truthful.game.recruited.any():
            return "nobody is recruited"
        try:
            return self._first.obstacle
        except RuleError as error:
            return error.fault.removesuffix(".")

    @property
    def method(self) -> str:
        """How the payslips are found: "exact", "convolution", "sampled" or "unknown"."""
        if self.obstacle:
            return "unknown"
        if self._first.is_chi_squared:
            return "exact"
        return "sampled" if self._first.is_sampled else "convolution"

    @cached_property
    def payslip(self) -> Payslip:
        """Each sensor's; 0 for one that is not hired. With no paydays, it is for one round."""
        play = self.truthful
        if self.obstacle:
            unknown = np.where(play.game.recruited, np.nan, 0.0)
            return Payslip(unknown, unknown, unknown, unknown)
        if not self._first.is_chi_squared:
            return self._by_kinds()
        contract = play.game.contracts
        _, variance = expected_gap(play.situation, play.profile)
        payslip = chi_squared_payslip(
            contract.gamma, contract.beta * variance, self.settlement.period
        )
        return Payslip._make(map(play.game.only_recruits, payslip))

    def _by_kinds(self) -> Payslip:
        """In a large crowd of many kinds, each takes the payslip of one like it, scaled."""
        play = self.truthful
        kinds = self._kinds(_MOST_KINDS)
        solved = [self._payslip_at(row) for row in kinds.examined]
        found = Payslip._make(kinds.spread(column) for column in np.hstack(solved))
        scale = pay_scale(play.situation)
        size = ratio(scale, kinds.spread(scale[kinds.examined]))
        return Payslip(
            earned=play.game.planned_pay,
            forgiven=size * found.forgiven,
            deviation=size * found.deviation,
            empty_chance=found.empty_chance,
        )

    def _payslip_at(self, row: int) -> Payslip:
        """A sample may hold too many or too few large fines, and so too much debt or too little."""
        rows = np.array([row])
        law = self._earner(row).law(self.truthful.profile.take(rows))
        if self.method == "sampled":
            law = law.with_mean(self.truthful.game.planned_pay[rows])
        return convolved_payslip(law, self.settlement.period)

    def lowest_earnings(self, row: int) -> float:
        """In a round, as far as trials show: −∞ if there is no limit, and NaN if unknown."""
        play = self.truthful
        if play.game.traits.quadratic:
            return -np.inf
        if self.obstacle:
            return np.nan
        return float(self._earner(row).law(play.profile.take(np.array([row]))).amounts.min())

    @property
    def forgiven(self) -> Floats:
        """What the floor adds to each sensor's mean pay for a round."""
        game = self.truthful.game
        has_no_debts = self.settlement.only_forgives and game.traits.never_fines
        if self.settlement.pays_what_is_earned or has_no_debts:
            return np.zeros(len(game.asked))
        return self.payslip.forgiven

    @cached_property
    def gamblers(self) -> Kinds:
        """Those for whom the `shortest_period` is worked out."""
        return self._kinds(_MOST_SAMPLED_GAMBLERS if self.method == "sampled" else _MOST_GAMBLERS)

    @cached_property
    def shortest_period(self) -> int | None:
        """At which no sensor's best play gains the tolerated share; None if none is found."""
        game = self.truthful.game
        if self.obstacle:
            return None
        if game.traits.never_fines:  # there is then no debt to forgive
            return 1
        longest = 1
        for row in self.gamblers.examined:
            gamble = Gamble(self._earner(row))
            period = gamble.shortest_period(TOLERATED_GAIN * game.pay_scale[row])
            if period is None:
                return None
            longest = max(longest, period)
        return longest
