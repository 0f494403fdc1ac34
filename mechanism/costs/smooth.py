"""Costs given by a formula: power, log and saturating.

For each, g(ξ) = c′(ξ)(ξx + ξ)² rises on a single stretch. So a best effort is 0, the maximum or
the one root of g = β on that stretch, and the implementable efforts are those two ends and an arc.
"""

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import lambertw

from ..arrays import Bools, Floats, first_true, ratio
from .curves import HEADROOM, TIE, Curves, Pieces

CLEARANCE = 1e-5
"""The share by which an asked effort keeps away from an end of the arc, where it would tie."""

_NEWTON_STEPS = 100
_NEWTON_ACCURACY = 1e-10
"""Newton's method stops at a step this small, in the logarithm of effort."""
_NO_EFFORT = 1e-30
"""The share of the maximum effort that stands in for none, whose logarithm is not finite."""
_AT_FLOOR = 1e-9
"""A root this near the least that was tried, in the logarithm of effort, is no root."""
_LEAST_WEIGHT = 1e-300
_LEAST_RATE = 1e-12
"""They keep a logarithm and a quotient finite."""
_BRANCH_POINT = 1 / np.e - 1e-15
"""Lambert's W is real down to −1/e. This stays just inside."""


@dataclass(frozen=True, eq=False)
class Smooth(Curves):
    """A new formula gives `_shape`, `slope`, `_turns` and `_root`. The rest follows from those."""

    @abstractmethod
    def _turns(self, prior: float) -> tuple[Floats | float, Floats | float]:
        """Where g starts to rise and where it stops, were effort unbounded."""

    @abstractmethod
    def _root(self, weight: Floats, prior: float) -> Floats:
        """The effort at which g = weight where g rises, or one beyond that stretch's nearer end."""

    def _rising(self, prior: float) -> tuple[Floats, Floats]:
        """Where g starts to rise and where it stops, among the efforts that can be made."""
        start, stop = self._turns(prior)
        return self.snap(np.asarray(start)), self.snap(np.asarray(stop))

    def _g(self, effort: Floats, prior: float) -> Floats:
        """The cost's slope over t: the β at which a small change of this effort gains nothing."""
        return self.slope(effort) * (prior + effort) ** 2

    def _chord(self, effort: Floats, prior: float) -> Floats:
        """The slope over t from this effort to the maximum."""
        top = self.max_effort
        rise = self.cost(top) - self.cost(effort)
        return ratio(rise * (prior + top) * (prior + effort), top - effort)

    def _arc_end(self, prior: float) -> Floats:
        """The effort beyond which a sensor would rather jump to its maximum."""
        start, stop = self._rising(prior)
        if (stop == self.max_effort).all():
            return stop
        end = first_true(lambda e: self._g(e, prior) >= self._chord(e, prior), start, stop)
        return np.where(stop == self.max_effort, stop, end)

    def _steepest_chord(self, prior: float) -> Floats:
        """The least β at which no other effort beats the maximum."""
        from_idle = self._chord(np.zeros_like(self.scale), prior)
        from_arc = self._chord(self._arc_end(prior), prior)
        return np.maximum(np.maximum(from_idle, from_arc), self._g(self.max_effort, prior))

    def meets_condition(self, prior: float) -> Bools:
        start, stop = self._turns(prior)
        met: Bools = (self.startup == 0) & (start <= TIE * prior)
        return met & (stop >= self.max_effort * (1 - TIE))

    @cached_property
    def _all_meet(self) -> dict[float, bool]:
        """The answers of `_single_peaked`, by prior precision."""
        return {}

    def _single_peaked(self, prior: float) -> bool:
        """Whether all meet the condition. Learners ask every round, so the answer is kept."""
        if prior not in self._all_meet:
            self._all_meet[prior] = bool(self.meets_condition(prior).all())
        return self._all_meet[prior]

    def favoured_effort(self, weight: Floats, prior: float, prefer: Floats) -> Floats:
        if not self._single_peaked(prior):
            return super().favoured_effort(weight, prior, prefer)
        best = self.best_effort(weight, prior)
        return np.where(np.abs(best - prefer) <= TIE * prefer, prefer, best)

    def best_effort(self, weight: Floats, prior: float) -> Floats:
        root = self.snap(self._root(weight, prior))
        if self._single_peaked(prior):
            return root
        at_root = self.utility(root, weight, prior)
        at_top = self.utility(self.max_effort, weight, prior)
        best = np.where(at_top > at_root, self.max_effort, root)
        return np.where(np.maximum(at_root, at_top) > 0, best, 0.0)

    def pieces(self, prior: float, strict: bool) -> Pieces:
        top = self.max_effort
        low = np.zeros_like(top)
        high = top.copy()
        bent = ~self.meets_condition(prior)
        if bent.any():
            low[bent], high[bent] = self.take(bent)._arc(prior, CLEARANCE if strict else 0.0)
        arcs = self.all_pieces()._replace(low=low, high=high)
        top_is_apart = (high < top) | (low >= high)
        tops = Pieces.points(arcs.owner, top)
        return Pieces.join([arcs.take(low < high), tops.take(top_is_apart)])

    def _arc(self, prior: float, clearance: float) -> tuple[Floats, Floats]:
        """The ends of the implementable arc. There is none where the first is not the lower."""
        start, stop = self._rising(prior)
        low = first_true(lambda e: self.utility(e, self._g(e, prior), prior) > 0, start, stop)
        low = np.where((start == 0) & (self.startup == 0), 0.0, low * (1 + clearance))
        high = self._arc_end(prior)
        high = np.where(high < self.max_effort, high * (1 - clearance), high)
        # Even the least effort may be worse than the jump from zero to the maximum.
        return low, np.where(self._g(low, prior) < self._chord(low, prior), high, 0.0)

    def supporting_slope(self, effort: Floats, prior: float) -> Floats:
        g = self._g(effort, prior)
        met = self.meets_condition(prior)
        if met.all():
            return g
        _, stop = self._rising(prior)
        still_rising = stop == self.max_effort
        beats_idle = g > self._chord(np.zeros_like(effort), prior) * (1 + CLEARANCE)
        on_arc = met | (effort < self.max_effort) | (still_rising & beats_idle)
        return np.where(on_arc, g, HEADROOM * self._steepest_chord(prior))

    def full_effort_slope(self, prior: float) -> Floats:
        at_zero = self._g(np.zeros_like(self.scale), prior)
        _, stop = self._rising(prior)
        peak = np.maximum(at_zero, self._g(stop, prior))
        # Theorem 2 asks for more than max g, which may be infinite and cannot see a jump at zero.
        usable = np.isfinite(peak) & (self.startup == 0)
        return HEADROOM * np.where(usable, peak, self._steepest_chord(prior))


@dataclass(frozen=True, eq=False)
class Power(Smooth):
    """scale·ξ^exponent."""

    exponent: Floats

    def _shape(self, effort: Floats) -> Floats:
        return effort**self.exponent

    def slope(self, effort: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return self.scale * self.exponent * effort ** (self.exponent - 1)

    def convex(self) -> Bools:
        return self.exponent > 1

    def power(self) -> Floats:
        return self.exponent

    def effort_at_price(self, price: float, low: Floats, high: Floats) -> Floats:
        with np.errstate(over="ignore"):
            free = (price / (self.scale * self.exponent)) ** (1 / (self.exponent - 1))
        return np.minimum(np.maximum(free, low), high)

    def _turns(self, prior: float) -> tuple[Floats | float, Floats | float]:
        return prior * (1 - self.exponent) / (1 + self.exponent), np.inf

    def _root(self, weight: Floats, prior: float) -> Floats:
        # ln g is convex in ln ξ, so Newton's steps from the right fall straight to the root.
        top = self.max_effort
        start, _ = self._rising(prior)
        floor = np.log(np.maximum(start, _NO_EFFORT * top))
        goal = np.log(np.maximum(weight, _LEAST_WEIGHT)) - np.log(self.scale * self.exponent)
        guess = np.log(top) + np.zeros_like(goal)
        for _ in range(_NEWTON_STEPS):
            effort = np.exp(guess)
            excess = (self.exponent - 1) * guess + 2 * np.log(prior + effort) - goal
            rate = np.maximum(self.exponent - 1 + 2 * effort / (prior + effort), _LEAST_RATE)
            step = np.clip(excess / rate, 0.0, np.maximum(guess - floor, 0.0))
            guess = guess - step
            if step.max(initial=0.0) < _NEWTON_ACCURACY:
                break
        root = np.where(guess < np.log(top), np.exp(guess), top)
        return np.where(guess > floor + _AT_FLOOR, root, 0)


@dataclass(frozen=True, eq=False)
class Quadratic(Smooth):
    """scale·ξ². Apart from `Power` because its closed forms are ten times quicker."""

    def _shape(self, effort: Floats) -> Floats:
        return effort * effort

    def slope(self, effort: Floats) -> Floats:
        return 2 * self.scale * effort

    def convex(self) -> Bools:
        return np.ones(len(self.scale), bool)

    def power(self) -> Floats:
        return np.full(len(self.scale), 2.0)

    def effort_at_price(self, price: float, low: Floats, high: Floats) -> Floats:
        return np.minimum(np.maximum(price / (2 * self.scale), low), high)

    def _turns(self, prior: float) -> tuple[Floats | float, Floats | float]:
        return 0.0, np.inf

    def _root(self, weight: Floats, prior: float) -> Floats:
        # The one real root of the cubic 2·scale·ξ(ξx + ξ)² = weight, in its hyperbolic form.
        angle = np.arcsinh(np.sqrt(weight / self.scale * (27 / (8 * prior**3))))
        root: Floats = np.sinh(angle / 3) ** 2 * (4 * prior / 3)
        return root


@dataclass(frozen=True, eq=False)
class Linear(Smooth):
    """scale·ξ."""

    def _shape(self, effort: Floats) -> Floats:
        return effort

    def slope(self, effort: Floats) -> Floats:
        return self.scale + np.zeros_like(effort)

    def power(self) -> Floats:
        return np.ones(len(self.scale))

    def _turns(self, prior: float) -> tuple[Floats | float, Floats | float]:
        return 0.0, np.inf

    def _root(self, weight: Floats, prior: float) -> Floats:
        return np.sqrt(weight / self.scale) - prior


@dataclass(frozen=True, eq=False)
class Log(Smooth):
    """scale·ln(1 + ξ/knee)."""

    knee: Floats

    def _shape(self, effort: Floats) -> Floats:
        return np.log1p(effort / self.knee)

    def slope(self, effort: Floats) -> Floats:
        return self.scale / (self.knee + effort)

    def _turns(self, prior: float) -> tuple[Floats | float, Floats | float]:
        return prior - 2 * self.knee, np.inf

    def _root(self, weight: Floats, prior: float) -> Floats:
        # The larger root of scale·z² = weight·(z + knee − ξx), in z = ξx + ξ.
        half = weight / (2 * self.scale)
        return half + np.sqrt(np.maximum(half * (half + 2 * (self.knee - prior)), 0.0)) - prior


@dataclass(frozen=True, eq=False)
class Saturating(Smooth):
    """scale·(1 − exp(−ξ/knee))."""

    knee: Floats

    def _shape(self, effort: Floats) -> Floats:
        return -np.expm1(-effort / self.knee)

    def slope(self, effort: Floats) -> Floats:
        return self.scale / self.knee * np.exp(-effort / self.knee)

    def _turns(self, prior: float) -> tuple[Floats | float, Floats | float]:
        return 0.0, 2 * self.knee - prior

    def _root(self, weight: Floats, prior: float) -> Floats:
        # With z = (ξx + ξ)/(2·knee), g = weight reads z·exp(−z) = level, and g rises for z < 1.
        width = 2 * self.knee
        level = np.sqrt(weight * self.knee / self.scale) * np.exp(-prior / width) / width
        root: Floats = -width * lambertw(-np.minimum(level, _BRANCH_POINT)).real - prior
        return root
