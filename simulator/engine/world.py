"""Nature: the truth, and the noise in every measurement."""

from math import sqrt
from typing import NamedTuple

import numpy as np

from ...mechanism.arrays import Floats
from ...mechanism.exact import Play
from ...mechanism.prior import Prior
from ...mechanism.streams import Stream, stream


class Pair(NamedTuple):
    """A measurement and an estimate for each sensor."""

    measurement: Floats
    estimate: Floats


class Draw(NamedTuple):
    """One round's chance, as distances from its prior mean: the forecast, where there is one."""

    truth: float
    signal: float
    """What all sensors measure: the truth plus the error that they share."""
    noise: Floats
    """Each sensor's own error, at a variance of 1."""

    def seen_by(self, play: Play) -> Pair:
        """What sensors who make these efforts find. With no effort, it is the prior mean."""
        measurement = self.noise * play.noise + self.signal * play.measures
        return Pair(measurement, measurement * play.trust)


class World:
    """Draws the same numbers whatever the sensors do."""

    def __init__(self, prior: Prior, noise_degrees: float | None, sensors: int, seed: int) -> None:
        self._degrees = noise_degrees
        self._sensors = sensors
        self.reseed(seed)
        self._spread = prior.variance**0.5
        self._shared_spread = prior.shared_variance**0.5
        self._persistence = 0.0
        self._noise_persistence = 0.0
        self._level = 0.0
        """The last truth, as a distance from the long-run mean."""
        self._noise = np.zeros(sensors)

    def reseed(self, seed: int) -> None:
        """Take all later draws from this seed. What persists from earlier rounds stays."""
        self._truths = stream(seed, Stream.TRUTH)
        self._noises = stream(seed, Stream.NOISE)

    def persist(self, truth: float, noise: float, mse: float, rng: np.random.Generator) -> float:
        """Give the truth and the noise these persistences, as if they had always had them.

        Returns an estimate, with this MSE, of the truth before round 1. So play starts in the
        steady state.
        """
        self._persistence = truth
        self._noise_persistence = noise
        self._level = rng.standard_normal() * self._spread
        known = max(1 - mse / self._spread**2, 0.0)
        estimate = known * self._level + rng.standard_normal() * sqrt(known * mse)
        self._spread *= sqrt(1 - truth**2)
        if noise:
            self._noise = rng.standard_normal(self._sensors)
        return float(estimate)

    def draw(self, forecast: float = 0.0) -> Draw:
        """`forecast` is the round's prior mean, as a distance from the long-run mean."""
        news = self._truths.standard_normal() * self._spread
        self._level = self._persistence * self._level + news
        truth = self._level - forecast
        signal = truth + self._truths.standard_normal() * self._shared_spread
        noise = self._fresh_noise()
        if kept := self._noise_persistence:
            noise = kept * self._noise + sqrt(1 - kept**2) * noise
        self._noise = noise
        return Draw(truth, signal, noise)

    def _fresh_noise(self) -> Floats:
        if self._degrees is None:
            return self._noises.standard_normal(self._sensors)
        unit_variance: float = (1 - 2 / self._degrees) ** 0.5
        return self._noises.standard_t(self._degrees, self._sensors) * unit_variance
