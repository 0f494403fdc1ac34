"""Nature: the truth, and the noise in every measurement."""

from math import sqrt

import numpy as np

from ...mechanism.arrays import Floats
from ...mechanism.exact import Play
from ...mechanism.prior import Prior
from ...mechanism.streams import Stream, stream


class World:
    """Draws the same numbers whatever the sensors do.

    Values are distances from the round's prior mean, which is the forecast where there is one.
    """

    def __init__(self, prior: Prior, noise_degrees: float | None, sensors: int, seed: int) -> None:
        self._degrees, self._sensors = noise_degrees, sensors
        self._truths, self._noises = stream(seed, Stream.TRUTH), stream(seed, Stream.NOISE)
        self._spread, self._shared_spread = prior.variance**0.5, prior.shared_variance**0.5
        self._persistence = self._noise_persistence = self._level = 0.0
        self.truth = np.nan
        self.signal = np.nan
        """What all sensors measure: the truth plus the error that they share."""
        self.noise = np.zeros(sensors)
        """Each sensor's own error, at a variance of 1."""

    def persist(self, truth: float, noise: float, mse: float, rng: np.random.Generator) -> float:
        """Give the truth and the noise these persistences, as if they had always had them.

        Returns an estimate, with this MSE, of the truth before round 1. So play starts in the
        steady state.
        """
        self._persistence, self._noise_persistence = truth, noise
        self._level = rng.standard_normal() * self._spread
        known = max(1 - mse / self._spread**2, 0.0)
        estimate = known * self._level + rng.standard_normal() * sqrt(known * mse)
        self._spread *= sqrt(1 - truth**2)
        if noise:
            self.noise = rng.standard_normal(self._sensors)
        return float(estimate)

    def draw(self, forecast: float = 0.0) -> None:
        """`forecast` is the round's prior mean, as a distance from the long-run mean."""
        self._level = (
            self._persistence * self._level + self._truths.standard_normal() * self._spread
        )
        self.truth, before = self._level - forecast, self.noise
        self.signal = self.truth + self._truths.standard_normal() * self._shared_spread
        if self._degrees is None:
            self.noise = self._noises.standard_normal(self._sensors)
        else:
            self.noise = self._noises.standard_t(self._degrees, self._sensors)
            self.noise *= (1 - 2 / self._degrees) ** 0.5
        if kept := self._noise_persistence:
            self.noise = kept * before + sqrt(1 - kept**2) * self.noise

    def measure(self, play: Play) -> tuple[Floats, Floats]:
        """Each sensor's measurement and local estimate. With no effort, both are the prior mean."""
        measurement = self.noise * play.noise
        measurement += self.signal * play.measures
        return measurement, measurement * play.trust
