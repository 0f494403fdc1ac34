"""Rings: attackers that share what they measure. A group's recruits are one ring."""

from dataclasses import dataclass, replace
from math import ceil
from typing import Any

import numpy as np

from ...mechanism.arrays import Floats, ratio
from ...mechanism.costs import Costs
from ...mechanism.per_round import for_all_sensors, weighted_sum
from ...mechanism.sharing import RingStrategy
from ...mechanism.strategy import Strategy
from ..policy import Policy, View, Wrapper
from .options import Count, NonNegative, Number, Share, options
from .steady import Steady, Truthful

_ONE = 1e-12
"""A share of the members that rounds up to one."""


@dataclass(frozen=True)
class _Recipe:
    """The multiple of each ingredient in one of the members' two reports."""

    own: Floats | float
    pool: Floats | float
    own_noise: Floats | float
    common_noise: Floats | float

    def mix(self, own: Floats, pool: Floats, own_noise: Floats, common_noise: Floats) -> Floats:
        measured = self.own * own + self.pool * pool
        return measured + self.own_noise * own_noise + self.common_noise * common_noise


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
        """The ring's strategy, for members who were asked these efforts."""
        count = ceil(self.measurers * np.count_nonzero(asked)) if self.share else 0
        measuring = np.zeros(len(asked), bool)
        measuring[np.argsort(-asked, kind="stable")[:count]] = True
        effort = costs.snap(np.maximum(self.share * asked, costs.least_effort())) * measuring
        total = float(effort.sum())
        # An estimate is a measurement times `trust`, which shrinks it towards the prior mean.
        expected = asked / (prior + asked)
        warranted = total / (prior + total)
        trust = expected + self.confidence * (warranted - expected)
        own = self.scale * (1 - self.pooling) * measuring
        pooled = (self.scale - own) * (total > 0)
        jitter = ratio(self.jitter, np.sqrt(asked))
        common = self.common_noise / prior**0.5
        return RingStrategy(
            effort=effort,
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
        self._measurement_recipe = _Recipe(
            own=plan.measurement_scale,
            pool=plan.measurement_pooled,
            own_noise=plan.measurement_noise,
            common_noise=plan.measurement_common,
        )
        self._estimate_recipe = _Recipe(
            own=plan.estimate_scale,
            pool=plan.estimate_pooled,
            own_noise=plan.estimate_noise,
            common_noise=plan.estimate_common,
        )
        return plan

    def report(self, view: View, measurement: Floats, estimate: Floats) -> tuple[Floats, Floats]:
        return self.report_with(self.draw_noise(view), view, measurement, estimate)

    @staticmethod
    def draw_noise(view: View, *rounds: int) -> Floats:
        """For one round, or for so many: the ring's common noise, and then each member's own."""
        return view.rng.standard_normal((*rounds, 1 + view.size))

    def report_with(
        self, noise: Floats, view: View, measurement: Floats, estimate: Floats
    ) -> tuple[Floats, Floats]:
        """The reports that this noise gives. Each array may have a row for each of many rounds."""
        measurement = measurement - view.prior_mean
        estimate = estimate - view.prior_mean
        pool = for_all_sensors(weighted_sum(self._weights, measurement))
        common_noise = noise[..., :1]
        own_noise = noise[..., 1:]
        centre = view.prior_mean + self.bias
        return (
            centre + self._measurement_recipe.mix(measurement, pool, own_noise, common_noise),
            centre + self._estimate_recipe.mix(estimate, pool, own_noise, common_noise),
        )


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
        asked = view.contract.effort
        recruits = np.flatnonzero(asked)
        size = self.identities or view.size
        self._source = np.arange(view.size)
        """For each sensor, the one whose measurement it reports."""
        for start in range(0, len(recruits), size):
            faces = recruits[start : start + size]
            self._source[faces] = faces[asked[faces].argmax()]
        measures = self._source == np.arange(view.size)
        if size < len(recruits):  # several rings, whose joint law the game is not given
            return Strategy(effort=asked * measures)
        copies = Copier(pooling=0.0, jitter=0.0).plan(asked, view.costs, view.prior_precision)
        return replace(copies, estimate_scale=1.0, measurement_scale=1.0, overt=False)

    def report(self, view: View, measurement: Floats, estimate: Floats) -> tuple[Floats, Floats]:
        return measurement[..., self._source], estimate[..., self._source]


@options
class Burst(Wrapper):
    """Plays `attack` in a `share` of the rounds, at random, and is truthful in the others."""

    attack: Any = "copier"
    share: Share = 0.2

    nested = ("attack",)

    def begin(self, view: View) -> None:
        super().begin(view)
        self.truthful = Truthful()
        self._attacks = False

    def acting(self, view: View) -> Policy:
        policy: Policy = self.attack if self._attacks else self.truthful
        return policy

    def toss(self, view: View) -> None:
        """Decide whether to attack in the coming round."""
        self._attacks = bool(view.rng.random() < self.share)

    def choose(self, view: View) -> Strategy | None:
        self.toss(view)
        return super().choose(view)
