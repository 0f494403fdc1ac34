"""Pay that no coalition can beat.

One price p supports every recruit's effort. With a = ξx + ξ, β = p·a², the honest reading H of
variance W, and e = a·x̂ − ξ·H, sensor i is paid

    γ − β·(x̂ − H)² − p·Σ over j ≠ i of (e·eⱼ − ξ·ξⱼ·W)

A coalition's expected pay then changes by −p·T² times the change that it makes in the MSE of the
contracted estimate, where T = ξx + Σξ, and that always outweighs the cost that it saves.

Completing the square splits this into the paper's rule against the reference R = H − S/(2a), where
S is the sum of the others' e, and a side payment that the sensor's own report does not touch.
"""

from dataclasses import replace

import numpy as np

from ..arrays import Bools, Floats, ratio
from ..contract import Contracts
from ..per_round import PerRound, for_all_sensors
from ..strategy import Signal
from .payment import QuadraticPay
from .references import Honest, NoiseComponent, Reference, sum_of_others
from .spread import GapCovariance, PayVariance


class CoalitionProofPay(QuadraticPay):
    """The paper's rule against an honest sensor, less a charge for errors that recruits share.

    The `Offsetting` reference gives both the comparison and the side payment.
    """

    traits = replace(QuadraticPay.traits, charges_for_harm=True)
    needs_one_price = True
    prices_void_reports = True  # paying nothing would let a member escape its fine

    def build_references(
        self, kind: str, asked: Floats, honest_precision: float, prior: float
    ) -> Reference:
        return Offsetting(asked, honest_precision, prior)

    @classmethod
    def scenario_conflict(cls, reference: str, kind: str) -> str:
        if reference != "honest":
            return (
                'payment = "coalition_proof" needs a reference that no ring can reach. Set '
                'reference = "honest", and add [honest] with its precision.'
            )
        if kind in ("m2", "paper"):
            return (
                f'payment = "coalition_proof" cannot go with kind = "{kind}": its proof needs '
                "efforts that one price supports, and full effort may not be one. Remove kind."
            )
        return ""


class Offsetting(Honest):
    """The honest reading, moved against the errors in the other recruits' estimates."""

    reads = "estimate"
    normal_gap = False
    in_words = (
        "the honest sensor's measurement. A further term charges for errors shared with others"
    )

    def __init__(self, asked: Floats, honest_precision: float, prior: float) -> None:
        super().__init__(asked, honest_precision)
        self._prior = prior
        self._total = (prior + asked) * (asked > 0)
        """a, in the formulas above."""
        self._half = ratio(0.5, self._total)
        self._others_effort = sum_of_others(asked)

    def average(self, values: Floats) -> Floats:
        return -self._half * sum_of_others(self._total * values)

    def variance(self, loading: Floats) -> Floats:
        return np.zeros_like(loading)

    def designed_variance(self) -> Floats:
        return np.full(self.asked.shape, 1 / self.honest_precision)

    def signal(self, reported: Signal, prior: float) -> Signal:
        """Its `noise` is net of the side payment, so that the paper's formula gives all the pay."""
        trust = ratio(self.asked, self._total)
        shift = self.average(reported.gain - trust)
        bias = self.average(reported.bias)
        refunded = (2 * (1 - trust) + shift) * shift / prior + bias * bias
        return Signal(1 + shift, bias, 1 / self.honest_precision - refunded)

    def draw(
        self,
        reported: Floats,
        void: Bools | None,
        honest: PerRound,
        rng: np.random.Generator | None,
    ) -> Floats:
        reading: Floats = for_all_sensors(honest)
        return reading * (1 + self._half * self._others_effort) + self.average(reported)

    def side_payment(self, contracts: Contracts, reference: Floats, honest: PerRound) -> Floats:
        reading: Floats = for_all_sensors(honest)
        price = ratio(contracts.beta, self._total**2)
        others_errors = 2 * self._total * (reading - reference)  # S
        expected = self.asked * self._others_effort / self.honest_precision
        return price * (others_errors * (others_errors / 4 - self._prior * reading) + expected)

    def designed_mixture(self) -> list[NoiseComponent]:
        return []

    def gap_covariance(self, prior: float) -> GapCovariance | None:
        return None

    def quadratic_pay_variance(self, contract: Contracts, prior: float) -> PayVariance:
        """By Isserlis's theorem, from the covariances that the names below spell.

        With h = ξx·H, a sensor loses p·(u² + e·S), where u = e − h. All n together lose
        p·(v² + (n − 1)·h²), where v = Σe − h.
        """
        price = contract.beta / self._total**2
        noise = 1 / self.honest_precision
        own = self.asked
        others = self._others_effort
        u_u = self._total + self._total**2 * noise
        u_e = own + self._total * own * noise
        u_s = self._total * others * noise
        e_e = own + own**2 * noise
        s_s = others + others**2 * noise
        e_s = own * others * noise
        each = price**2 * (2 * u_u**2 + 4 * u_e * u_s + e_e * s_s + e_s**2)

        precision = prior + own.sum()
        v_v = precision + precision**2 * noise
        v_h = prior + precision * prior * noise
        h_h = prior + prior**2 * noise
        extra = len(own) - 1
        total = 2 * price.mean() ** 2 * (v_v**2 + 2 * extra * v_h**2 + extra**2 * h_h**2)
        return PayVariance(each, float(total))
