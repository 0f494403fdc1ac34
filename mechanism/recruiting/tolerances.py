"""Which differences of cost and effort the knapsack search heeds, and which are rounding."""

from dataclasses import dataclass
from fractions import Fraction
from math import lcm

import numpy as np

from ..arrays import Floats
from .menu import ROUNDING, Menu
from .moves import Moves

_CLEARLY = 4
"""One amount is clearly more than another if it is this many times as much."""
_GRAINS = 16
"""States are merged when they differ by one part in this many of what would matter."""
_NEARLY_ALL = 1 - 1e-6
"""The share of a unit of cost that a saving must reach, since the unit itself is rounded."""
_EXACT_INTEGERS = 2**52
"""Floats add whole numbers exactly up to here."""

_MULTIPLE = 1e-13
"""A cost that is this close to a multiple of a unit, relatively, is one."""
_LARGEST_DENOMINATOR = 10**5
_MOST_UNITS = 1e7
"""Limits on the search for a common unit: in the ratio of two costs, and in the largest cost."""


@dataclass(frozen=True)
class Tolerances:
    rounding: float
    """The error that a total cost may have."""
    margin: float
    """A state must be cheaper than the best by this much to replace it."""
    saving: float
    """The least saving that is worth searching for."""
    effort_grain: float
    exact: bool
    """Whether whole numbers keep total costs so far apart that no comparison can err."""

    @classmethod
    def of(cls, menu: Menu, moves: Moves, start_cost: float, best_cost: float) -> "Tolerances":
        rounding = rounding_in(best_cost)
        changes = np.append(np.abs(moves.cost), abs(best_cost - start_cost))
        whole = _whole(changes, best_cost)
        if whole:
            unit = float(np.gcd.reduce(changes.astype(int)))
            margin = min(rounding, unit / _CLEARLY)
        else:
            unit = _common_unit(changes)
            margin = rounding
        effort_grain = menu.slack / _GRAINS
        if _whole(moves.effort, menu.need):
            effort_grain = min(effort_grain, 1.0)
        return cls(
            rounding=rounding,
            margin=margin,
            saving=max(margin, unit * _NEARLY_ALL - rounding),
            effort_grain=effort_grain,
            exact=whole and unit > _CLEARLY * rounding,
        )

    @property
    def cost_grain(self) -> float:
        return self.margin / _GRAINS

    def overlooked(self, steps: int) -> float:
        """The most that a search of this many steps may have missed, which its bound allows for."""
        return 0.0 if self.exact else 2 * self.rounding + steps * self.cost_grain


def rounding_in(cost: float) -> float:
    return ROUNDING * cost


def as_good_as(cost: float, bound: float) -> bool:
    """Whether a cost is above a bound only by rounding, and by too little to hide a whole unit."""
    return cost - bound <= min(_CLEARLY * rounding_in(cost), 1 / 2)


def _whole(parts: Floats, total: float) -> bool:
    """Whether these are whole numbers whose sums, up to about `total`, have no rounding."""
    small_enough = max(total, np.abs(parts).max()) < _EXACT_INTEGERS
    return bool(small_enough and (parts == np.rint(parts)).all())


def _common_unit(costs: Floats) -> float:
    """The largest amount of which all these costs are multiples, or 0 if there is no plain one.

    Totals then differ by whole units, so a bound within one unit of a solution proves it best.
    """
    costs = costs[costs > 0]
    if not len(costs):
        return 0.0
    shares = costs / costs.min()
    parts = 1  # into which the least cost is divided
    while True:
        units = shares * parts
        misfit = np.abs(units - np.rint(units)) > _MULTIPLE * units
        if not misfit.any():
            return float(costs.min() / parts)
        fraction = Fraction(shares[misfit.argmax()]).limit_denominator(_LARGEST_DENOMINATOR)
        finer = lcm(parts, fraction.denominator)
        if finer == parts or finer * shares.max() > _MOST_UNITS:
            return 0.0
        parts = finer
