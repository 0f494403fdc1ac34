"""Output agreement: a fixed bonus for an estimate that lies close to the reference."""

from dataclasses import dataclass

import numpy as np
from scipy.special import erf, ndtr

from ..arrays import Floats, ratio
from ..contract import Contracts, Reports, Situation
from ..strategy import Profile, Strategy
from .effort_search import best_effort
from .payment import PaymentRule, check_parameter, expected_gap
from .spread import Parabola
from .traits import Traits

_TINY = 1e-300
"""Keeps a divisor above 0."""


@dataclass(frozen=True)
class OutputAgreement(PaymentRule):
    """A bonus if the estimate is within `tolerance` standard deviations of the reference.

    The deviation is that of the designed gap. The bonus is set so that doing as asked earns what
    it does under the paper's rule. In the contract, γ is the bonus and √(γ/β) the gap allowed.
    """

    tolerance: float = 1.0

    traits = Traits(
        pure=True, own_reports_only=True, gap_only=True, never_fines=True, pays_as_posted=True
    )

    def __post_init__(self) -> None:
        check_parameter("output_agreement", "tolerance", self.tolerance, low=1e-3, high=1e3)

    def adapt(self, situation: Situation) -> Contracts:
        contract = situation.contract
        bonus = contract.expected_pay / erf(self.tolerance / np.sqrt(2))
        _, variance = expected_gap(situation, Profile.of(Strategy(), contract.effort))
        squared_reach = self.tolerance**2 * variance
        return contract._replace(beta=bonus / squared_reach, gamma=bonus)

    def pay(self, contract: Contracts, reports: Reports, reference: Floats) -> Floats:
        agrees = np.abs(reports.estimate - reference) <= _reach(contract)
        return contract.gamma * agrees

    def retainer(self, contract: Contracts) -> Floats:
        # Any pay outside audits would have to be taken back, by fines, within them.
        return np.zeros_like(contract.expected_pay)

    def expected_pay(self, situation: Situation, profile: Profile) -> Floats:
        contract = situation.contract
        return contract.gamma * _chance(contract, *expected_gap(situation, profile))

    def truthful_pay(self, contract: Contracts) -> Parabola:
        return Parabola(contract.gamma, slope=np.zeros_like(contract.beta), reach=_reach(contract))

    def best_reply(self, situation: Situation) -> Strategy:
        # A normal gap is likeliest to be small when it is centred, whatever the effort.
        contract, costs, prior, (gain, bias, noise) = situation

        def pay(effort: Floats) -> Floats:
            return contract.gamma * _chance(contract, 0.0, gain**2 / (prior + effort) + noise)

        effort = best_effort(pay, costs, contract.effort, tie=1e-13 * contract.gamma)
        return Strategy(effort, estimate_scale=gain, estimate_bias=bias)

    def steepness(self, contract: Contracts, variance: Floats) -> Floats:
        variance = variance + _TINY
        score = np.minimum(_reach(contract) / np.sqrt(variance), 40.0)  # its density is 0 by then
        density = np.exp(-(score**2) / 2) / np.sqrt(2 * np.pi)
        steepness: Floats = contract.gamma * score * density / variance
        return steepness


def _reach(contract: Contracts) -> Floats:
    return np.sqrt(ratio(contract.gamma, contract.beta))


def _chance(contract: Contracts, mean: Floats | float, variance: Floats) -> Floats:
    """That a normal gap is within reach."""
    reach = _reach(contract)
    spread = np.sqrt(np.maximum(variance, _TINY))
    chance: Floats = ndtr((reach - np.abs(mean)) / spread) - ndtr((-reach - np.abs(mean)) / spread)
    return chance
