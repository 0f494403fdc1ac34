"""The rivals that imitators are shown."""

import numpy as np

from ...agents.policy import RIVAL_WINDOW, Rival
from ...mechanism.arrays import Floats, ratio
from ...mechanism.exact import Play
from ...mechanism.rules.references import others_at_random
from ...mechanism.streams import Stream, stream


class Rivals:
    """Adds up each sensor's utility over a window of rounds, and then pairs sensors at random."""

    def __init__(self, sensors: int, seed: int) -> None:
        self._stream = stream(seed, Stream.RIVALS)
        self._earned = np.zeros(sensors)

    def add(self, utility: Floats) -> None:
        self._earned += utility

    def are_due(self, round_: int) -> bool:
        return round_ > 1 and round_ % RIVAL_WINDOW == 1

    def draw(self, play: Play) -> Rival:
        """Another recruit for each recruit. This starts a new window."""
        recruits = play.game.references.recruits
        rival = np.arange(len(self._earned))
        rival[recruits] = recruits[others_at_random(len(recruits), self._stream)]
        advantage = self._earned[rival] - self._earned
        self._earned = np.zeros(len(rival))
        effort_share = ratio(play.effort, play.game.costs.max_effort)
        return Rival(play.profile._replace(effort=effort_share).take(rival), advantage)
