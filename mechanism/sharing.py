"""Rings: sensors that report from one another's measurements, and the law of what they report.

A ring's *pool* is the mean of its members' measurements, weighted by effort. Each member adds a
multiple of the pool, and of one noise that the ring draws together, to its linear reports. The
reports stay jointly normal, so expected pay and the MSE keep their closed forms.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .arrays import Bools, Floats, Ints, dot
from .strategy import Strategy

REPORTS = ("estimate", "measurement")
SIGNS = np.array([1.0, -1.0, 1.0])
"""Two reports of different members have the covariance Σ sign·factor·factor. See `factors`."""


@dataclass(frozen=True)
class RingStrategy(Strategy):
    """What a ring's policy says that its `report` does. All the group's sensors are one ring."""

    estimate_pooled: Floats | float = 0.0
    estimate_common: Floats | float = 0.0
    measurement_pooled: Floats | float = 0.0
    measurement_common: Floats | float = 0.0
    overt: bool = True
    """Whether sensors that are told their reference's strategy are told of the sharing too."""


class Sharing(NamedTuple):
    """One ring's part in the reports, with an entry for every sensor in the roster."""

    members: Bools
    pooled: dict[str, Floats]
    common: dict[str, Floats]
    """Each has an array for "estimate" and one for "measurement"."""
    overt: bool

    @classmethod
    def of(cls, strategy: RingStrategy, rows: Ints, recruited: Bools) -> "Sharing":
        members = np.zeros(len(recruited), bool)
        members[rows] = recruited[rows]

        def spread(key: str) -> Floats:
            values = np.zeros(len(members))
            values[rows] = getattr(strategy, key)
            return values * members

        pooled = {report: spread(f"{report}_pooled") for report in REPORTS}
        common = {report: spread(f"{report}_common") for report in REPORTS}
        return cls(members, pooled, common, strategy.overt)

    def factors(self, report: str, own: Floats, effort: Floats) -> Floats:
        """Three rows of loadings. `own` is each report's multiple of its sensor's own measurement.

        The pool's noise has variance 1/Ξ, where Ξ is the ring's total effort, and that is also its
        covariance with each member's noise. So reports with the multiples o and u of their own
        measurement and of the pool have the covariance ((o + u)(o′ + u′) − o·o′)/Ξ.
        """
        total = dot(effort, self.members.astype(float))
        unit = self.members * (total**-0.5 if total else 0.0)
        return np.array([(own + self.pooled[report]) * unit, own * unit, self.common[report]])
