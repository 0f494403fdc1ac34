"""What every family of cost curves must be able to say about itself.

Throughout, t(ξ) = −1/(ξx + ξ), where ξx is `prior`, the prior precision. A sensor that is paid
with slope β maximises β·t(ξ) − c(ξ), so it can be led to exactly those efforts that lie on the
lower convex envelope of its cost drawn over t. They are called *implementable*.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from ..arrays import Bools, Floats, Ints

HEADROOM = 1.05
"""How far β is set above the least that draws full effort."""

TIE = 1e-9
"""Slopes closer than this, relatively, are taken as equal."""

_FAVOUR = 1e-12
"""The share by which a preferred effort's reward is raised, so that it wins despite rounding."""


class Pieces(NamedTuple):
    """Stretches [low, high] of effort that sensors can be asked for."""

    owner: Ints
    low: Floats
    high: Floats
    step: Floats
    """Only multiples of this are allowed; 0 where effort is continuous."""
    convex: Bools
    """The cost is strictly convex on the stretch; if not, it is linear or concave."""

    @classmethod
    def points(cls, owner: Ints, effort: Floats) -> "Pieces":
        """Pieces of one effort each."""
        step = np.zeros(len(owner))
        return cls(owner, low=effort, high=effort, step=step, convex=np.zeros(len(owner), bool))

    @classmethod
    def join(cls, parts: "list[Pieces]") -> "Pieces":
        return cls._make(np.concatenate(column) for column in zip(*parts, strict=True))

    def take(self, rows: Ints | Bools) -> "Pieces":
        return type(self)._make(column[rows] for column in self)


@dataclass(frozen=True, eq=False)
class Curves(ABC):
    """The cost curves of n sensors of one family. Every array field has an entry a sensor.

    Methods that take an effort broadcast: its last axis runs over the sensors.
    """

    max_effort: Floats
    scale: Floats
    startup: Floats

    discrete = False

    def parameters(self) -> dict[str, Floats]:
        """The fields that have an entry for each sensor."""
        values = {name: getattr(self, name) for name in self.__dataclass_fields__}
        return {name: value for name, value in values.items() if isinstance(value, np.ndarray)}

    def identity(self) -> bytes:
        """Equal only for equal curves."""
        arrays = [values.tobytes() for values in self.parameters().values()]
        return type(self).__name__.encode() + b"".join(arrays)

    def take(self, rows: Ints | Bools) -> Self:
        return replace(self, **{name: value[rows] for name, value in self.parameters().items()})

    def scaled(self, factor: Floats | float) -> Self:
        return replace(self, scale=self.scale * factor, startup=self.startup * factor)

    @cached_property
    def has_startup(self) -> bool:
        return bool(self.startup.any())

    def cost(self, effort: Floats) -> Floats:
        running = self.scale * self._shape(effort)
        return running + self.startup * (effort > 0) if self.has_startup else running

    def utility(self, effort: Floats, weight: Floats, prior: float) -> Floats:
        """weight·(t(ξ) − t(0)) − c(ξ): what an effort gains over not measuring."""
        return weight * effort / (prior * (prior + effort)) - self.cost(effort)

    def favoured_effort(self, weight: Floats, prior: float, prefer: Floats) -> Floats:
        """The best effort, which is `prefer` where that is as good but for rounding."""
        best = self.best_effort(weight, prior)
        if self.discrete:  # a false offer can get a contract for an effort that cannot be made
            can_be_made = np.abs(self.snap(prefer) - prefer) <= TIE * prefer
            prefer = np.where(can_be_made, prefer, best)
        preferred = self.utility(prefer, weight * (1 + _FAVOUR), prior)
        return np.where(self.utility(best, weight, prior) <= preferred, prefer, best)

    def snap(self, effort: Floats) -> Floats:
        """The nearest effort that the sensor is able to make."""
        return np.minimum(np.maximum(effort, 0.0), self.max_effort)

    def least_effort(self) -> Floats:
        """The smallest effort above zero; 0 where effort is continuous."""
        return np.zeros_like(self.max_effort)

    def resolution(self) -> Floats:
        """The widest stretch of effort within which the cost is not known."""
        return np.zeros_like(self.max_effort)

    def convex(self) -> Bools:
        """Whether the cost is strictly convex above zero; if not, it is linear or concave."""
        return np.zeros(len(self.scale), bool)

    def power(self) -> Floats:
        """The exponent where the cost is scale·ξ^exponent beyond `startup`; otherwise 0."""
        return np.zeros_like(self.scale)

    def all_pieces(self) -> Pieces:
        """Every effort that the sensors can make, implementable or not."""
        return Pieces(
            owner=np.arange(len(self.max_effort)),
            low=np.zeros_like(self.max_effort),
            high=self.max_effort,
            step=self.least_effort(),
            convex=self.convex(),
        )

    def effort_at_price(self, price: float, low: Floats, high: Floats) -> Floats:
        """The effort that minimises c(ξ) − price·ξ on convex pieces [low, high]."""
        raise NotImplementedError("this family has no convex pieces")

    @abstractmethod
    def _shape(self, effort: Floats) -> Floats:
        """The cost at a scale of 1, without `startup`."""

    @abstractmethod
    def slope(self, effort: Floats) -> Floats:
        """c′(ξ), without `startup`."""

    @abstractmethod
    def meets_condition(self, prior: float) -> Bools:
        """The paper's condition: g(ξ) = c′(ξ)(ξx + ξ)² is strictly increasing."""

    @abstractmethod
    def best_effort(self, weight: Floats, prior: float) -> Floats:
        """The effort that maximises weight·t(ξ) − c(ξ)."""

    @abstractmethod
    def pieces(self, prior: float, strict: bool) -> Pieces:
        """The implementable efforts above zero; `strict` keeps clear of those that tie."""

    @abstractmethod
    def supporting_slope(self, effort: Floats, prior: float) -> Floats:
        """A β at which this implementable effort is the only best one."""

    @abstractmethod
    def full_effort_slope(self, prior: float) -> Floats:
        """The β of Theorem 2, which draws full effort."""
