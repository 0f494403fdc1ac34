"""What a search may spend, and what it may leave unproven."""

import time
from dataclasses import dataclass, field
from fractions import Fraction
from math import lcm

import numpy as np

from ..arrays import Floats


@dataclass
class Budget:
    """One allowance for all the searches of a design."""

    seconds: float = 10.0
    megabytes: float = 500.0
    exhausted: str | None = None
    """The limit that stopped a search, if one did."""
    _started: float = field(default_factory=time.monotonic)

    def allows(self, bytes_needed: float) -> bool:
        if bytes_needed > self.megabytes * 1e6:
            self.exhausted = f"memory_limit of {self.megabytes:g} MB"
        elif time.monotonic() - self._started > self.seconds:
            self.exhausted = f"time_limit of {self.seconds:g} s"
        else:
            return True
        return False


def common_unit(costs: Floats) -> float:
    """The largest amount of which all these costs are multiples, or 0 if there is no plain one.

    Totals then differ by whole units, so a bound within one unit of a solution proves it best.
    """
    costs = costs[costs > 0]
    if not len(costs):
        return 0.0
    shares, parts = costs / costs.min(), 1
    while (
        misfit := np.abs(shares * parts - np.rint(shares * parts)) > 1e-13 * shares * parts
    ).any():
        finer = lcm(parts, Fraction(shares[misfit.argmax()]).limit_denominator(10**5).denominator)
        if finer == parts or finer * shares.max() > 1e7:
            return 0.0
        parts = finer
    return float(costs.min() / parts)
