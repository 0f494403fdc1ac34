"""What a steady strategy is paid, when each payday pays the balance or, below zero, nothing."""

from fractions import Fraction
from math import lcm
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.special import chdtr, chdtrc

from .arrays import Floats, ratio
from .pay_law import Earner, PayLaw
from .rules.payment import expected_gap
from .strategy import Profile

_POINTS = 2**14
_DEVIATIONS = 9
"""The lattice reaches this many standard deviations of a payslip, and one round's extreme."""
_NEVER = 1e-10
"""A chance that the convolution cannot tell from none."""
_MOST_STEPS = 1000
"""Amounts have a common unit if the smallest is at most this many of it."""


class Payslip(NamedTuple):
    """Each array has an entry for each sensor, or for each strategy of one sensor."""

    earned: Floats
    """The mean earnings of a round."""
    forgiven: Floats
    """The mean debt that is forgiven, for each round. It is what the floor costs."""
    deviation: Floats
    """The standard deviation of a whole period's earnings."""
    empty_chance: Floats

    @property
    def paid(self) -> Floats:
        """The mean pay for a round."""
        return self.earned + self.forgiven


def chi_squared_payslip(top: Floats, fall: Floats, period: int) -> Payslip:
    """Exactly, where each round earns top − fall·χ²₁. Under the paper's rule, `fall` is β·V."""
    break_even = np.maximum(period * ratio(top, fall), 0.0)
    empty = np.where(fall > 0, chdtrc(period, break_even), top <= 0)
    # The mean of χ² with T degrees, counting only values above k, is T·(1 − F_{T+2}(k)).
    forgiven = fall * chdtrc(period + 2, break_even) - top * empty
    # Far in debt, those two terms are nearly equal and opposite to the earnings.
    paid = top * chdtr(period, break_even) - fall * chdtr(period + 2, break_even)
    forgiven = np.where(empty > 0.5, np.maximum(paid, 0.0) - (top - fall), forgiven)
    return Payslip(
        earned=top - fall,
        forgiven=np.where(fall > 0, np.maximum(forgiven, 0.0), np.maximum(-top, 0.0)),
        deviation=(2 * period) ** 0.5 * fall,
        empty_chance=empty,
    )


def payslip_of(earner: Earner, strategies: Profile, period: int) -> Payslip:
    """For each of one sensor's strategies: by formula if there is one, or else by convolution."""
    if earner.is_chi_squared:
        situation = earner.facing(len(strategies.effort))
        mean, variance = expected_gap(situation, strategies)
        if not mean.any():
            contract = situation.contract
            return chi_squared_payslip(contract.gamma, contract.beta * variance, period)
    return convolved_payslip(earner.law(strategies), period)


def convolved_payslip(law: PayLaw, period: int) -> Payslip:
    """For independent rounds of each of these laws."""
    debts = np.array([_debt(law.only(row), period) for row in range(len(law.amounts))])
    return Payslip(
        earned=law.mean,
        forgiven=debts[:, 1] / period,
        deviation=period**0.5 * law.deviation,
        empty_chance=debts[:, 0],
    )


class _Debt(NamedTuple):
    chance: float
    """That a period earns nothing, or less."""
    mean: float


def _debt(law: PayLaw, period: int) -> _Debt:
    mean = float(law.mean[0])
    if law.amounts.min() >= 0:
        return _Debt(chance=float(law.chances[law.amounts == 0].sum()) ** period, mean=0.0)
    half_width = _DEVIATIONS * period**0.5 * float(law.deviation[0]) + law.reach(_NEVER / period)
    if abs(period * mean) >= half_width:
        return _Debt(chance=float(mean < 0), mean=max(-period * mean, 0.0))

    if period == 1:
        debts = -law.amounts.clip(max=0)
        return _Debt(float(law.chances[law.amounts <= 0].sum()), float((law.chances * debts).sum()))

    spacing = 2 * half_width / _POINTS
    if (unit := _common_unit(law)) >= spacing:
        return _debt_in_units(law, period, unit)
    middle = _POINTS // 2
    one_round = law.plus(-law.mean).on_lattice(spacing, -middle, _POINTS)[0]
    spectrum = fft.rfft(fft.ifftshift(one_round / one_round.sum()))
    chances = fft.fftshift(fft.irfft(spectrum**period, _POINTS))
    balance = period * mean + spacing * (np.arange(_POINTS) - middle)
    in_debt = np.clip(0.5 - balance / spacing, 0, 1)  # the share of each point's cell
    chance = float(np.clip((chances * in_debt).sum(), 0, 1))
    if chance < _NEVER:
        return _Debt(chance=0.0, mean=0.0)
    if mean < 0:  # the pay is then the smaller part, and the more accurate
        return _Debt(chance, max(float((chances * balance.clip(min=0)).sum()), 0) - period * mean)
    return _Debt(chance, max(-float((chances * balance.clip(max=0)).sum()), 0.0))


def _common_unit(law: PayLaw) -> float:
    """The largest of which every amount is a whole multiple; 0 if there is none."""
    sizes = np.unique(np.abs(law.amounts[law.amounts != 0]))
    if len(sizes) > _MOST_STEPS:
        return 0.0
    fractions = [Fraction(size / sizes[0]).limit_denominator(_MOST_STEPS) for size in sizes]
    steps = lcm(*(fraction.denominator for fraction in fractions))
    if steps > _MOST_STEPS:
        return 0.0
    unit = float(sizes[0]) / steps
    return unit if np.allclose(sizes / unit, np.rint(sizes / unit), rtol=1e-9, atol=0) else 0.0


def _debt_in_units(law: PayLaw, period: int, unit: float) -> _Debt:
    """Pay in steps often sums to just nothing, which a lattice that is off those steps blurs."""
    steps = np.rint(law.amounts[0] / unit).astype(int)
    one_round = np.bincount(steps % _POINTS, law.chances[0], _POINTS)
    wrapped = fft.irfft(fft.rfft(one_round) ** period, _POINTS)
    balance = round(period * float(law.mean[0]) / unit) + np.arange(_POINTS) - _POINTS // 2
    chances = wrapped[balance % _POINTS]
    chance = float(np.clip(chances[balance <= 0].sum(), 0, 1))
    if chance < _NEVER:
        return _Debt(chance=0.0, mean=0.0)
    return _Debt(chance, max(-unit * float((chances * balance.clip(max=0)).sum()), 0.0))
