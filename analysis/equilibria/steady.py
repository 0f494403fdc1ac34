"""What each sensor gains by another steady strategy, or by opting out.

A formula gives both wherever one is proved, and they are simulated elsewhere.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...mechanism.arrays import Bools, Floats
from ...mechanism.exact import Play
from ...mechanism.opting_out import opt_out_gain
from ...mechanism.strategy import Profile
from ...simulator.engine.exactness import Claim
from ..experiment import Experiment
from . import assumptions
from .finding import Finding, Kind, replaced
from .gain_bounds import DOUBT
from .simulated_regret import SimulatedRegrets, simulate_regret

_FORMULAS = Claim.EXPECTED_PAY | Claim.BEST_LINEAR_REPLY | Claim.NORMAL_NOISE
"""The best linear reply is the best of all only against normal noise."""


@dataclass(frozen=True)
class SteadyRegrets:
    """Each array has an entry for each sensor of the game."""

    regret: Finding
    opt_out: Finding
    utility: Floats
    utility_error: Floats
    deviation: Profile
    """The strategy that gains the regret."""


def lacks_formula(experiment: Experiment) -> Bools:
    """The recruits whose best deviation in one round no formula gives."""
    no_formulas = not experiment.exactness.holds(_FORMULAS)
    lacks: Bools = (experiment.regret_unknown | no_formulas) & experiment.game.recruited
    return lacks


def why_no_formula(experiment: Experiment) -> str:
    """A clause, for the sensors that `lacks_formula` names."""
    return experiment.exactness.why_not(_FORMULAS) or (
        "no steady linear strategy is known to describe the reports that are compared"
    )


def exact_regrets(start: Play) -> SteadyRegrets:
    """NaN where no formula gives them."""
    return SteadyRegrets(
        regret=_exactly("steady", start.regret),
        opt_out=_exactly("opt_out", opt_out_gain(start)),
        utility=start.expected_utility,
        utility_error=np.zeros(len(start.regret)),
        deviation=start.replies.best or start.game.truthful.profile,
    )


def steady_regrets(experiment: Experiment, rounds: int) -> SteadyRegrets:
    """`rounds` is for the sensors whose regrets have to be simulated."""
    game = experiment.game
    exact = exact_regrets(experiment.start)
    rows = np.flatnonzero(lacks_formula(experiment))
    if not len(rows):
        return exact

    found = simulate_regret(experiment, rows, rounds)
    regret = exact.regret.with_simulated(rows, found.regret, found.low, found.high)
    loss = found.loss
    deviation = exact.deviation.copy()
    deviation.write(rows, found.deviation.strategy(), game.asked[rows])
    return SteadyRegrets(
        regret=replace(
            regret, note=_how_simulated(experiment, found), assumption=assumptions.ONLY_THOSE_TRIED
        ),
        opt_out=exact.opt_out.with_simulated(rows, loss.mean, loss.low, loss.high),
        utility=replaced(exact.utility, rows, found.utility),
        utility_error=replaced(exact.utility_error, rows, found.utility_error),
        deviation=deviation,
    )


def _exactly(kind: Kind, gain: Floats) -> Finding:
    return Finding(kind, gain, low=gain, high=gain, simulated=np.zeros(len(gain), bool))


def _how_simulated(experiment: Experiment, found: SimulatedRegrets) -> str:
    tried = "opting out and steady linear strategies"
    if not experiment.exactness.holds(Claim.NORMAL_NOISE):
        tried += ", and the best estimate under heavy-tailed noise"
    note = (
        f"No formula is proved for {len(found.regret):,} of the sensors, since "
        f"{why_no_formula(experiment)}. Their regrets are estimated from {found.rounds:,} rounds, "
        f"with intervals that all hold with {1 - DOUBT:.0%} confidence. The deviations tried were "
        f"{tried}."
    )
    if found.replayed:
        return (
            f"{note} Here a sensor's pay may depend on more than its own reports and reference, so "
            "simulation can find a gain but never rule one out, and tries six sensors at most. The "
            "regrets are lower bounds. Try deviations of your own with deviate_together."
        )
    if experiment.game.solver.reply_is_searched:
        return (
            f"{note} The best of them came from a numerical search, which can find a gain but "
            "never rule one out. So the regrets are lower bounds."
        )
    if np.isinf(found.high).any():
        return f"{note} Too few rounds were audited to show the fines. Give it more rounds."
    return note
