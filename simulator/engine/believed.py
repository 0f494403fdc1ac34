"""The game that sensors who believe the forecast think they are playing."""

from typing import Any

from ..scenario import Scenario
from .model import SensingGame
from .world import Draw, World


class _AsForecast(World):
    def draw(self, forecast: float = 0.0) -> Draw:
        return super().draw()


class BelievedGame(SensingGame):
    """Each truth is drawn afresh from the published prior, and no noise persists.

    Regret is defined in this game. Without drift it is the ordinary one. The prior's variance is
    that of round 1, so nobody may leave.
    """

    def __init__(self, scenario: Scenario, **keys: Any) -> None:
        super().__init__(scenario, **keys)
        if self.memory:
            self.memory = 0.0
            self.prior_is_right = True
            degrees = self.played.actual.noise_degrees
            sensors = len(self.played.roster)
            self.world = _AsForecast(self.crowd.game.prior, degrees, sensors, self.played.seed)
