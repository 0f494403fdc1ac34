"""Is the starting profile an equilibrium?"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ...mechanism.rules.payment import QuadraticPay
from ...mechanism.strategy import Profile, Signal, Strategy
from ...simulator.display import Displayed
from ...simulator.scenario import Scenario
from ..position import Position, check_rounds
from .paired_regret import estimate_regret


@dataclass(frozen=True, repr=False, eq=False)
class Check(Displayed):
    sensors: pd.DataFrame
    """Each sensor's expected utility, regret with its 95% interval, best deviation and method."""
    nash_conv: float
    is_equilibrium: bool
    """By simulation, it means that no gain was found beyond sampling error."""
    kind: str
    """One of "dominant" (and so strict), "weak" and "none"."""
    exact: bool
    expected_mse: float
    """Exact under `contracted` fusion of linear strategies; otherwise NaN."""

    @property
    def strict(self) -> bool:
        return self.kind == "dominant"

    def summary(self) -> dict[str, Any]:
        figures = {key: value for key, value in vars(self).items() if key != "sensors"}
        return figures | {"strict": self.strict}

    def table(self) -> pd.DataFrame:
        return self.sensors


def check(scenario: Scenario, *, rounds: int = 12_000) -> Check:
    """Each sensor's regret in the starting profile: what its best deviation would gain.

    It is exact for linear strategies. For a user's own policy, and for those that it referees, it
    is estimated from `rounds` of paired simulation.
    """
    check_rounds(rounds)
    position = Position(scenario)
    regret, error = position.regret, 0 * position.asked
    utility, utility_error = position.utility(position.profile), error
    best = position.best_replies or Profile.of(Strategy(), position.asked)
    simulated = np.isnan(regret)
    if simulated.any():
        found = estimate_regret(position, rounds)
        regret, error, utility, utility_error = np.where(
            simulated,
            (found.gain, found.gain_error, found.utility, found.utility_error),
            (regret, error, utility, utility_error),
        )
        best = Profile._make(np.where(simulated, found.deviation, best))

    # One false alarm in a hundred checks, however many sensors are simulated.
    doubt = -ndtri(0.01 / max(simulated.sum(), 1)) * error
    stable = position.negligible(regret - doubt)
    columns = {
        "name": position.names,
        "policy": position.policy,
        "effort": position.profile.effort,
        "expected_utility": utility,
        "expected_utility_se": utility_error,
        "regret": np.maximum(regret, 0.0),
        "regret_low": np.maximum(regret - 1.96 * error, 0.0),
        "regret_high": np.maximum(regret + 1.96 * error, 0.0),
        "best_effort": best.effort,
        "best_estimate_scale": best.estimate_scale,
        "best_estimate_bias": best.estimate_bias,
        "method": np.array(["exact", "simulated"], object)[simulated.astype(int)],
    }
    kind = ("dominant" if _dominant(position) else "weak") if stable else "none"
    nash_conv, mse = float(np.maximum(regret, 0.0).sum()), position.mse(position.profile)
    return Check(pd.DataFrame(columns), nash_conv, stable, kind, not simulated.any(), mse)


def _dominant(position: Position) -> bool:
    """Whether each best reply is the only one, whatever the others do.

    Against peers it never is, since a sensor's reported measurement does not touch its own pay.
    Against the honest sensor that report plays no part, so only a tie in effort can spoil it.
    """
    rule, situation = position.rule, position.situation
    if position.scenario.mechanism.reference != "honest" or not isinstance(rule, QuadraticPay):
        return False
    gain, bias, noise = situation.reference
    less, more = (
        rule.best_effort(situation._replace(reference=Signal(gain * nudge, bias, noise)))
        for nudge in (1 - 1e-10, 1 + 1e-10)
    )
    return bool((np.abs(more - less) <= 1e-3 * situation.costs.max_effort).all())
