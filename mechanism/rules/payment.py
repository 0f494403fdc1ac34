"""Payment rules: the interface, the paper's rule, and the two naive ones that it dismisses."""

from abc import ABC, abstractmethod

import numpy as np

from ..arrays import Floats, ratio
from ..contract import Contracts, Reports, Situation
from ..strategy import Profile, Strategy


class PaymentRule(ABC):
    """How reports become money. A rule of your own needs only `pay`.

    With `expected_pay` and `best_reply` too, regret is exact and `best_response` can play it.
    """

    @abstractmethod
    def pay(self, contract: Contracts, reports: Reports, reference: Floats) -> Floats:
        """Each sensor's pay this round. `reference` is a distance from the prior mean."""

    def expected_pay(self, situation: Situation, profile: Profile) -> Floats:
        """The exact expected pay of linear strategies; NaN where it is not known."""
        return np.full(profile.effort.shape, np.nan)

    def best_reply(self, situation: Situation) -> Strategy | None:
        """Each sensor's best strategy; None if that is not known."""
        return None

    def steepness(self, contract: Contracts, variance: Floats) -> Floats | None:
        """Expected pay lost per unit of variance in the gap to the reference, if that applies."""
        return None

    def adapt(self, situation: Situation) -> Contracts:
        """The contracts to post, given the ordinary ones in the designed equilibrium."""
        return situation.contract

    def retainer(self, contract: Contracts) -> Floats:
        """The pay in a round with no audit."""
        return contract.expected_pay


def expected_gap(situation: Situation, profile: Profile) -> tuple[Floats, Floats]:
    """The mean and variance of reported estimate minus reference."""
    gain, bias, noise = situation.reference
    unknown = 1 / (situation.prior_precision + profile.effort)
    known = unknown * profile.effort / situation.prior_precision
    variance = (profile.estimate_scale - gain) ** 2 * known + gain * gain * unknown
    return profile.estimate_bias - bias, variance + profile.estimate_noise**2 + noise


class QuadraticPay(PaymentRule):
    """The paper's rule: γ − β·(reported estimate − reference)²."""

    def pay(self, contract: Contracts, reports: Reports, reference: Floats) -> Floats:
        gap = reports.estimate - reference
        gap *= gap
        gap *= contract.beta
        return np.subtract(contract.gamma, gap, out=gap)

    def expected_pay(self, situation: Situation, profile: Profile) -> Floats:
        mean, variance = expected_gap(situation, profile)
        return situation.contract.gamma - situation.contract.beta * (mean * mean + variance)

    def best_reply(self, situation: Situation) -> Strategy:
        """Report the reference's conditional mean: no strategy, linear or not, does better."""
        gain, bias, _ = situation.reference
        return Strategy(self.best_effort(situation), gain, bias)

    def best_effort(self, situation: Situation) -> Floats:
        contract, costs, prior, reference = situation
        return costs.best_effort(contract.beta * reference.gain**2, prior, prefer=contract.effort)

    def steepness(self, contract: Contracts, variance: Floats) -> Floats:
        return contract.beta


class FlatPay(PaymentRule):
    """The cost of the asked effort, whatever is reported. It fails by moral hazard."""

    def adapt(self, situation: Situation) -> Contracts:
        contract = situation.contract
        return contract._replace(beta=0 * contract.beta, gamma=contract.expected_pay)

    def pay(self, contract: Contracts, reports: Reports, reference: Floats) -> Floats:
        return contract.expected_pay.copy()

    def expected_pay(self, situation: Situation, profile: Profile) -> Floats:
        return situation.contract.expected_pay + 0 * profile.effort

    def best_reply(self, situation: Situation) -> Strategy:
        return Strategy(effort=0.0)

    def steepness(self, contract: Contracts, variance: Floats) -> Floats:
        return contract.beta


class ClaimedPrecisionPay(PaymentRule):
    """A price for each unit of precision that the reports imply. It fails by adverse selection."""

    adapt = FlatPay.adapt

    def pay(self, contract: Contracts, reports: Reports, reference: Floats) -> Floats:
        return ratio(contract.expected_pay, contract.effort) * reports.claimed_effort

    def expected_pay(self, situation: Situation, profile: Profile) -> Floats:
        # The claim is the same every round if the reports are both constant, or both pure scalings.
        prior, idle = situation.prior_precision, profile.effort == 0
        shrunk = profile.estimate_scale * profile.effort / (prior + profile.effort)
        estimate = np.where(idle, profile.estimate_bias, shrunk)
        measurement = np.where(idle, profile.measurement_bias, profile.measurement_scale)
        reports = Reports(estimate, measurement, prior, situation.costs.max_effort)
        unbiased = (profile.estimate_bias == 0) & (profile.measurement_bias == 0)
        steady = (idle | unbiased) & (profile.estimate_noise + profile.measurement_noise == 0)
        return np.where(steady, self.pay(situation.contract, reports, estimate), np.nan)

    def best_reply(self, situation: Situation) -> Strategy:
        """Measure nothing, and report twice the same guess, which claims a perfect measurement."""
        guess = 1e-3 / np.sqrt(situation.prior_precision)
        return Strategy(effort=0.0, estimate_bias=guess, measurement_bias=guess)
