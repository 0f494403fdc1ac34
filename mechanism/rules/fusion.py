"""Rules that turn the reports into one estimate. All values are distances from the mean.

Reports and weights may have a row for each of several rounds, and then so has the estimate.
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, ratio
from ..contract import Reports
from ..per_round import PerRound, weighted_sum

TUKEY = 4.685
"""Standard deviations beyond which a report has no weight; 95% efficient for normal errors."""
_SETTLED = 1e-3
"""Robust fusion stops at a step of less than this many of the estimate's standard deviations."""
_MOST_STEPS = 50


class Anchor(NamedTuple):
    """What the estimator trusts without reports: the prior, and a fused honest reading."""

    precision: float
    value: PerRound


class Weights(NamedTuple):
    """What each sensor's reports count for. A sensor that is left out has 0 in both arrays."""

    effort: Floats
    """The contracted effort ξ."""
    total: Floats
    """ξx + ξ: the precision of the sensor's own estimate."""
    supply: PerRound
    """Σξ."""

    @classmethod
    def of(cls, effort: Floats, prior: float) -> "Weights":
        supply = effort.sum(axis=-1)
        return cls(
            effort=effort,
            total=(prior + effort) * (effort > 0),
            supply=supply if supply.ndim else float(supply),
        )


def contracted(reports: Reports, weights: Weights, anchor: Anchor) -> PerRound:
    """The posterior mean, if everyone did as asked."""
    evidence = weighted_sum(weights.total, reports.estimate) + anchor.precision * anchor.value
    return evidence / (anchor.precision + weights.supply)


def reported(reports: Reports, weights: Weights, anchor: Anchor) -> PerRound:
    """The same, taking each sensor's word for its precision."""
    recruited = weights.effort > 0
    claimed = reports.claimed_effort * recruited
    total = (reports.prior_precision + claimed) * recruited
    as_claimed = Weights(effort=claimed, total=total, supply=claimed.sum(axis=-1))
    return contracted(reports, as_claimed, anchor)


def robust(reports: Reports, weights: Weights, anchor: Anchor) -> PerRound:
    """Tukey's biweight from the median, each report judged on its contracted scale.

    A sensor moves this by at most about 1.3·√ξ / (the total precision), whatever it reports.
    """
    # The anchor is one more column, which is never cut off.
    *rounds, sensors = reports.estimate.shape
    used = np.flatnonzero(weights.effort.reshape(-1, sensors).any(axis=0))
    implied = ratio(weights.total * reports.estimate, weights.effort)  # as a measurement
    value = _with_anchor(implied.take(used, axis=-1), anchor.value, rounds)
    effort = _with_anchor(weights.effort.take(used, axis=-1), anchor.precision, rounds)
    centre = _biweight(value, effort, start=_weighted_median(value, np.sqrt(effort)))
    return centre if rounds else float(centre[0])


def _with_anchor(of_sensors: Floats, of_anchor: PerRound, rounds: list[int]) -> Floats:
    """A table with a row for each round, even if there is only one, and the anchor last."""
    table = np.empty((*(rounds or [1]), of_sensors.shape[-1] + 1))
    table[:, :-1] = of_sensors
    table[:, -1] = of_anchor
    return table


def _weighted_median(values: Floats, weights: Floats) -> Floats:
    """In each row, the lowest value at or below which lies half of the weight."""
    rows = np.arange(len(values))
    order = values.argsort()
    cumulative = weights[rows[:, None], order].cumsum(axis=1)
    middle = (cumulative >= cumulative[:, -1:] / 2).argmax(axis=1)
    median: Floats = values[rows, order[rows, middle]]
    return median


def _biweight(value: Floats, effort: Floats, start: Floats) -> Floats:
    """Weigh each row again about its centre until that settles, whatever the other rows do."""
    narrowness = effort / TUKEY**2
    narrowness[:, -1] = 0.0
    tolerance = _SETTLED / np.sqrt(effort.sum(axis=1))
    centres = start.copy()
    rows = np.arange(len(start))
    for _ in range(_MOST_STEPS):
        before = centres[rows]
        weight = effort * np.maximum(1 - narrowness * (value - before[:, None]) ** 2, 0.0) ** 2
        after = weighted_sum(weight, value) / weight.sum(axis=1)
        centres[rows] = after
        moving = np.flatnonzero(np.abs(after - before) >= tolerance)
        if not len(moving):
            break
        if len(moving) < len(rows):
            rows = rows[moving]
            value = value[moving]
            effort = effort[moving]
            narrowness = narrowness[moving]
            tolerance = tolerance[moving]
    return centres


FUSIONS: Mapping[str, Callable[[Reports, Weights, Anchor], PerRound]] = {
    "contracted": contracted,
    "reported": reported,
    "robust": robust,
}
