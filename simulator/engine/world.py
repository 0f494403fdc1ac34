"""Nature: the truth, and the noise in every measurement."""

import numpy as np

from ...mechanism.arrays import Floats, ratio, some
from ...mechanism.prior import Prior
from ..streams import Stream, stream


class World:
    """Draws the same numbers whatever the sensors do. Values are distances from the prior mean."""

    def __init__(self, prior: Prior, noise_degrees: float | None, seed: int) -> None:
        self._precision, self._degrees = prior.precision, noise_degrees
        self._truth, self._noise = stream(seed, Stream.TRUTH), stream(seed, Stream.NOISE)
        self._spread, self._shared_spread = prior.variance**0.5, prior.shared_variance**0.5
        self._effort: Floats | None = None

    def draw(self) -> tuple[float, float]:
        """The truth, and what all sensors measure: the truth plus the error that they share."""
        truth = self._truth.standard_normal() * self._spread
        return truth, truth + self._truth.standard_normal() * self._shared_spread

    def measure(self, signal: float, effort: Floats) -> tuple[Floats, Floats]:
        """Each sensor's measurement and local estimate. With no effort, both are the prior mean."""
        if effort is not self._effort:
            self._effort, root = effort, np.sqrt(effort)
            self._trust = effort / (self._precision + effort)
            idle = some(effort == 0)
            self._deviation = ratio(1.0, root) if idle else 1.0 / root
            self._measures = np.sign(effort) if idle else 1.0
        noise: Floats
        count: int = effort.shape[-1]
        if self._degrees is None:
            noise = self._noise.standard_normal(count)
        else:  # Student's t, scaled to the variance that the effort promises
            noise = self._noise.standard_t(self._degrees, count)
            noise *= (1 - 2 / self._degrees) ** 0.5
        measurement = noise * self._deviation
        measurement += signal * self._measures
        return measurement, measurement * self._trust
