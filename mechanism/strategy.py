"""Linear strategies: an effort, and reports that are a scale, a bias and noise from the truth."""

from dataclasses import dataclass, fields
from types import EllipsisType
from typing import Any, NamedTuple

import numpy as np

from .arrays import Floats, Ints


@dataclass(frozen=True)
class Strategy:
    """An effort, and how far each report is from the truthful one. As it comes, it is truthful.

    Each field is one number for all of a policy's sensors, or an array with one for each. A report
    is scale × the true value + bias + normal noise, as a distance from the prior mean.

    Attributes:
        effort: The precision with which to measure. None is the asked one.
        estimate_scale: The multiple of its own estimate that a sensor reports.
        estimate_bias: What it adds to that.
        estimate_noise: The standard deviation of the noise that it adds.
        measurement_scale: The multiple of its measurement that it reports.
        measurement_bias: What it adds to that.
        measurement_noise: The standard deviation of the noise that it adds.
    """

    effort: Floats | float | None = None
    estimate_scale: Floats | float = 1.0
    estimate_bias: Floats | float = 0.0
    estimate_noise: Floats | float = 0.0
    measurement_scale: Floats | float = 1.0
    measurement_bias: Floats | float = 0.0
    measurement_noise: Floats | float = 0.0


STRATEGY_KEYS = tuple(field.name for field in fields(Strategy))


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
        for key, column in zip(STRATEGY_KEYS, self, strict=True):
            value = getattr(strategy, key)
            column[rows] = asked if value is None else value

    def copy(self) -> "Profile":
        return Profile._make([column.copy() for column in self])

    def take(self, rows: Ints | slice) -> "Profile":
        return type(self)._make(column[rows] for column in self)

    def strategy(self, **changes: Any) -> Strategy:
        return Strategy(*self._replace(**changes))


class Signal(NamedTuple):
    """gain·x + bias + independent noise of variance `noise`, for each sensor."""

    gain: Floats
    bias: Floats
    noise: Floats

    def take(self, rows: Ints | slice) -> "Signal":
        return type(self)._make(column[rows] for column in self)

    def same_as(self, other: "Signal") -> bool:
        # Comparing bytes is ten times as quick as `np.array_equal`, and is done in every round.
        pairs = zip(self, other, strict=True)
        return all(ours.tobytes() == theirs.tobytes() for ours, theirs in pairs)
