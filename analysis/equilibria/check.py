"""Is the starting profile an equilibrium?"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...mechanism.arrays import Floats
from ...mechanism.exact import Play
from ...mechanism.strategy import Profile, Strategy
from ...simulator.display import Displayed
from ...simulator.engine.exactness import Claim
from ...simulator.scenario import Scenario
from ..experiment import Experiment, check_rounds
from .explanation import explain
from .regrets import Regrets, find_regrets

_NUDGE = 1e-10
_JUMP = 1e-7
"""Two efforts are tied if that relative change in a reference moves the best by this share."""


@dataclass(frozen=True, repr=False, eq=False)
class Check(Displayed):
    """Whether the strategies of round 1 are an equilibrium.

    Attributes:
        sensors: A row for each sensor, with its expected utility, its regret and that regret's
            interval, its best deviation, and the method by which they were found.
        nash_conv: The sum of the regrets.
        is_equilibrium: Whether no sensor gains by deviating alone. None if that is undecided.
        kind: One of "dominant", "weak", "none" and "undecided".
        exact: Whether every regret comes from a formula, and none from simulation.
        expected_mse: The exact MSE of this play. It is NaN unless fusion is `contracted`, the
            strategies are linear, and they leave any forecast as designed.
        explanation: The answer in words, with what it assumes.
    """

    sensors: pd.DataFrame
    nash_conv: float
    is_equilibrium: bool | None
    kind: str
    exact: bool
    expected_mse: float
    explanation: str

    @property
    def strict(self) -> bool:
        """Whether each sensor's strategy is its only best one, whatever the others do."""
        return self.kind == "dominant"

    def summary(self) -> dict[str, Any]:
        """The headline figures.

        Returns:
            Every attribute but `sensors`, as plain values.
        """
        return super().summary() | {"strict": self.strict}


def check(scenario: Scenario, *, rounds: int = 12_000) -> Check:
    """Test whether any one sensor gains by leaving its strategy of round 1.

    A sensor's regret is what its best deviation would gain in a round. It is exact where a formula
    is proved for this game, and estimated by paired simulation elsewhere.

    Where the truth drifts, the sensors weigh one round at a time and believe the forecast. Regrets
    and expected utilities are as they believe them.

    Args:
        scenario: The game, with the policies whose first strategies are tested.
        rounds: How many rounds to simulate where there is no formula. Up to three times as many
            are played while the answer is open.

    Returns:
        The verdict, with each sensor's regret and best deviation.
    """
    check_rounds(rounds)
    experiment = Experiment(scenario, believed=True)
    regrets = find_regrets(experiment, rounds)

    why_weak = ""
    if regrets.someone_gains:
        kind = "none"
    elif regrets.gain_is_open or scenario.misjudged:
        kind = "undecided"
    elif regrets.simulation is not None:
        kind = "weak"
    else:
        why_weak = _why_weak(experiment)
        kind = "weak" if why_weak else "dominant"

    play_lasts = experiment.start_is_held and _keeps_the_prior(scenario, experiment.start)
    return Check(
        sensors=_table(experiment, regrets),
        nash_conv=float(regrets.regret.sum()),
        is_equilibrium=None if kind == "undecided" else kind != "none",
        kind=kind,
        exact=regrets.simulation is None,
        expected_mse=experiment.start.mse if play_lasts else np.nan,
        explanation=explain(scenario, kind, regrets, why_weak),
    )


def _table(experiment: Experiment, regrets: Regrets) -> pd.DataFrame:
    columns = {
        "name": experiment.names,
        "policy": experiment.policy,
        "effort": experiment.start.effort,
        "expected_utility": regrets.utility,
        "expected_utility_se": regrets.utility_error,
        "regret": regrets.regret,
        "regret_low": regrets.low,
        "regret_high": regrets.high,
        "best_effort": regrets.deviation.effort,
        "best_estimate_scale": regrets.deviation.estimate_scale,
        "best_estimate_bias": regrets.deviation.estimate_bias,
        "method": np.where(regrets.simulated, "simulated", "exact").astype(object),
    }
    return pd.DataFrame(columns)


def _keeps_the_prior(scenario: Scenario, play: Play) -> bool:
    """Whether every round of this play has the prior that is published."""
    return not scenario.misjudged and (play.estimates_as_asked or not scenario.memory)


def _why_weak(experiment: Experiment) -> str:
    """Why each best reply is not shown to be the only one, whatever the others do; or ""."""
    if not experiment.game.recruited.any():
        return "nobody is recruited"
    for claim in (Claim.MEASUREMENT_UNUSED, Claim.ONE_BEST_REPLY):
        if not experiment.exactness.holds(claim):
            return experiment.exactness.reasons(claim)[0]
    if _has_tied_efforts(experiment.start):
        return "some sensor does equally well at two efforts"
    losing = ~experiment.game.negligible(-experiment.start.expected_utility)
    return "some sensor would rather send no usable report, and go unpaid" if losing.any() else ""


def _has_tied_efforts(play: Play) -> bool:
    """Whether the slightest change in the reward for precision makes some best effort jump."""
    reference = play.situation.reference

    def best_effort(factor: float) -> Floats:
        situation = play.game.facing(reference._replace(gain=factor * reference.gain))
        return Profile.of(
            play.game.rule.best_reply(situation) or Strategy(), play.game.asked
        ).effort

    low, high = best_effort(1 - _NUDGE), best_effort(1 + _NUDGE)
    return bool((np.abs(high - low) > _JUMP * high + play.game.costs.resolution()).any())
