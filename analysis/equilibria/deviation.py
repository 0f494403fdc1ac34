"""What one sensor, or a coalition, gains by deviating while the rest play on."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...agents.policies.catalogue import policy_label
from ...agents.policies.steady import Plays
from ...mechanism.arrays import Floats, Ints
from ...mechanism.exact import expected_utility
from ...mechanism.strategy import STRATEGY_KEYS
from ...simulator.display import Displayed
from ...simulator.results.standard_errors import mean_and_error
from ...simulator.scenario import Scenario
from ...simulator.simulation import Progress
from ..evidence import LOOKS, Estimate, Pays, pays
from ..experiment import Experiment, check_rounds

_CURVE_POINTS, _SIMULATED_POINTS = 81, 5
_BATCHES = 30


@dataclass(frozen=True, repr=False, eq=False)
class Deviation(Displayed):
    sensor: str
    utility: float
    """Without deviating."""
    regret: float
    """The gain from the best deviation of all, which may change several keys at once. It is NaN
    where no formula is proved for this game. Under drift it is for one round, as `check` has it."""
    curves: pd.DataFrame
    """For each strategy `key` and `value`: the exact `utility` and `gain`, and at some values
    `simulated_utility` and the paired `simulated_gain`, each with a standard error."""
    verdict: Pays
    """Whether some deviation pays. With no exact regret, or under drift, it is never
    "does_not_pay"."""
    others: str
    """What the other sensors did."""

    def table(self) -> pd.DataFrame:
        """For each key, the best value and the range of gains."""
        gain = self.curves["gain"].fillna(self.curves["simulated_gain"])
        ranked = self.curves.assign(gain=gain).dropna(subset="gain")
        ranked = ranked.sort_values(["gain", "current"], ascending=False, kind="stable")
        table = ranked.groupby("key").agg(
            best_value=("value", "first"), best_gain=("gain", "first"), worst_gain=("gain", "last")
        )
        return table.reindex(list(STRATEGY_KEYS)).reset_index()


def deviate(
    scenario: Scenario, sensor: str | int, *, rounds: int = 2000, progress: Progress | None = None
) -> Deviation:
    """One sensor's utility as it changes each key of its starting strategy alone.

    Where anything persists, a lasting change has no formula, so the curves are only simulated.
    """
    check_rounds(rounds)
    experiment = Experiment(scenario)
    rows = experiment.recruits([sensor])
    row, own = int(rows[0]), experiment.start.profile.take(rows)
    baseline = experiment.trial(rounds, rows).utility[:, 0]
    in_time = bool(experiment.memory)
    inexact = experiment.inexact[row] or in_time
    before = np.nan if inexact else float(experiment.start.expected_utility[row])
    curves = []
    for done, key in enumerate(STRATEGY_KEYS):
        values = _values(experiment, rows, key)
        many = rows.repeat(len(values))
        changed = experiment.start.profile.take(many)._replace(**{key: values})
        exact = expected_utility(
            experiment.game.rule, experiment.start.situation.take(many), changed
        )
        curve = pd.DataFrame({"key": key, "value": values, "current": values == getattr(own, key)})
        curve["utility"] = np.nan if inexact else exact
        curve["gain"] = curve["utility"] - before
        simulated = np.full((len(values), 4), np.nan)
        for point in np.unique(np.linspace(0, len(values) - 1, _SIMULATED_POINTS).astype(int)):
            policy = Plays(own.strategy(**{key: values[point]}))
            utility = experiment.trial(rounds, rows, policy).utility[:, 0]
            simulated[point] = np.ravel(
                [mean_and_error(u, in_time) for u in (utility, utility - baseline)]
            )
        curve[[f"simulated_{a}{b}" for a in ("utility", "gain") for b in ("", "_se")]] = simulated
        curves.append(curve)
        if progress:
            progress(done + 1, len(STRATEGY_KEYS))
    frame, pay = pd.concat(curves, ignore_index=True), experiment.game.contracts.expected_pay[row]
    proved = not (experiment.inexact[row] or scenario.actual.noise_degrees)
    regret = float(experiment.start.regret[row]) if proved else np.nan
    verdict = pays(Estimate(np.nan if in_time else regret), pay)
    if in_time or not proved:
        points = frame[["simulated_gain", "simulated_gain_se"]].dropna().to_numpy()
        gains = [Estimate(frame["gain"].max()), *(Estimate(m, se, rounds) for m, se in points)]
        if any(pays(gain, pay, len(gains)) == "pays" for gain in gains):
            verdict = "pays"
    return Deviation(experiment.names[row], before, regret, frame, verdict, experiment.others)


def _values(experiment: Experiment, rows: Ints, key: str) -> Floats:
    """A range that suits the units, with the current and the best value in it."""
    share, costs = np.linspace(0, 1, _CURVE_POINTS), experiment.start.situation.costs.take(rows)
    asked, spread = experiment.game.asked[rows], experiment.start.situation.prior_precision**-0.5
    if key == "effort":
        grid = costs.snap(share[:, None] * np.minimum(costs.max_effort, 4 * asked))[:, 0]
    elif key.endswith("scale"):
        grid = 2 * share
    else:
        grid = spread * (2 * share - 1 if key.endswith("bias") else share)
    marks = [
        getattr(each, key)[rows]
        for each in (experiment.start.profile, experiment.start.replies.best)
        if each
    ]
    near = np.isclose(grid, marks[0], rtol=1e-9, atol=0)
    return np.unique(np.concatenate([grid[~near], *marks]))


@dataclass(frozen=True, repr=False, eq=False)
class JointDeviation(Displayed):
    members: pd.DataFrame
    """Each member's exact `gain` where it is known, and its paired `simulated_gain`, as paid. The
    total uses expected pay in every round that has one, so its error can differ from theirs."""
    total_gain: float
    outsiders_gain: float
    """Exact, or NaN."""
    mse_before: float
    mse_after: float
    simulated_harm: float
    """The rise in MSE on paired rounds."""
    simulated_harm_se: float
    exact: bool
    """Whether `total_gain` and the two MSEs are exact rather than simulated."""
    total_gain_se: float
    verdict: Pays
    """Whether the members gain, between them, over 1% of their pay."""
    rounds: int
    attack: str
    attackers: int
    others: str
    """What the other sensors did."""


def deviate_together(
    scenario: Scenario,
    sensors: Sequence[str | int],
    policy: Any = "colluder",
    *,
    rounds: int = 2000,
) -> JointDeviation:
    """These sensors all switch to one policy, given as in a scenario.

    While it is open whether that pays, the rounds are doubled, twice at most.
    """
    check_rounds(rounds)
    experiment = Experiment(scenario)
    rows = experiment.recruits(sensors)
    pay = float(experiment.game.contracts.expected_pay[rows].sum())
    for look in range(LOOKS):
        before, after = experiment.pair(rounds * 2**look, rows, policy)
        effect = experiment.effect([(before, after)], _BATCHES)
        if (verdict := pays(effect.gain, pay, LOOKS)) != "undecided":
            break

    gain = np.full(len(rows), np.nan)
    if exact_pay := before.exact_pay and after.exact_pay:
        plays = (next(experiment.rounds(rows, each)).crowd.play for each in (policy, None))
        gain = np.subtract(*(play.expected_utility[rows] for play in plays))
    in_time, gains = bool(experiment.memory), after.utility - before.utility
    simulated, error = np.transpose([mean_and_error(each, in_time) for each in gains.T])
    members = {
        "name": [experiment.names[row] for row in rows],
        "gain": gain,
        "simulated_gain": simulated,
        "simulated_gain_se": error,
    }
    return JointDeviation(
        pd.DataFrame(members),
        effect.gain.mean,
        effect.outsiders_gain.mean if exact_pay else np.nan,
        experiment.effect([(before, before)], _BATCHES).mse.mean,
        effect.mse.mean,
        *mean_and_error(after.squared_error - before.squared_error, in_time),
        exact_pay and before.exact_mse and after.exact_mse,
        effect.gain.error,
        verdict,
        len(after.totals),
        policy_label(policy),
        len(rows),
        experiment.others,
    )
