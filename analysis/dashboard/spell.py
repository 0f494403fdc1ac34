"""What the cheats of a live game earn, and what they do to the estimate."""

import numpy as np

from ...mechanism.arrays import Ints
from ...simulator.engine.model import SensingGame
from ...simulator.results.standard_errors import RunningMean


class Spell:
    """The rounds in which the same sensors have made the same attacks, from the coming one on."""

    def __init__(self, game: SensingGame, cheats: Ints) -> None:
        is_playing = (game.ledger.contracts.effort > 0) & ~game.departures.gone
        self.rows = cheats[is_playing[cheats]]
        self.first_round = game.round + 1
        self.rounds = 0
        stage = game.crowd.game
        self.planned_utility = (stage.planned_pay - stage.truthful.cost)[self.rows]
        self.utility = RunningMean(1, game.memory)
        """Of the average cheat. The members of a ring share their luck, so they count as one."""
        self.squared_error = RunningMean(1, game.memory)

    @np.errstate(over="ignore", invalid="ignore")  # play may diverge
    def add(self, game: SensingGame) -> None:
        """Note the latest round."""
        if not len(self.rows):
            return
        self.rounds += 1
        self.utility.add(game.ledger.utility[self.rows].mean(keepdims=True))
        self.utility.end_round(self.rounds)
        self.squared_error.add(np.array([game.squared_error]))
        self.squared_error.end_round(self.rounds)
