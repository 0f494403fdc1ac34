"""Payment rules: the interface, the paper's rule, and the two naive ones that it dismisses."""

from abc import ABC, abstractmethod

import numpy as np

from ..arrays import Floats, ratio
from ..contract import Contracts, Reports, Situation
from ..errors import InputError
from ..strategy import Profile, Strategy
from .references import REFERENCES, Reference
from .spread import Parabola
from .traits import Traits


class PaymentRule(ABC):
    """How reports become money. A rule of your own needs only `pay`.

    Its expected pay, best reply and steepness are then found numerically, by trying copies of it on
    made-up reports. With `expected_pay` and `best_reply` too, regret is exact. Every array has an
    entry for each sensor, and reports and references are distances from the prior mean. The
    constructor's arguments are the rule's keys in a scenario.

    Attributes:
        rng: During `pay`, a stream that the scenario's seed repeats, unless you set your own.
    """

    rng: np.random.Generator

    traits = Traits()
    needs_one_price = False
    """Whether its contracts need efforts that one price for precision supports."""
    prices_void_reports = False
    """Whether a void report is paid and fused as one of the prior mean, and not left out."""

    @abstractmethod
    def pay(self, contract: Contracts, reports: Reports, reference: Floats) -> Floats:
        """What the sensors earn in one round.

        Args:
            contract: The terms that were posted.
            reports: What the sensors sent.
            reference: What each sensor's estimate is compared with.

        Returns:
            Each sensor's pay. A negative amount is a fine.
        """

    def expected_pay(self, situation: Situation, profile: Profile) -> Floats:
        """The exact expected pay of linear strategies.

        Args:
            situation: The contracts, costs, prior and references that the sensors face.
            profile: Their strategies, as a `Strategy` whose fields are all arrays.

        Returns:
            Each sensor's expected pay; NaN where it is not known.
        """
        return np.full(profile.effort.shape, np.nan)

    def best_reply(self, situation: Situation) -> Strategy | None:
        """The strategy that gives each sensor the most expected pay, net of its cost.

        Args:
            situation: The contracts, costs, prior and references that the sensors face.

        Returns:
            The strategies, or None if no formula gives them.
        """
        return None

    def steepness(self, contract: Contracts, variance: Floats) -> Floats | None:
        """The expected pay that is lost for each unit of variance in the gap to the reference.

        Args:
            contract: The terms that were posted.
            variance: The variance of each sensor's gap.

        Returns:
            Each sensor's rate of loss, or None if no formula gives it.
        """
        return None

    def adapt(self, situation: Situation) -> Contracts:
        """Turn the paper's contracts into those of this rule.

        Args:
            situation: The paper's contracts, against references that do as asked.

        Returns:
            The contracts to post.
        """
        return situation.contract

    def retainer(self, contract: Contracts) -> Floats:
        """The pay in a round with no audit.

        Args:
            contract: The terms that were posted.

        Returns:
            Each sensor's pay.
        """
        return contract.expected_pay

    def truthful_pay(self, contract: Contracts) -> Parabola | None:
        """A truthful sensor's pay, if it is a parabola in the gap. Its spread is then exact."""
        return None

    def build_references(
        self, kind: str, asked: Floats, honest_precision: float, prior: float
    ) -> Reference:
        """The references of sensors that were asked these efforts, by the scenario's `kind`."""
        return REFERENCES[kind](asked, honest_precision)

    @classmethod
    def scenario_conflict(cls, reference: str, kind: str) -> str:
        """Why the rule cannot go with this `mechanism.reference` and `mechanism.kind`; or ""."""
        return ""


def expected_gap(situation: Situation, profile: Profile) -> tuple[Floats, Floats]:
    """The mean and variance of reported estimate minus reference."""
    gain, bias, noise = situation.reference
    unknown = 1 / (situation.prior_precision + profile.effort)
    known = unknown * profile.effort / situation.prior_precision
    variance = (profile.estimate_scale - gain) ** 2 * known + gain * gain * unknown
    return profile.estimate_bias - bias, variance + profile.estimate_noise**2 + noise


class QuadraticPay(PaymentRule):
    """The paper's rule: γ − β·(reported estimate − reference)², a proper scoring rule."""

    traits = Traits(
        pure=True,
        own_reports_only=True,
        gap_only=True,
        quadratic=True,
        any_noise=True,
        one_best_reply=True,
        pays_as_posted=True,
    )

    def pay(self, contract: Contracts, reports: Reports, reference: Floats) -> Floats:
        gap = reports.estimate - reference
        return contract.gamma - contract.beta * gap**2

    def expected_pay(self, situation: Situation, profile: Profile) -> Floats:
        mean, variance = expected_gap(situation, profile)
        return situation.contract.gamma - situation.contract.beta * (mean * mean + variance)

    def best_reply(self, situation: Situation) -> Strategy:
        # Report the reference's conditional mean: no strategy, linear or not, does better.
        gain, bias, _ = situation.reference
        return Strategy(self.best_effort(situation), estimate_scale=gain, estimate_bias=bias)

    def best_effort(self, situation: Situation) -> Floats:
        """The effort that goes with the best report. The asked one wins a tie."""
        contract, costs, prior, reference = situation
        return costs.best_effort(contract.beta * reference.gain**2, prior, prefer=contract.effort)

    def steepness(self, contract: Contracts, variance: Floats) -> Floats:
        return contract.beta

    def truthful_pay(self, contract: Contracts) -> Parabola:
        return Parabola(top=contract.gamma, slope=contract.beta)


def _without_slope(contract: Contracts) -> Contracts:
    return contract._replace(beta=np.zeros_like(contract.beta), gamma=contract.expected_pay)


class FlatPay(PaymentRule):
    """The cost of the asked effort, whatever is reported. It fails by moral hazard."""

    traits = Traits(
        pure=True,
        own_reports_only=True,
        gap_only=True,
        any_noise=True,
        never_fines=True,
        pays_as_posted=True,
    )

    def adapt(self, situation: Situation) -> Contracts:
        return _without_slope(situation.contract)

    def pay(self, contract: Contracts, reports: Reports, reference: Floats) -> Floats:
        return contract.expected_pay + np.zeros_like(reports.estimate)

    def expected_pay(self, situation: Situation, profile: Profile) -> Floats:
        return situation.contract.expected_pay + np.zeros_like(profile.effort)

    def best_reply(self, situation: Situation) -> Strategy:
        return Strategy(effort=0.0)

    def steepness(self, contract: Contracts, variance: Floats) -> Floats:
        return contract.beta

    def truthful_pay(self, contract: Contracts) -> Parabola:
        return Parabola(top=contract.expected_pay, slope=np.zeros_like(contract.beta))


class ClaimedPrecisionPay(PaymentRule):
    """A price for each unit of precision that the reports imply. It fails by adverse selection."""

    traits = Traits(pure=True, own_reports_only=True, any_noise=True, pays_as_posted=True)

    def adapt(self, situation: Situation) -> Contracts:
        return _without_slope(situation.contract)

    def pay(self, contract: Contracts, reports: Reports, reference: Floats) -> Floats:
        return ratio(contract.expected_pay, contract.effort) * reports.claimed_effort

    def expected_pay(self, situation: Situation, profile: Profile) -> Floats:
        # The claim is the same every round if the reports are both constant, or both pure scalings.
        prior = situation.prior_precision
        idle = profile.effort == 0
        shrunk = profile.estimate_scale * profile.effort / (prior + profile.effort)
        estimate = np.where(idle, profile.estimate_bias, shrunk)
        measurement = np.where(idle, profile.measurement_bias, profile.measurement_scale)
        reports = Reports(estimate, measurement, prior, situation.costs.max_effort)
        unbiased = (profile.estimate_bias == 0) & (profile.measurement_bias == 0)
        steady = (idle | unbiased) & (profile.estimate_noise + profile.measurement_noise == 0)
        return np.where(steady, self.pay(situation.contract, reports, estimate), np.nan)

    def best_reply(self, situation: Situation) -> Strategy:
        # Measure nothing, and report twice the same guess, which claims a perfect measurement.
        guess = 1e-3 / np.sqrt(situation.prior_precision)
        return Strategy(effort=0.0, estimate_bias=guess, measurement_bias=guess)

    def truthful_pay(self, contract: Contracts) -> Parabola:
        return Parabola(top=contract.expected_pay, slope=np.zeros_like(contract.beta))


def check_parameter(rule: str, key: str, value: object, low: float, high: float) -> None:
    """Raise unless a shipped rule's parameter is a number in this range."""
    if isinstance(value, bool) or not (isinstance(value, int | float) and low <= value <= high):
        raise InputError(
            f"in the payment rule {rule}, {key} must be a number from {low:g} to {high:g}, not "
            f"{value!r}."
        )
