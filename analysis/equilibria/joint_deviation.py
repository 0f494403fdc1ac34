"""What a coalition gains by switching to one policy while the rest play on."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...agents.policies.catalogue import policy_label
from ...mechanism.arrays import Floats, Ints
from ...simulator.display import Displayed
from ...simulator.results.standard_errors import mean_and_error
from ...simulator.scenario import Scenario
from ..effects import TrialPair
from ..evidence import LOOKS, Pays, pays
from ..experiment import Experiment, check_rounds
from ..trials import Trial

_BATCHES = 30


@dataclass(frozen=True, repr=False, eq=False)
class JointDeviation(Displayed):
    """What several sensors gain, in a round, by switching to one policy.

    Attributes:
        members: Each member's exact `gain` where it is known, and its paired `simulated_gain`, as
            paid. The total uses expected pay in every round that has one, so its error can differ
            from theirs.
        total_gain: What the members gain between them.
        outsiders_gain: What the other recruits gain between them. It is exact, or NaN.
        mse_before: The estimate's mean squared error without the switch.
        mse_after: The same with it.
        simulated_harm: The rise in squared error on paired rounds.
        simulated_harm_se: Its standard error.
        exact: Whether `total_gain` and the two MSEs are exact rather than simulated.
        total_gain_se: The standard error of `total_gain`.
        verdict: Whether the members gain, between them, over 1% of their pay: "pays",
            "does_not_pay" or "undecided".
        rounds: How many rounds were played in the end.
        attack: The policy's name.
        attackers: The number of members.
        others: What the other sensors did, as a sentence.
    """

    members: pd.DataFrame
    total_gain: float
    outsiders_gain: float
    mse_before: float
    mse_after: float
    simulated_harm: float
    simulated_harm_se: float
    exact: bool
    total_gain_se: float
    verdict: Pays
    rounds: int
    attack: str
    attackers: int
    others: str


def deviate_together(
    scenario: Scenario,
    sensors: Sequence[str | int],
    policy: Any = "colluder",
    *,
    rounds: int = 2000,
) -> JointDeviation:
    """Find what these sensors gain if they all switch to one policy.

    Args:
        scenario: The game. The other sensors hold their strategies of round 1.
        sensors: The recruits that switch, each by name or by its place in the roster from 0.
        policy: What they switch to, given as in a scenario.
        rounds: How many rounds to play, with and without the switch, on the same draws. While it
            is open whether the switch pays, they are doubled, twice at most.

    Returns:
        The verdict, each member's gain, and the harm to the estimate.
    """
    check_rounds(rounds)
    experiment = Experiment(scenario)
    rows = experiment.recruits(sensors)
    pay = float(experiment.game.contracts.expected_pay[rows].sum())
    for look in range(LOOKS):
        before, after = experiment.pair(rounds * 2**look, rows, policy)
        effect = experiment.effect([TrialPair(before, after)], _BATCHES)
        verdict = pays(effect.gain, pay, LOOKS)
        if verdict != "undecided":
            break

    exact_pay = before.exact.pay and after.exact.pay
    members = _simulated_gains(experiment, rows, before, after)
    members.insert(1, "gain", _exact_gains(experiment, rows, policy) if exact_pay else np.nan)
    in_time = bool(experiment.memory)
    harm, harm_error = mean_and_error(after.squared_error - before.squared_error, in_time)
    return JointDeviation(
        members=members,
        total_gain=effect.gain.mean,
        outsiders_gain=effect.outsiders_gain.mean if exact_pay else np.nan,
        mse_before=experiment.effect([TrialPair(before, before)], _BATCHES).mse.mean,
        mse_after=effect.mse.mean,
        simulated_harm=harm,
        simulated_harm_se=harm_error,
        exact=exact_pay and before.exact.mse and after.exact.mse,
        total_gain_se=effect.gain.error,
        verdict=verdict,
        rounds=after.rounds,
        attack=policy_label(policy),
        attackers=len(rows),
        others=experiment.others,
    )


def _exact_gains(experiment: Experiment, rows: Ints, policy: Any) -> Floats:
    before = next(experiment.rounds()).crowd.play
    after = next(experiment.rounds(rows, policy)).crowd.play
    return after.expected_utility[rows] - before.expected_utility[rows]


def _simulated_gains(
    experiment: Experiment, rows: Ints, before: Trial, after: Trial
) -> pd.DataFrame:
    members = []
    for row, gains in zip(rows, (after.utility - before.utility).T, strict=True):
        gain, error = mean_and_error(gains, in_time=bool(experiment.memory))
        name = experiment.names[row]
        members.append({"name": name, "simulated_gain": gain, "simulated_gain_se": error})
    return pd.DataFrame(members)
