"""Linear strategies: an effort, and reports that are a scale, a bias and noise from the truth."""

from dataclasses import dataclass, fields
from operator import attrgetter
from types import EllipsisType
from typing import Any, NamedTuple

import numpy as np

from .arrays import Floats, Ints, ratio


@dataclass(frozen=True)
class Strategy:
    """One number for all of a policy's sensors, or an array with one for each.

    A sensor with measurement y and local estimate x̂, both as distances from the prior mean, reports
    `estimate_scale`·x̂ + `estimate_bias` + N(0, `estimate_noise`²), and likewise for y.
    An `effort` of None is the contracted one.
    """

    effort: Floats | float | None = None
    estimate_scale: Floats | float = 1.0
    estimate_bias: Floats | float = 0.0
    estimate_noise: Floats | float = 0.0
    measurement_scale: Floats | float = 1.0
    measurement_bias: Floats | float = 0.0
    measurement_noise: Floats | float = 0.0


STRATEGY_KEYS = tuple(field.name for field in fields(Strategy))
_fields = attrgetter(*STRATEGY_KEYS)


class Profile(NamedTuple):
    """The linear strategies of n sensors, every field an array."""

    effort: Floats
    estimate_scale: Floats
    estimate_bias: Floats
    estimate_noise: Floats
    measurement_scale: Floats
    measurement_bias: Floats
    measurement_noise: Floats

    @classmethod
    def of(cls, strategy: Strategy, asked: Floats) -> "Profile":
        """Fresh arrays that spell out a strategy for sensors who were asked these efforts."""
        profile = cls._make([np.empty(asked.shape) for _ in STRATEGY_KEYS])
        profile.write(..., strategy, asked)
        return profile

    def write(self, rows: Ints | EllipsisType, strategy: Strategy, asked: Floats) -> None:
        """Put a strategy in these rows, whose sensors were asked these efforts."""
        for column, value in zip(self, _fields(strategy), strict=True):
            column[rows] = asked if value is None else value

    def take(self, rows: Ints | slice) -> "Profile":
        return type(self)._make(column[rows] for column in self)

    def strategy(self, **changes: Any) -> Strategy:
        return Strategy(*self._replace(**changes))

    def as_reference(self) -> "Signal":
        """Each sensor's reported measurement. With no effort there is no measurement to scale."""
        gain = self.measurement_scale * (self.effort > 0)
        noise = ratio(gain * gain, self.effort) + self.measurement_noise**2
        return Signal(gain, self.measurement_bias, noise)


class Signal(NamedTuple):
    """gain·x + bias + independent noise of variance `noise`, for each sensor."""

    gain: Floats
    bias: Floats
    noise: Floats

    def take(self, rows: Ints | slice) -> "Signal":
        return type(self)._make(column[rows] for column in self)
