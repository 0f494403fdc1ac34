"""Rings: attackers that share what they measure. A group's recruits are one ring."""

from dataclasses import replace
from math import ceil
from typing import Any

import numpy as np

from ...mechanism.arrays import Floats, dot, ratio
from ...mechanism.costs import Costs
from ...mechanism.sharing import RingStrategy
from ...mechanism.strategy import Strategy
from ..policy import Policy, View, Wrapper
from .options import Count, NonNegative, Number, Share, options
from .steady import Steady, Truthful

_ONE = 1e-12
"""A share of the members that rounds up to one."""
_PARTS = "scale", "pooled", "noise", "common"


@options
class Ring(Steady):
    """A ring with every setting free. As it comes, it is truthful.

    The share `measurers` of its members, those asked most, measure at a `share` of the asked
    effort. They mix their own measurement with the ring's pool, whose part is `pooling`; the rest
    use the pool alone. Each multiplies that by `scale`, and adds `common_noise` (in prior standard
    deviations), its own `jitter` (in those of its contract) and `bias`. Its estimate shrinks this
    as its contract expects or, at a `confidence` of 1, as the pool's precision warrants.
    """

    measurers: Share = 1.0
    share: NonNegative = 1.0
    pooling: Share = 0.0
    confidence: Share = 0.0
    scale: Number = 1.0
    bias: Number = 0.0
    common_noise: NonNegative = 0.0
    jitter: NonNegative = 0.0

    def plan(self, asked: Floats, costs: Costs, prior: float) -> RingStrategy:
        count = ceil(self.measurers * np.count_nonzero(asked)) if self.share else 0
        measuring = np.zeros(len(asked), bool)
        measuring[np.argsort(-asked, kind="stable")[:count]] = True
        effort = costs.snap(np.maximum(self.share * asked, costs.least_effort())) * measuring
        total, expected = float(effort.sum()), asked / (prior + asked)
        trust = expected + self.confidence * (total / (prior + total) - expected)
        own = self.scale * (1 - self.pooling) * measuring
        pooled = (self.scale - own) * (total > 0)
        jitter, common = ratio(self.jitter, np.sqrt(asked)), self.common_noise / prior**0.5
        return RingStrategy(
            effort,
            estimate_scale=ratio(trust * own * (prior + effort), effort),
            estimate_bias=self.bias,
            estimate_noise=trust * jitter,
            estimate_pooled=trust * pooled,
            estimate_common=trust * common,
            measurement_scale=own,
            measurement_bias=self.bias,
            measurement_noise=jitter,
            measurement_pooled=pooled,
            measurement_common=common,
        )

    def strategy(self, view: View) -> Strategy:
        plan = self.plan(view.contract.effort, view.costs, view.prior_precision)
        effort = np.asarray(plan.effort)
        self._weights = ratio(effort, effort.sum())
        self._parts = [np.empty((2, view.size)) for _ in _PARTS]
        for part, key in zip(self._parts, _PARTS, strict=True):
            part[0], part[1] = getattr(plan, f"measurement_{key}"), getattr(plan, f"estimate_{key}")
        return plan

    def report(self, view: View, measurement: Floats, estimate: Floats) -> tuple[Floats, Floats]:
        (scale, pooled, noise, common), mean = self._parts, view.prior_mean
        own = np.array([measurement, estimate]) - mean
        pool, draws = dot(self._weights, own[0]), view.rng.standard_normal(view.size + 1)
        shared = common * draws[0] + (self.bias + mean)
        sent = scale * own + pooled * pool + noise * draws[1:] + shared
        return sent[0], sent[1]


@options
class Copier(Ring):
    """A ring that takes one measurement. Each member reports it with its own `jitter`."""

    measurers: Share = _ONE
    pooling: Share = 1.0
    confidence: Share = 1.0
    jitter: NonNegative = 0.01


@options
class Pooler(Ring):
    """A ring that measures at a `share` of the asked effort, and reports its pooled estimate."""

    pooling: Share = 1.0
    confidence: Share = 1.0


@options
class Fabricator(Ring):
    """A ring that invents a truth, and reports it with the noise that each contract expects."""

    measurers: Share = 0.0
    common_noise: NonNegative = 1.0
    jitter: NonNegative = 1.0


@options
class Sybil(Steady):
    """One measurement behind several recruits: all of the group's, or each run of `identities`.

    The one that was asked most measures. The rest copy it exactly, and pay no cost.
    """

    identities: Count | None = None

    def strategy(self, view: View) -> Strategy:
        asked, self._source = view.contract.effort, np.arange(view.size)
        recruits, size = np.flatnonzero(asked), self.identities or view.size
        for start in range(0, len(recruits), size):
            faces = recruits[start : start + size]
            self._source[faces] = faces[asked[faces].argmax()]
        measures = self._source == np.arange(view.size)
        if size < len(recruits):  # several rings, whose joint law the game is not given
            return Strategy(asked * measures)
        copies = Copier(pooling=0.0, jitter=0.0).plan(asked, view.costs, view.prior_precision)
        return replace(copies, estimate_scale=1.0, measurement_scale=1.0, overt=False)

    def report(self, view: View, measurement: Floats, estimate: Floats) -> tuple[Floats, Floats]:
        return measurement[self._source], estimate[self._source]


@options
class Burst(Wrapper):
    """Plays `attack` in a `share` of the rounds, at random, and is truthful in the others."""

    attack: Any = "copier"
    share: Share = 0.2

    nested = ("attack",)

    def begin(self, view: View) -> None:
        super().begin(view)
        self._truthful, self._attacks = Truthful(), False

    def acting(self, view: View) -> Policy:
        policy: Policy = self.attack if self._attacks else self._truthful
        return policy

    def choose(self, view: View) -> Strategy | None:
        self._attacks = bool(view.rng.random() < self.share)
        return super().choose(view)
