"""Nature: the truth, and the noise in every measurement."""

import numpy as np

from ...mechanism.arrays import Floats
from ...mechanism.exact import Play
from ...mechanism.prior import Prior
from ...mechanism.streams import Stream, stream


class World:
    """Draws the same numbers whatever the sensors do. Values are distances from the prior mean."""

    def __init__(self, prior: Prior, noise_degrees: float | None, sensors: int, seed: int) -> None:
        self._degrees, self._sensors = noise_degrees, sensors
        self._truths, self._noises = stream(seed, Stream.TRUTH), stream(seed, Stream.NOISE)
        self._spread, self._shared_spread = prior.variance**0.5, prior.shared_variance**0.5
        self.truth = np.nan
        self.signal = np.nan
        """What all sensors measure: the truth plus the error that they share."""
        self.noise = np.zeros(sensors)
        """Each sensor's own error, at a variance of 1."""

    def draw(self) -> None:
        self.truth = self._truths.standard_normal() * self._spread
        self.signal = self.truth + self._truths.standard_normal() * self._shared_spread
        if self._degrees is None:
            self.noise = self._noises.standard_normal(self._sensors)
        else:
            self.noise = self._noises.standard_t(self._degrees, self._sensors)
            self.noise *= (1 - 2 / self._degrees) ** 0.5

    def measure(self, play: Play) -> tuple[Floats, Floats]:
        """Each sensor's measurement and local estimate. With no effort, both are the prior mean."""
        measurement = self.noise * play.noise
        measurement += self.signal * play.measures
        return measurement, measurement * play.trust
