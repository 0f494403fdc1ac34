"""Sensors that face the same problem, so that it is solved once; and a few to stand for many."""

from typing import NamedTuple

import numpy as np

from .arrays import Bools, Floats, Ints, ratio
from .contract import Situation

_DIGITS = 9
"""Figures that agree to this many digits of the largest differ only by rounding."""


class Kinds(NamedTuple):
    examined: Ints
    """The rows of the sensors whose problems are solved."""
    nearest: Ints
    """For each sensor, the place in `examined` of the one most like it; −1 if it is left out."""
    covered: Bools
    """Who has the very same problem as an examined sensor."""

    def spread(self, values: Floats) -> Floats:
        """From a value for each examined sensor to one for each sensor; 0 if it is left out."""
        spread: Floats = np.append(values, 0.0)[self.nearest]
        return spread


def kinds_of(situation: Situation, among: Bools, most: int, *also: Floats) -> Kinds:
    """Examine every kind of sensor `among` these or, of more than `most` kinds, the most unlike.

    Sensors are of a kind if they have the same cost, contract and reference, and agree in `also`.
    The first to be examined has the least surplus for the noise in its pay.
    """
    rows = np.flatnonzero(among)
    nearest = np.full(len(among), -1)
    if not len(rows):
        return Kinds(rows, nearest, among)
    figures = np.column_stack([*situation.contract, *situation.reference, *also])[rows]
    rounded = np.round(ratio(figures, np.abs(figures).max(axis=0)), _DIGITS)
    identity = np.column_stack([situation.costs.twins()[rows], rounded + 0.0])  # −0 becomes 0
    _, leaders, kind = np.unique(identity, axis=0, return_index=True, return_inverse=True)
    kind = kind.ravel()

    features = _features(situation.take(rows[leaders]), [each[rows[leaders]] for each in also])
    chosen = np.arange(len(leaders)) if len(leaders) <= most else _most_unlike(features, most)
    distances = np.abs(features[:, None] - features[chosen]).sum(axis=2)
    nearest_of_kind = distances.argmin(axis=1)
    nearest_of_kind[chosen] = np.arange(len(chosen))
    nearest[rows] = nearest_of_kind[kind]
    covered = np.zeros(len(among), bool)
    covered[rows] = np.isin(kind, chosen)
    return Kinds(rows[leaders[chosen]], nearest, covered)


def pay_scale(situation: Situation) -> Floats:
    """About how much each sensor's pay varies in a round: β·V under the paper's rule."""
    contract = situation.contract
    scale: Floats = np.abs(contract.gamma - contract.expected_pay)
    return np.where(scale > 0, scale, contract.expected_pay)


def _features(situation: Situation, also: list[Floats]) -> Floats:
    """Figures with no unit that shape a sensor's problem, each scaled to run from 0 to 1."""
    contract = situation.contract
    costs = situation.costs
    scale = pay_scale(situation)
    cost = costs(contract.effort)
    features = np.column_stack(
        [
            ratio(contract.expected_pay - cost, scale),
            ratio(cost, scale),
            ratio(contract.effort, situation.prior_precision + contract.effort),
            contract.effort / contract.effort.max(initial=1e-300),
            contract.effort / costs.max_effort,
            # For one that is not hired: how near it comes.
            np.log(costs(costs.max_effort) / costs.max_effort + 1e-300) * (contract.effort == 0),
            *also,
        ]
    )
    features = np.round(features, _DIGITS)
    return ratio(features - features.min(axis=0), np.ptp(features, axis=0))


def _most_unlike(features: Floats, count: int) -> Ints:
    """Each next one is the furthest from all that are already chosen."""
    chosen = [int(np.lexsort(features.T[::-1])[0])]
    distance = np.full(len(features), np.inf)
    while len(chosen) < count:
        distance = np.minimum(distance, np.abs(features - features[chosen[-1]]).sum(axis=1))
        distance[chosen] = -1.0
        chosen.append(int(distance.argmax()))
    return np.array(chosen)
