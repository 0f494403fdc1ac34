"""What one sensor gains by deviating while the rest play on."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...agents.policies.steady import Plays
from ...mechanism.arrays import Floats, Ints
from ...mechanism.exact import expected_utility
from ...mechanism.strategy import STRATEGY_KEYS
from ...simulator.display import Displayed
from ...simulator.progress import Progress, showing_progress
from ...simulator.results.standard_errors import mean_and_error
from ...simulator.scenario import Scenario
from ..evidence import Estimate, Pays, pays
from ..experiment import Experiment, check_rounds

_CURVE_POINTS = 81
_SIMULATED_POINTS = 5
_MOST_EFFORT = 4
"""Times the asked effort."""
_MOST_SCALE = 2


@dataclass(frozen=True, repr=False, eq=False)
class Deviation(Displayed):
    """What one sensor gains by changing each key of its strategy.

    Attributes:
        sensor: Its name.
        utility: Its exact expected utility in a round without deviating, or NaN.
        regret: The gain from the best deviation of all, which may change several keys at once. It
            is NaN where no formula is proved for this game. Under drift it is for one round.
        curves: A row for each strategy `key` and `value`, with the exact `utility` and `gain`. At
            some values it has `simulated_utility` and the paired `simulated_gain`, each with a
            standard error.
        verdict: Whether some deviation pays: "pays", "does_not_pay" or "undecided". With no exact
            regret, or under drift, it is never "does_not_pay".
        others: What the other sensors did, as a sentence.
    """

    sensor: str
    utility: float
    regret: float
    curves: pd.DataFrame
    verdict: Pays
    others: str

    def table(self) -> pd.DataFrame:
        """Sum up the curves.

        Returns:
            A row for each key, with its best value and the range of gains.
        """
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
    """Find one sensor's utility as it changes each key of its starting strategy alone.

    Where anything persists, a lasting change has no formula, so the curves are only simulated.

    Args:
        scenario: The game. The other sensors hold their strategies of round 1.
        sensor: A recruit's name, or its place in the roster from 0.
        rounds: How many rounds to simulate at each of five values of each key.
        progress: Called with the number of keys done, and the number of all.

    Returns:
        The verdict, the sensor's regret, and a curve for each key.
    """
    check_rounds(rounds)
    experiment = Experiment(scenario)
    rows = experiment.recruits([sensor])
    row = int(rows[0])
    deviator = _Deviator(experiment, rows, rounds)
    curves = []
    with showing_progress("Deviations", progress) as advance:
        for key in STRATEGY_KEYS:
            curves.append(deviator.curve(key))
            advance(len(curves), len(STRATEGY_KEYS))
    frame = pd.concat(curves, ignore_index=True)

    has_regret = not (experiment.inexact[row] or scenario.actual.noise_degrees)
    regret = float(experiment.start.regret[row]) if has_regret else np.nan
    pay = experiment.game.contracts.expected_pay[row]
    if has_regret and not experiment.memory:
        verdict = pays(Estimate(regret), pay)
    else:
        verdict = "pays" if _some_point_pays(frame, pay, rounds) else "undecided"
    return Deviation(
        sensor=experiment.names[row],
        utility=deviator.utility,
        regret=regret,
        curves=frame,
        verdict=verdict,
        others=experiment.others,
    )


def _some_point_pays(curves: pd.DataFrame, pay: float, rounds: int) -> bool:
    gains = [Estimate(curves["gain"].max())]
    for point in curves.dropna(subset=["simulated_gain", "simulated_gain_se"]).itertuples():
        gains.append(Estimate(point.simulated_gain, point.simulated_gain_se, rounds))
    return any(pays(gain, pay, looks=len(gains)) == "pays" for gain in gains)


class _Deviator:
    """The one sensor in `rows`, which tries other values of each key."""

    def __init__(self, experiment: Experiment, rows: Ints, rounds: int) -> None:
        self._experiment = experiment
        self._rows = rows
        self._rounds = rounds
        self._strategy = experiment.start.profile.take(rows)
        self._baseline = experiment.trial(rounds, rows).utility[:, 0]
        self._has_formula = not (experiment.inexact[rows[0]] or experiment.memory)
        self.utility = np.nan
        if self._has_formula:
            self.utility = float(experiment.start.expected_utility[rows[0]])

    def curve(self, key: str) -> pd.DataFrame:
        values = self._values(key)
        utility = self._exact_utility(key, values)
        exact = {
            "key": key,
            "value": values,
            "current": values == getattr(self._strategy, key),
            "utility": utility,
            "gain": utility - self.utility,
        }
        places = np.unique(np.linspace(0, len(values) - 1, _SIMULATED_POINTS).astype(int))
        simulated = [self._simulate(key, float(values[place])) for place in places]
        return pd.DataFrame(exact).join(pd.DataFrame(simulated, index=places))

    def _values(self, key: str) -> Floats:
        """A range that suits the units, with the current and the best value in it."""
        start = self._experiment.start
        share = np.linspace(0, 1, _CURVE_POINTS)
        spread = start.situation.prior_precision**-0.5
        if key == "effort":
            costs = start.situation.costs.take(self._rows)
            most = np.minimum(costs.max_effort, _MOST_EFFORT * start.game.asked[self._rows])
            grid = costs.snap(share[:, None] * most)[:, 0]
        elif key.endswith("scale"):
            grid = _MOST_SCALE * share
        elif key.endswith("bias"):
            grid = spread * (2 * share - 1)
        else:
            grid = spread * share

        current = getattr(self._strategy, key)
        values = [grid[~np.isclose(grid, current, rtol=1e-9, atol=0)], current]
        if start.replies.best is not None:
            values.append(getattr(start.replies.best, key)[self._rows])
        return np.unique(np.concatenate(values))

    def _exact_utility(self, key: str, values: Floats) -> Floats:
        if not self._has_formula:
            return np.full(len(values), np.nan)
        start = self._experiment.start
        copies = self._rows.repeat(len(values))
        changed = start.profile.take(copies)._replace(**{key: values})
        return expected_utility(start.game.rule, start.situation.take(copies), changed)

    def _simulate(self, key: str, value: float) -> dict[str, float]:
        policy = Plays(self._strategy.strategy(**{key: value}))
        utility = self._experiment.trial(self._rounds, self._rows, policy).utility[:, 0]
        in_time = bool(self._experiment.memory)
        mean_utility, utility_error = mean_and_error(utility, in_time)
        gain, gain_error = mean_and_error(utility - self._baseline, in_time)
        return {
            "simulated_utility": mean_utility,
            "simulated_utility_se": utility_error,
            "simulated_gain": gain,
            "simulated_gain_se": gain_error,
        }
