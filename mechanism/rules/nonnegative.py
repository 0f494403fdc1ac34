"""Pay that is never negative: max(0, γ − β·gap²), with contracts designed for the cut."""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammainc, ndtr

from ..arrays import Bools, Floats, first_true, ratio
from ..contract import Contracts, Reports, Situation
from ..strategy import Profile, Strategy
from .payment import QuadraticPay, expected_gap

_NO_CUT = 100.0
"""At this cutoff the cut is never reached, to double precision."""


def _chi_squared(degrees: int, value: Floats) -> Floats:
    probability: Floats = gammainc(degrees / 2, value / 2)
    return probability


@dataclass(frozen=True)
class NonNegativePay(QuadraticPay):
    """A sensor is paid while its squared gap is under `cutoff` times the expected one."""

    cutoff: float = 1.0

    def pay(self, contract: Contracts, reports: Reports, reference: Floats) -> Floats:
        return np.maximum(super().pay(contract, reports, reference), 0.0)

    def retainer(self, contract: Contracts) -> Floats:
        # Any pay outside audits would have to be taken back, by fines, within them.
        return np.zeros_like(contract.expected_pay)

    def expected_pay(self, situation: Situation, profile: Profile) -> Floats:
        return _truncated(situation.contract, *expected_gap(situation, profile))

    def steepness(self, contract: Contracts, variance: Floats) -> Floats:
        cutoff = ratio(contract.gamma, contract.beta) / np.maximum(variance, 1e-300)
        return contract.beta * _chi_squared(3, np.minimum(cutoff, _NO_CUT))

    def best_effort(self, situation: Situation) -> Floats:
        """Search the whole range of effort.

        Expected pay is convex in the variance of the gap, so the best effort is also the best
        under plain quadratic pay at some slope, between the slopes at no and at full effort.
        """
        contract, costs, prior, (gain, _, noise) = situation

        def variance(effort: Floats) -> Floats:
            return gain**2 / (prior + effort) + noise

        def utility(effort: Floats) -> Floats:
            return _truncated(contract, 0 * gain, variance(effort)) - costs(effort)

        low, high = (self.steepness(contract, variance(e)) for e in (0 * gain, costs.max_effort))
        sensors = np.arange(len(gain))
        for points in (33, 9, 9, 9, 9, 9, 9, 9):
            slopes = np.linspace(low, high, points)
            efforts = costs.best_effort(slopes * gain**2, prior)
            best = utility(efforts).argmax(axis=0)
            low, high = (slopes[np.clip(best + side, 0, points - 1), sensors] for side in (-1, 1))
        effort = efforts[best, sensors]
        as_good = utility(contract.effort) >= utility(effort) - 1e-13 * contract.gamma
        return np.where(as_good, contract.effort, effort)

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
        if not (covered := covers(cutoff)).all():
            ample = 2 + ordinary.expected_pay / (ordinary.beta * variance)
            cutoff = np.where(covered, cutoff, first_true(covers, cutoff, ample))
        rows = np.arange(len(cutoff))
        while len(rows):
            trial = situation._replace(contract=contracts(cutoff)).take(rows)
            strays = self.best_effort(trial) != trial.contract.effort
            rows = rows[strays & (cutoff[rows] < _NO_CUT)]
            cutoff[rows] *= 1.25
        return contracts(cutoff)


def _truncated(contract: Contracts, mean: Floats, variance: Floats) -> Floats:
    """E max(0, γ − β·gap²) for a normal gap."""
    reach = np.sqrt(ratio(contract.gamma, contract.beta))
    deviation = np.maximum(np.sqrt(variance), 1e-100)
    mean = np.abs(mean)
    low, high = (np.clip((edge - mean) / deviation, -40, 40) for edge in (-reach, reach))
    inside = (reach**2 - mean**2 - variance) * (ndtr(high) - ndtr(low))
    edges = (reach + mean) * np.exp(-(high**2) / 2) + (reach - mean) * np.exp(-(low**2) / 2)
    pay: Floats = contract.beta * np.maximum(inside + deviation * edges / np.sqrt(2 * np.pi), 0.0)
    return pay
