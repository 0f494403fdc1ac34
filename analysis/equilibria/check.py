"""Is the starting profile an equilibrium?"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...mechanism.arrays import Bools
from ...mechanism.exact import Play
from ...mechanism.rules.nonnegative import NonNegativePay
from ...mechanism.rules.payment import QuadraticPay
from ...mechanism.strategy import Profile, Signal
from ...simulator.display import Displayed
from ...simulator.scenario import Scenario
from ..evidence import WORTHWHILE
from ..experiment import Experiment, check_rounds
from .simulated_regret import DOUBT, Regrets, simulate_regret

_ANSWERS = {
    "dominant": "The starting strategies are a strict equilibrium in dominant strategies: each "
    "sensor's effort and estimate are its only best ones, whatever the others do. Its reported "
    "measurement plays no part in this game.",
    "weak": "The starting strategies are a weak equilibrium: no sensor gains by deviating alone.",
    "none": "The starting strategies are not an equilibrium: some sensor gains by deviating alone.",
    "undecided": "It is undecided whether the starting strategies are an equilibrium: no gain was "
    "found, but one that matters was not ruled out.",
}


@dataclass(frozen=True, repr=False, eq=False)
class Check(Displayed):
    sensors: pd.DataFrame
    """Each sensor's expected utility, regret with its interval, best deviation and method."""
    nash_conv: float
    is_equilibrium: bool | None
    """None if that is undecided."""
    kind: str
    """One of "dominant" (and so strict), "weak", "none" and "undecided"."""
    exact: bool
    expected_mse: float
    """Exact under `contracted` fusion of linear strategies that leave any forecast as designed;
    otherwise NaN."""
    explanation: str
    """The answer in words, with what it assumes."""

    @property
    def strict(self) -> bool:
        return self.kind == "dominant"

    def summary(self) -> dict[str, Any]:
        return super().summary() | {"strict": self.strict}


def check(scenario: Scenario, *, rounds: int = 12_000) -> Check:
    """Each sensor's regret in the strategies of round 1: what its best deviation would gain.

    It is exact where a formula is proved for this game. Elsewhere it is estimated from `rounds` of
    paired simulation, and from up to three times as many while the answer is open.

    Where the truth drifts, the sensors weigh one round at a time and believe the forecast. Regrets
    and expected utilities are as they believe them.
    """
    check_rounds(rounds)
    experiment = Experiment(scenario, believed=True)
    game, start = experiment.game, experiment.start
    # The linear best reply is the best of all only against normal noise.
    simulated = (experiment.inexact | bool(scenario.actual.noise_degrees)) & game.recruited
    figures = np.array([*[start.regret] * 3, start.expected_utility, np.zeros(len(simulated))])
    regret, low, high, utility, utility_error = figures
    best, found = np.array(start.replies.best or game.truthful.profile), None
    if simulated.any():
        found = simulate_regret(experiment, np.flatnonzero(simulated), rounds)
        figures[:, simulated] = found[:5]
        best[:, simulated] = found.deviation

    deviation, doubtful = Profile._make(best), high > WORTHWHILE * game.contracts.expected_pay
    if not (game.negligible(low) | (simulated & (low <= 1e-9 * game.contracts.gamma))).all():
        kind = "none"
    elif (doubtful & simulated).any() or scenario.misjudged:
        kind = "undecided"
    else:
        kind = "weak" if found or _why_weak(experiment) else "dominant"
    columns = {
        "name": experiment.names,
        "policy": experiment.policy,
        "effort": start.effort,
        "expected_utility": utility,
        "expected_utility_se": utility_error,
        "regret": regret,
        "regret_low": low,
        "regret_high": high,
        "best_effort": deviation.effort,
        "best_estimate_scale": deviation.estimate_scale,
        "best_estimate_bias": deviation.estimate_bias,
        "method": np.where(simulated, "simulated", "exact").astype(object),
    }
    losing = ~game.negligible(-utility - 4 * utility_error)
    return Check(
        pd.DataFrame(columns),
        float(regret.sum()),
        None if kind == "undecided" else kind != "none",
        kind,
        found is None,
        start.mse if experiment.start_is_held and _lasts(scenario, start) else np.nan,
        _explain(experiment, kind, found, losing),
    )


def _lasts(scenario: Scenario, play: Play) -> bool:
    """Whether every round of this play has the prior that is published."""
    return not scenario.misjudged and (play.estimates_as_asked or not scenario.memory)


def _why_weak(experiment: Experiment) -> str:
    """Why each best reply is not shown to be the only one, whatever the others do; or ""."""
    scenario, rule, situation = (
        experiment.scenario,
        experiment.game.rule,
        experiment.start.situation,
    )
    rules = scenario.mechanism
    if not experiment.game.recruited.any():
        return "nobody is recruited"
    if rules.reference != "honest":
        return "a sensor's reported measurement never touches its own pay, so it can lie for free"
    if rules.fusion == "reported" or rules.monitoring or not experiment.plain_estimator:
        return (
            "a sensor's reported measurement never touches its own pay, yet the estimator uses it, "
            "so the sensor can do harm for nothing"
        )
    if scenario.goal.coalition_proof:
        return "a sensor's best report offsets the others' errors, so it depends on what they do"
    if type(rule) not in (QuadraticPay, NonNegativePay) or not isinstance(rule, QuadraticPay):
        return "this payment rule is not known to have only one best reply"
    gain, bias, noise = situation.reference
    less, more = (
        rule.best_effort(situation._replace(reference=Signal(gain * nudge, bias, noise)))
        for nudge in (1 - 1e-10, 1 + 1e-10)
    )
    tied = np.abs(more - less) > 1e-7 * more + situation.costs.resolution()
    if tied.any():
        return "some sensor does equally well at two efforts"
    losing = ~experiment.game.negligible(-experiment.start.expected_utility)
    return "some sensor would rather send no usable report, and go unpaid" if losing.any() else ""


def _explain(experiment: Experiment, kind: str, found: Regrets | None, losing: Bools) -> str:
    said, scenario = [_ANSWERS[kind]], experiment.scenario
    if found is None and kind == "weak":
        said.append(f"It is not called dominant, since {_why_weak(experiment)}.")
    if found is not None:
        if kind == "weak":
            said = [
                "The starting strategies are an equilibrium as far as simulation shows: no "
                f"deviation that was tried gains over {WORTHWHILE:.0%} of a sensor's pay."
            ]
        tails = experiment.scenario.actual.noise_degrees
        said.append(
            f"No formula is proved for {len(found.regret):,} of the sensors, so their regrets are "
            f"estimated from {found.rounds:,} rounds, with intervals that all hold with "
            f"{1 - DOUBT:.0%} confidence. The deviations tried were steady linear strategies"
            f"{' and the best estimate under heavy-tailed noise' if tails else ''}."
        )
        if (kind == "undecided" and not scenario.misjudged) or np.isinf(found.high).any():
            said.append(_what_would_settle(found))
    if scenario.memory:
        said.append(_what_is_believed(scenario))
    if losing.any():
        said.append(f"{losing.sum():,} of the sensors expect a loss, and would do better to quit.")
    if kind != "none":
        said.append("Nobody is evicted here, and sensors that deviate together may still gain.")
    return " ".join(said)


def _what_is_believed(scenario: Scenario) -> str:
    said = (
        "Regrets and utilities are those of sensors that weigh one round at a time and believe the "
        "published forecast, which is each round's prior."
    )
    if wrong := scenario.misjudged:
        return (
            f"{said} Here {' and '.join(wrong)} make{'s' * (len(wrong) == 1)} that belief wrong, "
            "so a sensor that uses earlier rounds, such as a coaster, may gain even with no "
            "regret. Try it with deviate_together or stress."
        )
    return (
        f"{said} A lasting deviation also changes later forecasts, and so may gain even with no "
        "regret; deviate plays that out."
    )


def _what_would_settle(found: Regrets) -> str:
    if np.isinf(found.high).any() and not found.replayed:
        return "Too few of those rounds were audited to show the fines. Give it more rounds."
    if found.replayed:
        return (
            "Here a sensor's pay depends on more than its own reports and reference, so simulation "
            "can find a gain but never rule one out, and tries six sensors at most. The regrets "
            "are lower bounds. Try deviations of your own with deviate_together."
        )
    return (
        f"A regret of up to {found.high.max():.3g} is still possible, and that bound "
        "halves with each fourfold rise in rounds."
    )
