"""Rules that turn the reports into one estimate. All values are distances from the mean."""

from collections.abc import Callable, Mapping
from math import sqrt
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, dot
from ..contract import Reports

TUKEY = 4.685
"""Standard deviations beyond which a report has no weight; 95% efficient for normal errors."""


class Anchor(NamedTuple):
    """What the estimator trusts without reports: the prior, and a fused honest reading."""

    precision: float
    value: float


class Weights(NamedTuple):
    """Contracted efforts ξ, and ξx + ξ; both 0 for a sensor that is left out."""

    effort: Floats
    total: Floats
    supply: float

    @classmethod
    def of(cls, effort: Floats, prior: float) -> "Weights":
        return cls(effort, (prior + effort) * (effort > 0), float(effort.sum()))


def contracted(reports: Reports, weights: Weights, anchor: Anchor) -> float:
    """The posterior mean, if everyone did as asked."""
    evidence = dot(weights.total, reports.estimate) + anchor.precision * anchor.value
    return evidence / (anchor.precision + weights.supply)


def reported(reports: Reports, weights: Weights, anchor: Anchor) -> float:
    """The same, taking each sensor's word for its precision."""
    claimed, recruited = reports.claimed_effort * (weights.effort > 0), weights.effort > 0
    total = (reports.prior_precision + claimed) * recruited
    return contracted(reports, Weights(claimed, total, float(claimed.sum())), anchor)


def robust(reports: Reports, weights: Weights, anchor: Anchor) -> float:
    """Tukey's biweight from the median, each report judged on its contracted scale.

    A sensor moves this by at most about 1.3·√ξ / (the total precision), whatever it reports.
    """
    used = weights.effort > 0
    effort = weights.effort[used]
    value = (weights.total * reports.estimate)[used] / effort
    points = np.concatenate((value, [anchor.value]))
    order = points.argsort()
    pull = np.sqrt(np.concatenate((effort, [anchor.precision])))[order].cumsum()
    centre = float(points[order[pull.searchsorted(pull[-1] / 2)]])
    narrowness, settled = effort / TUKEY**2, 1e-3 / sqrt(anchor.precision + weights.supply)
    for _ in range(50):
        weight = effort * np.maximum(1 - narrowness * (value - centre) ** 2, 0.0) ** 2
        evidence = dot(weight, value) + anchor.precision * anchor.value
        before, centre = centre, evidence / (float(np.add.reduce(weight)) + anchor.precision)
        if abs(centre - before) < settled:
            break
    return centre


FUSIONS: Mapping[str, Callable[[Reports, Weights, Anchor], float]] = {
    "contracted": contracted,
    "reported": reported,
    "robust": robust,
}
