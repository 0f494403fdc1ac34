"""Nature: the truth, and the noise in every measurement."""

from collections.abc import Sequence
from math import sqrt
from typing import NamedTuple

import numpy as np

from ...mechanism.arrays import Floats, Ints
from ...mechanism.exact import Play
from ...mechanism.per_round import PerRound, for_all_sensors
from ...mechanism.prior import Prior
from ...mechanism.streams import Stream, stream


class Pair(NamedTuple):
    """A measurement and an estimate for each sensor."""

    measurement: Floats
    estimate: Floats

    def take(self, rounds: slice) -> "Pair":
        """Some of its rows, if it has one for each of several rounds."""
        return Pair(self.measurement[rounds], self.estimate[rounds])


class Draw(NamedTuple):
    """One round's chance, as distances from its prior mean: the forecast, where there is one.

    For several rounds, each field has a row for each.
    """

    truth: PerRound
    signal: PerRound
    """What all sensors measure: the truth plus the error that they share."""
    noise: Floats
    """Each sensor's own error, at a variance of 1."""

    @classmethod
    def stacked(cls, draws: Sequence["Draw"]) -> "Draw":
        return cls(
            truth=np.array([draw.truth for draw in draws]),
            signal=np.array([draw.signal for draw in draws]),
            noise=np.array([draw.noise for draw in draws]),
        )

    def take(self, rounds: slice | Ints) -> "Draw":
        return Draw(self.truth[rounds], self.signal[rounds], self.noise[rounds])

    def seen_by(self, play: Play) -> Pair:
        """What sensors who make these efforts find. With no effort, it is the prior mean."""
        measurement = self.noise * play.noise + for_all_sensors(self.signal) * play.measures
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
        self._level: PerRound = 0.0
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
        news = self._truths.standard_normal()
        shared_error = self._truths.standard_normal()
        return self._from_normals(news, shared_error, self._fresh_noise(self._sensors), forecast)

    def draw_rounds(self, rounds: int) -> Draw:
        """The same numbers as so many calls of `draw`, as distances from the long-run mean."""
        if self._persistence or self._noise_persistence:  # each round follows from the last
            return Draw.stacked([self.draw() for _ in range(rounds)])
        news, shared_error = self._truths.standard_normal((rounds, 2)).T
        return self._from_normals(news, shared_error, self._fresh_noise((rounds, self._sensors)))

    def _from_normals(
        self, news: PerRound, shared_error: PerRound, noise: Floats, forecast: float = 0.0
    ) -> Draw:
        level = news * self._spread
        if self._persistence:
            level = self._level = self._persistence * self._level + level
        if kept := self._noise_persistence:
            noise = self._noise = kept * self._noise + sqrt(1 - kept**2) * noise
        truth = level - forecast
        return Draw(truth, truth + shared_error * self._shared_spread, noise)

    def _fresh_noise(self, shape: int | tuple[int, int]) -> Floats:
        if self._degrees is None:
            return self._noises.standard_normal(shape)
        unit_variance: float = (1 - 2 / self._degrees) ** 0.5
        return self._noises.standard_t(self._degrees, shape) * unit_variance
