"""Rules that turn the reports into one estimate. All values are distances from the mean."""

from collections.abc import Callable, Mapping
from math import sqrt
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, dot
from ..contract import Reports

TUKEY = 4.685
"""Standard deviations beyond which a report has no weight; 95% efficient for normal errors."""
_SETTLED = 1e-3
"""Robust fusion stops at a step of less than this many of the estimate's standard deviations."""
_MOST_STEPS = 50


class Anchor(NamedTuple):
    """What the estimator trusts without reports: the prior, and a fused honest reading."""

    precision: float
    value: float


class Weights(NamedTuple):
    """What each sensor's reports count for. A sensor that is left out has 0 in both arrays."""

    effort: Floats
    """The contracted effort ξ."""
    total: Floats
    """ξx + ξ: the precision of the sensor's own estimate."""
    supply: float
    """Σξ."""

    @classmethod
    def of(cls, effort: Floats, prior: float) -> "Weights":
        return cls(effort=effort, total=(prior + effort) * (effort > 0), supply=float(effort.sum()))


def contracted(reports: Reports, weights: Weights, anchor: Anchor) -> float:
    """The posterior mean, if everyone did as asked."""
    evidence = dot(weights.total, reports.estimate) + anchor.precision * anchor.value
    return evidence / (anchor.precision + weights.supply)


def reported(reports: Reports, weights: Weights, anchor: Anchor) -> float:
    """The same, taking each sensor's word for its precision."""
    recruited = weights.effort > 0
    claimed = reports.claimed_effort * recruited
    total = (reports.prior_precision + claimed) * recruited
    as_claimed = Weights(effort=claimed, total=total, supply=float(claimed.sum()))
    return contracted(reports, as_claimed, anchor)


def robust(reports: Reports, weights: Weights, anchor: Anchor) -> float:
    """Tukey's biweight from the median, each report judged on its contracted scale.

    A sensor moves this by at most about 1.3·√ξ / (the total precision), whatever it reports.
    """
    used = weights.effort > 0
    effort = weights.effort[used]
    value = (weights.total * reports.estimate)[used] / effort  # the measurement that it implies
    centre = _weighted_median(
        values=np.concatenate((value, [anchor.value])),
        weights=np.sqrt(np.concatenate((effort, [anchor.precision]))),
    )
    narrowness = effort / TUKEY**2
    tolerance = _SETTLED / sqrt(anchor.precision + weights.supply)
    for _ in range(_MOST_STEPS):
        weight = effort * np.maximum(1 - narrowness * (value - centre) ** 2, 0.0) ** 2
        evidence = dot(weight, value) + anchor.precision * anchor.value
        before = centre
        centre = evidence / (float(weight.sum()) + anchor.precision)
        if abs(centre - before) < tolerance:
            break
    return centre


def _weighted_median(values: Floats, weights: Floats) -> float:
    """The lowest value at or below which lies half of the weight."""
    order = values.argsort()
    cumulative = weights[order].cumsum()
    return float(values[order[cumulative.searchsorted(cumulative[-1] / 2)]])


FUSIONS: Mapping[str, Callable[[Reports, Weights, Anchor], float]] = {
    "contracted": contracted,
    "reported": reported,
    "robust": robust,
}
