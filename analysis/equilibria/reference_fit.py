"""How each sensor's reference really follows the signal, fitted by least squares.

The strategies that the policies state give each reference's law. Their real reports may differ, so
the difference is regressed on the signal, and corrects that law.
"""

from collections import defaultdict
from dataclasses import dataclass
from itertools import product

import numpy as np

from ...mechanism.arrays import Floats, ratio
from ...mechanism.contract import Situation
from ...mechanism.exact import expected_utility
from ...mechanism.rules.payment import PaymentRule
from ...mechanism.strategy import Profile, Signal, Strategy
from .recording import Block

_STANDARD_ERRORS = 3
"""How far off a fitted gain or bias may be."""


@dataclass(frozen=True)
class ReferenceFit:
    """Each reference's law, with the standard errors of its gain and bias."""

    law: Signal
    gain_error: Floats
    bias_error: Floats

    def most_missed(self, rule: PaymentRule, situation: Situation, reply: Profile) -> Floats:
        """What the best reply to this law could miss, were the fit as far off as it may be."""
        losses = []
        for gain_errors, bias_errors in product((-_STANDARD_ERRORS, _STANDARD_ERRORS), repeat=2):
            law = self.law._replace(
                gain=self.law.gain + gain_errors * self.gain_error,
                bias=self.law.bias + bias_errors * self.bias_error,
            )
            real = situation._replace(reference=law)
            best = Profile.of(rule.best_reply(real) or Strategy(), situation.contract.effort)
            losses.append(expected_utility(rule, real, best) - expected_utility(rule, real, reply))
        most: Floats = np.nan_to_num(np.max(losses, axis=0), nan=np.inf)
        return most


class ReferenceRegression:
    """Running sums for each sensor, over the rounds in which it had a reference."""

    def __init__(self, sensors: int) -> None:
        self._rounds = np.zeros(sensors)
        self._sums: dict[str, Floats] = defaultdict(lambda: np.zeros(sensors))

    def add(self, block: Block) -> None:
        signal = block.played.signal
        difference = block.played.reference - block.stated.reference
        has_reference = ~np.isnan(difference)
        difference = np.nan_to_num(difference)
        terms = {
            "signal": signal,
            "signal_squared": signal * signal,
            "difference": difference,
            "difference_squared": difference * difference,
            "product": difference * signal,
            "stated_gain": block.stated.reference_gain,
            "stated_bias": block.stated.reference_bias,
            "stated_variance": block.stated.reference_variance,
        }
        self._rounds += has_reference.sum(axis=0)
        for name, values in terms.items():
            self._sums[name] += (has_reference * values).sum(axis=0)

    def fit(self) -> ReferenceFit:
        mean = {name: ratio(total, self._rounds) for name, total in self._sums.items()}
        signal_variance = mean["signal_squared"] - mean["signal"] ** 2
        difference_variance = mean["difference_squared"] - mean["difference"] ** 2
        covariance = mean["product"] - mean["difference"] * mean["signal"]
        slope = ratio(covariance, signal_variance)
        residual_variance = np.maximum(difference_variance - slope * covariance, 0.0)
        sampling_variance = ratio(residual_variance, self._rounds)
        return ReferenceFit(
            law=Signal(
                gain=mean["stated_gain"] + slope,
                bias=mean["stated_bias"] + mean["difference"] - slope * mean["signal"],
                noise=np.maximum(mean["stated_variance"], 0.0) + residual_variance,
            ),
            gain_error=np.sqrt(ratio(sampling_variance, signal_variance)),
            bias_error=np.sqrt(sampling_variance),
        )
