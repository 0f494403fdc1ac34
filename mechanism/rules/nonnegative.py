"""Pay that is never negative: max(0, γ − β·gap²), with contracts designed for the cut."""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammainc

from ..arrays import Bools, Floats, first_true, ratio
from ..contract import Contracts, Reports, Situation
from ..strategy import Profile, Strategy
from . import cut_pay
from .payment import QuadraticPay, check_parameter, expected_gap
from .spread import Parabola
from .traits import Traits

_NO_CUT = 100.0
"""At this cutoff the cut is never reached, to double precision."""
_CUTOFF_STEP = 1.25


def _chi_squared(degrees: int, value: Floats) -> Floats:
    probability: Floats = gammainc(degrees / 2, value / 2)
    return probability


@dataclass(frozen=True)
class NonNegativePay(QuadraticPay):
    """A sensor is paid while its squared gap is under `cutoff` times the expected one."""

    cutoff: float = 1.0

    traits = Traits(
        pure=True,
        own_reports_only=True,
        gap_only=True,
        one_best_reply=True,
        never_fines=True,
        pays_as_posted=True,
    )

    def __post_init__(self) -> None:
        check_parameter("nonnegative", "cutoff", self.cutoff, low=0.01, high=_NO_CUT)

    @classmethod
    def scenario_conflict(cls, reference: str, kind: str) -> str:
        if kind == "posted_price":
            return (
                'nonnegative pay cannot go with kind = "posted_price": its contracts are fitted to '
                "each sensor's cost, which is private. To fine nobody, set pay_period instead."
            )
        if reference != "random_peer":
            return ""
        return (
            'nonnegative = true cannot go with reference = "random_peer": against a mixture of '
            'peers, cut-off pay has no known best reply. Use "peer", "pooled" or "honest".'
        )

    def pay(self, contract: Contracts, reports: Reports, reference: Floats) -> Floats:
        return np.maximum(super().pay(contract, reports, reference), 0.0)

    def retainer(self, contract: Contracts) -> Floats:
        # Any pay outside audits would have to be taken back, by fines, within them.
        return np.zeros_like(contract.expected_pay)

    def expected_pay(self, situation: Situation, profile: Profile) -> Floats:
        return cut_pay.mean(situation.contract, *expected_gap(situation, profile))

    def steepness(self, contract: Contracts, variance: Floats) -> Floats:
        return cut_pay.steepness(contract, variance)

    def truthful_pay(self, contract: Contracts) -> Parabola:
        reach = np.sqrt(ratio(contract.gamma, contract.beta))
        return Parabola(top=contract.gamma, slope=contract.beta, reach=reach)

    def best_effort(self, situation: Situation) -> Floats:
        return cut_pay.best_effort(situation)

    def adapt(self, situation: Situation) -> Contracts:
        """Match the ordinary slope at the asked effort.

        That alone neither covers the cost nor makes the effort best over the whole range. A higher
        cutoff mends both, so it is raised for the sensors that need it.
        """
        ordinary = situation.contract
        variance = expected_gap(situation, Profile.of(Strategy(), ordinary.effort))[1]

        def contracts(cutoff: Floats) -> Contracts:
            beta = ordinary.beta / _chi_squared(3, cutoff)
            pay = beta * variance * (cutoff * _chi_squared(1, cutoff) - _chi_squared(3, cutoff))
            return ordinary._replace(beta=beta, gamma=cutoff * beta * variance, expected_pay=pay)

        def covers(cutoff: Floats) -> Bools:
            return contracts(cutoff).expected_pay >= ordinary.expected_pay

        cutoff = np.full(len(variance), float(self.cutoff))
        covered = covers(cutoff)
        if not covered.all():
            ample = 2 + ordinary.expected_pay / (ordinary.beta * variance)
            cutoff = np.where(covered, cutoff, first_true(covers, cutoff, ample))
        rows = np.arange(len(cutoff))
        while len(rows):
            trial = situation._replace(contract=contracts(cutoff)).take(rows)
            strays = self.best_effort(trial) != trial.contract.effort
            rows = rows[strays & (cutoff[rows] < _NO_CUT)]
            cutoff[rows] *= _CUTOFF_STEP
        return contracts(cutoff)
