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
from ..experiment import Experiment, check_rounds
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
        return super().summary() | {"strict": self.strict}


def check(scenario: Scenario, *, rounds: int = 12_000) -> Check:
    """Each sensor's regret in the starting profile: what its best deviation would gain.

    It is exact for linear strategies. For a user's own policy, and for those that it referees, it
    is estimated from `rounds` of paired simulation.
    """
    check_rounds(rounds)
    experiment = Experiment(scenario)
    regret, error = (
        np.where(experiment.inexact, np.nan, experiment.start.regret),
        0 * experiment.game.asked,
    )
    utility, utility_error = experiment.utility(experiment.start), error
    best = experiment.start.replies.best or Profile.of(Strategy(), experiment.game.asked)
    simulated = np.isnan(regret)
    if simulated.any():
        found = estimate_regret(experiment, rounds)
        regret, error, utility, utility_error = np.where(
            simulated,
            (found.gain, found.gain_error, found.utility, found.utility_error),
            (regret, error, utility, utility_error),
        )
        best = Profile._make(np.where(simulated, found.deviation, best))

    # One false alarm in a hundred checks, however many sensors are simulated.
    doubt = -ndtri(0.01 / max(simulated.sum(), 1)) * error
    stable = bool(experiment.game.negligible(regret - doubt).all())
    columns = {
        "name": experiment.names,
        "policy": experiment.policy,
        "effort": experiment.start.profile.effort,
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
    kind = ("dominant" if _dominant(experiment) else "weak") if stable else "none"
    nash_conv, mse = float(np.maximum(regret, 0.0).sum()), experiment.mse(experiment.start)
    return Check(pd.DataFrame(columns), nash_conv, stable, kind, not simulated.any(), mse)


def _dominant(experiment: Experiment) -> bool:
    """Whether each best reply is the only one, whatever the others do.

    Against peers it never is, since a sensor's reported measurement does not touch its own pay.
    Against the honest sensor that report plays no part, so only a tie in effort can spoil it.
    """
    rule, situation = experiment.game.rule, experiment.start.situation
    if experiment.scenario.mechanism.reference != "honest" or not isinstance(rule, QuadraticPay):
        return False
    gain, bias, noise = situation.reference
    less, more = (
        rule.best_effort(situation._replace(reference=Signal(gain * nudge, bias, noise)))
        for nudge in (1 - 1e-10, 1 + 1e-10)
    )
    return bool((np.abs(more - less) <= 1e-3 * situation.costs.max_effort).all())
