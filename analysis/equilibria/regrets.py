"""Every sensor's regret in the strategies of round 1: by formula if there is one, or simulated."""

from dataclasses import dataclass, replace

import numpy as np

from ...mechanism.arrays import Bools, Floats, Ints
from ...mechanism.exact import StageGame
from ...mechanism.strategy import Profile
from ...simulator.engine.exactness import Claim
from ..evidence import WORTHWHILE
from ..experiment import Experiment
from .counterfactual_pay import ROUNDING
from .simulated_regret import SimulatedRegrets, simulate_regret

_LOSS_ERRORS = 4
"""A simulated utility is a loss if it is this many standard errors below zero."""


@dataclass(frozen=True)
class Regrets:
    """Each array has an entry for each sensor of the game."""

    game: StageGame
    regret: Floats
    low: Floats
    high: Floats
    """Bounds on the regret. Where that is exact, both equal it."""
    utility: Floats
    utility_error: Floats
    deviation: Profile
    """The one that gains `regret`."""
    simulated: Bools
    simulation: SimulatedRegrets | None = None
    """What was found of the simulated sensors, if there are any."""

    @property
    def someone_gains(self) -> bool:
        """By any amount where the regret is exact, or beyond chance where it is simulated."""
        rounding = self.simulated & (self.low <= ROUNDING * self.game.contracts.gamma)
        return not (self.game.negligible(self.low) | rounding).all()

    @property
    def gain_is_open(self) -> bool:
        """Whether simulation has failed to rule out a gain that matters."""
        matters = self.high > WORTHWHILE * self.game.contracts.expected_pay
        return bool((matters & self.simulated).any())

    @property
    def losing(self) -> Bools:
        """Who expects to be paid less than its effort costs."""
        return ~self.game.negligible(-self.utility - _LOSS_ERRORS * self.utility_error)


def find_regrets(experiment: Experiment, rounds: int) -> Regrets:
    """`rounds` is for the sensors whose regrets have to be simulated."""
    game = experiment.game
    start = experiment.start
    # The linear best reply is the best of all only against normal noise.
    heavy_tails = not experiment.exactness.holds(Claim.NORMAL_NOISE)
    regrets = Regrets(
        game=game,
        regret=start.regret,
        low=start.regret,
        high=start.regret,
        utility=start.expected_utility,
        utility_error=np.zeros(len(start.regret)),
        deviation=start.replies.best or game.truthful.profile,
        simulated=(experiment.inexact | heavy_tails) & game.recruited,
    )
    rows = np.flatnonzero(regrets.simulated)
    if not len(rows):
        return regrets

    found = simulate_regret(experiment, rows, rounds)
    deviation = Profile.of(regrets.deviation.strategy(), game.asked)
    deviation.write(rows, found.deviation.strategy(), game.asked[rows])
    return replace(
        regrets,
        regret=_replaced(regrets.regret, rows, found.regret),
        low=_replaced(regrets.low, rows, found.low),
        high=_replaced(regrets.high, rows, found.high),
        utility=_replaced(regrets.utility, rows, found.utility),
        utility_error=_replaced(regrets.utility_error, rows, found.utility_error),
        deviation=deviation,
        simulation=found,
    )


def _replaced(values: Floats, rows: Ints, new: Floats) -> Floats:
    changed = values.copy()
    changed[rows] = new
    return changed
