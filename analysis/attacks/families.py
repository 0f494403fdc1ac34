"""The two families of attack that a search tunes: linear lies, and rings that share."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from ...agents.policies.rings import Ring
from ...agents.policies.steady import Plays
from ...mechanism.arrays import Floats
from ...mechanism.strategy import Strategy
from .coalition import Coalition, MeasurementLie

# A bias or a noise is sinh(parameter) standard deviations, so that one range serves for slight lies
# and for vast ones. These two ranges reach 81,000 and 1,500 of them.
_BIAS = (-12.0, 12.0)
_NOISE = (0.0, 8.0)
_BISECTIONS = 16
_LEAST_JITTER = 1e-6
"""Exact copies are the easiest of all to catch, and a trace of noise costs nothing."""


@dataclass(frozen=True)
class Parameters(ABC):
    """One attack of a family. Each subclass is a family, whose defaults are truthful play."""

    family: ClassVar[str]
    limits: ClassVar[Mapping[str, tuple[float, float]]]
    """The least and the greatest value of each field, in the order of the fields."""
    lean_field: ClassVar[str]
    """The field that biases the estimate."""

    @abstractmethod
    def strategy(self, coalition: Coalition) -> Strategy: ...

    @abstractmethod
    def policy(self, coalition: Coalition) -> Any: ...

    @classmethod
    @abstractmethod
    def starts(cls, coalition: Coalition) -> list["Parameters"]:
        """Attacks from which a search may set out."""

    @classmethod
    def from_array(cls, values: Floats) -> Self:
        return cls(*values.tolist())

    def as_array(self) -> Floats:
        return np.array([getattr(self, name) for name in self.limits], float)

    def with_value(self, name: str, value: float) -> Self:
        return replace(self, **{name: value})

    @property
    def lean(self) -> float:
        return float(getattr(self, self.lean_field))

    def with_lean(self, lean: float) -> Self:
        return self.with_value(self.lean_field, lean)

    def leaning_furthest(self) -> Self:
        """The same, with as much bias in the same direction as the family allows."""
        _, most = self.limits[self.lean_field]
        return self.with_lean(float(np.copysign(most, self.lean)))

    def toned_down(self, part: float) -> Self:
        """The attack that lies this part of the way from truthful play to this one."""
        truthful = type(self)().as_array()
        return self.from_array(truthful + part * (self.as_array() - truthful))

    def within_budget(self, coalition: Coalition, rounds_of_budget: int = 1) -> Self:
        """The same, with its lean cut back until the formulas say that the budget affords it.

        If no lean is affordable, the other parameters are turned back towards truthful play.
        """

        def affordable(attack: Parameters) -> bool:
            gain = coalition.by_formula(attack.strategy(coalition)).gain
            return coalition.affords(gain, rounds_of_budget)

        if affordable(self):
            return self
        bold = self
        mild = self.with_lean(0.0)
        if not affordable(mild):
            bold = mild
            mild = type(self)()
        for _ in range(_BISECTIONS):
            middle = self.from_array((bold.as_array() + mild.as_array()) / 2)
            if affordable(middle):
                mild = middle
            else:
                bold = middle
        return mild


@dataclass(frozen=True)
class Lie(Parameters):
    """A steady linear lie.

    Each member starts from its own best reply to the others' lie, so a ring's edge plays
    differently from its middle.
    """

    effort_share: float = 1.0
    """Of the best reply's effort."""
    estimate_scale: float = 0.0
    estimate_bias: float = 0.0
    estimate_noise: float = 0.0
    """These three are added to the best reply's."""
    measurement_scale: float = 1.0
    measurement_bias: float = 0.0
    measurement_noise: float = 0.0

    family = "linear"
    lean_field = "estimate_bias"
    limits: ClassVar[Mapping[str, tuple[float, float]]] = {
        "effort_share": (0.0, 2.0),
        "estimate_scale": (-2.0, 2.0),
        "estimate_bias": _BIAS,
        "estimate_noise": _NOISE,
        "measurement_scale": (-2.0, 2.0),
        "measurement_bias": _BIAS,
        "measurement_noise": _NOISE,
    }

    def strategy(self, coalition: Coalition) -> Strategy:
        asked = coalition.situation.contract.effort
        lie = MeasurementLie(
            measures=self.effort_share > 0,
            scale=self.measurement_scale,
            bias=np.sinh(self.measurement_bias) * coalition.noise_sd,
            noise=np.sinh(self.measurement_noise) * coalition.noise_sd,
        )
        reply = coalition.reply_to(lie)
        estimate_sd = np.sqrt(asked) / (coalition.situation.prior_precision + asked)
        return replace(
            reply,
            effort=coalition.situation.costs.snap(self.effort_share * np.asarray(reply.effort)),
            estimate_scale=reply.estimate_scale + self.estimate_scale,
            estimate_bias=reply.estimate_bias + np.sinh(self.estimate_bias) * estimate_sd,
            estimate_noise=np.sinh(self.estimate_noise) * estimate_sd,
        )

    def policy(self, coalition: Coalition) -> Any:
        return Plays(self.strategy(coalition))

    @classmethod
    def one_at_a_time(cls, *names: str) -> list[Parameters]:
        """Lies in just one of these fields, at three sizes."""
        return [cls().with_value(name, size) for name in names for size in (0.0, 0.5, 1.5)]

    @classmethod
    def starts(cls, coalition: Coalition) -> list[Parameters]:
        idle = cls(effort_share=0.0, measurement_scale=0.0)
        return [*cls.one_at_a_time(*cls.limits), idle, VAST_SHIFT]


VAST_SHIFT = Lie(measurement_bias=8.0)
"""Measurements that are 1,500 standard deviations out, which is not yet void."""


@dataclass(frozen=True)
class Sharing(Parameters):
    """A ring that shares. The fields are the keys of the policy `ring`."""

    measurers: float = 1.0
    share: float = 1.0
    pooling: float = 0.0
    confidence: float = 0.0
    scale: float = 1.0
    bias: float = 0.0
    common_noise: float = 0.0
    jitter: float = 0.0

    family = "ring"
    lean_field = "bias"
    limits: ClassVar[Mapping[str, tuple[float, float]]] = {
        "measurers": (0.0, 1.0),
        "share": (0.0, 2.0),
        "pooling": (0.0, 1.0),
        "confidence": (0.0, 1.0),
        "scale": (-1.0, 2.0),
        "bias": _BIAS,
        "common_noise": _NOISE,
        "jitter": _NOISE,
    }

    def _keys(self, coalition: Coalition) -> dict[str, float]:
        """In the units that the policy takes."""
        return vars(self) | {
            "bias": float(np.sinh(self.bias) * coalition.noise_sd),
            "common_noise": float(np.sinh(self.common_noise) * _noise_in_prior_sds(coalition)),
            "jitter": max(float(np.sinh(self.jitter)), _LEAST_JITTER),
        }

    def strategy(self, coalition: Coalition) -> Strategy:
        own = coalition.situation
        ring = Ring(**self._keys(coalition))
        return ring.plan(own.contract.effort, own.costs, own.prior_precision)

    def policy(self, coalition: Coalition) -> Any:
        return {"kind": "ring", **self._keys(coalition)}

    @classmethod
    def starts(cls, coalition: Coalition) -> list[Parameters]:
        poolers = cls(pooling=1.0, confidence=1.0)
        one_prior_sd = float(np.arcsinh(1 / _noise_in_prior_sds(coalition)))
        fabricators = cls(measurers=0.0, common_noise=one_prior_sd, jitter=0.88)  # sinh of it is 1
        return [COPIERS, poolers, fabricators, *SUBTLE_RINGS]


COPIERS = Sharing(measurers=1e-9, pooling=1.0, confidence=1.0)
"""One member measures, since the share rounds up."""

SUBTLE_RINGS = (
    Sharing(measurers=0.3, pooling=1.0, jitter=0.8),  # a few measure; all add the expected noise
    Sharing(measurers=0.7),  # a few ride on the rest
    Sharing(pooling=0.15),
)


QUIET_POOLS = tuple(Sharing(pooling=0.9, share=share) for share in (0.8, 0.65, 0.55, 0.45, 0.35))
"""They pool to look precise, and save effort. Only the ring's mean is noisier than it should be."""


def _noise_in_prior_sds(coalition: Coalition) -> float:
    return float(coalition.noise_sd * coalition.situation.prior_precision**0.5)
