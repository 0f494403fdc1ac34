"""Learning by copying."""

import numpy as np

from ...mechanism.strategy import Profile, Strategy
from ..policy import Reactive, View
from .options import options


@options
class Imitation(Reactive):
    """Every 20 rounds it is shown a random recruit, and copies its strategy if that one did better.

    Effort is copied as a share of the maximum. It never tries what nobody plays.
    """

    told = ("rival",)

    def begin(self, view: View) -> None:
        self._playing = view.start

    def choose(self, view: View) -> Strategy | None:
        if view.rival is not None:
            theirs = view.rival.strategy
            copied = theirs._replace(effort=theirs.effort * view.costs.max_effort)
            did_better = view.rival.advantage > 0
            self._playing = Profile(*np.where(did_better, copied, self._playing))
        elif not view.new_contract:
            return None
        return self._playing.strategy()
