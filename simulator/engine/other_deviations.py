"""What sensors could gain by the deviations that a round's `regret` leaves out."""

import numpy as np

from ...mechanism.arrays import Floats
from ...mechanism.opting_out import opt_out_gain
from ...mechanism.remembering import regret_with_memory
from .exactness import Claim
from .model import SensingGame


def last_opt_out_gain(model: SensingGame) -> Floats:
    """By quitting or void reports, in the latest round. It is NaN where the regret is."""
    if not model.round:
        return np.full(len(model.ledger.names), np.nan)
    known = model.latest.known
    with np.errstate(over="ignore", invalid="ignore"):  # for absurd reports
        return np.where(np.isnan(known.regret), np.nan, opt_out_gain(known.play))


def memory_gain(model: SensingGame) -> Floats:
    """The least that remembering would add to each regret, if all did as they are now asked.

    It is NaN where no formula gives it.
    """
    game = model.crowd.game
    if model.exactness.holds(Claim.PAST_IS_USELESS):
        return np.zeros(len(game.asked))
    if not model.exactness.holds(Claim.GAIN_FROM_MEMORY):
        return game.only_recruits(np.full(len(game.asked), np.nan))
    remembering = regret_with_memory(game, model.played.audit_rate).low
    return np.maximum(remembering - game.truthful.regret, 0.0)
