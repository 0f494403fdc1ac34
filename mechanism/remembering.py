"""What the past is worth to one sensor, where the truth drifts and all the others are truthful.

The published estimates sum up the recruits' measurements, so a sensor learns nothing more from its
own or its peers'. But it also sees the honest readings, which the estimates may leave out. With
those it keeps a sharper forecast than the published one, and so faces a more precise prior.

These formulas need pay that depends only on the gap to the reference, and a world as believed.
"""

from typing import NamedTuple

import numpy as np

from .arrays import Floats, Ints
from .drift import Drift
from .exact import Replies, StageGame, expected_utility


class RegretRange(NamedTuple):
    low: Floats
    high: Floats


def regret_with_memory(game: StageGame, audit_rate: float) -> RegretRange:
    """What each sensor gains in one round by a best reply that uses the past honest readings.

    It is exact if every round is audited. Otherwise it is at least the gain from the last round's
    reading alone, when there was one, and at most the gain with all rounds audited.
    """
    drift = _drift(game)
    total_effort = game.weights.supply + game.goal.honest_precision

    def regret(last_mse: float) -> Floats:
        precision = drift.prior_after(last_mse).precision
        situation = game.truthful.situation._replace(prior_precision=precision)
        gain = Replies(game.solver, situation).best_utility - game.truthful.expected_utility
        return game.only_recruits(np.maximum(gain, 0.0))

    high = regret(drift.mse(total_effort))
    if audit_rate == 1:
        return RegretRange(low=high, high=high)
    return RegretRange(low=audit_rate * regret(game.goal.prior.mse(total_effort)), high=high)


def lasting_gain(game: StageGame, row: Ints, effort: float, audit_rate: float) -> float:
    """What the one sensor in `row` gains a round by always making this effort, and remembering.

    Today's effort also sharpens its forecast for tomorrow, so a little more than the asked effort
    can pay. Audits that are not in every round are left out, which makes this a lower bound.
    """
    drift = _drift(game)
    others = game.weights.supply - game.asked[row].sum()
    honest = game.goal.honest_precision if audit_rate == 1 else 0.0
    precision = drift.prior_after(drift.mse(others + effort + honest)).precision
    situation = game.truthful.situation.take(row)._replace(prior_precision=precision)
    strategy = game.truthful.profile.take(row)._replace(effort=np.array([effort]))
    gain = expected_utility(game.rule, situation, strategy) - game.truthful.expected_utility[row]
    return float(gain.sum())


def _drift(game: StageGame) -> Drift:
    return game.goal.drift or Drift(persistence=0.0, long_run=game.goal.prior)
