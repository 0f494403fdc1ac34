"""One sensor's utility, and the others', as it changes one key of its strategy at a time."""

import numpy as np
import pandas as pd

from ...agents.policies.steady import Plays
from ...mechanism.arrays import Floats, Ints
from ...mechanism.exact import expected_utility
from ...mechanism.gambling import Gamble
from ...mechanism.strategy import Profile
from ...simulator.results.standard_errors import FEWEST_AUDITS
from ..effects import TrialPair
from ..evidence import Estimate
from ..experiment import Experiment
from ..periods import mean_by_period
from . import balances

_CURVE_POINTS = 81
_SIMULATED_POINTS = 5
_MOST_EFFORT = 4
"""Times the asked effort."""
_MOST_SCALE = 2


class Deviator:
    """The one sensor in `rows`, which tries other values of each key."""

    def __init__(self, experiment: Experiment, rows: Ints, rounds: int) -> None:
        self._experiment = experiment
        self._rows = rows
        self._rounds = rounds
        self._strategy = experiment.start.profile.take(rows)
        self._baseline = experiment.trial(rounds, rows)
        self._has_formula = not (experiment.regret_unknown[rows[0]] or experiment.memory)
        self._has_floor = balances.has_floor(experiment)
        if self._has_floor and self._has_formula:
            doubt = balances.why_unknown(experiment) or balances.why_approximate(experiment)
            self._has_formula = not doubt
        self.utility = np.nan
        if self._has_formula and self._has_floor:
            self.utility = float(self._paid_utility(self._strategy)[0])
        elif self._has_formula:
            self.utility = float(experiment.start.expected_utility[rows[0]])

    def _paid_utility(self, strategies: Profile) -> Floats:
        gamble = Gamble(balances.earner_at(self._experiment, int(self._rows[0])))
        return gamble.steady_utility(strategies, self._experiment.scenario.settlement.period)

    def simulated_loss(self) -> Estimate:
        """What it loses in a round without deviating, and so would gain by opting out."""
        utility = self._baseline.expected.watched
        mean, error = mean_by_period(self._experiment.scenario, utility)
        audit_rate = self._experiment.scenario.audit_rate
        few_audits = audit_rate < 1 and audit_rate * self._rounds < FEWEST_AUDITS
        return Estimate(-mean, np.inf if few_audits else error, self._rounds)

    def curve(self, key: str) -> pd.DataFrame:
        values = self._values(key)
        utility = self._exact_utility(key, values)
        exact = {
            "key": key,
            "value": values,
            "current": values == getattr(self._strategy, key),
            "utility": utility,
            "gain": utility - self.utility,
            "outsiders_gain": self._exact_outsiders_gain(key, values),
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
        if self._has_floor:
            return self._paid_utility(changed)
        return expected_utility(start.game.rule, start.situation.take(copies), changed)

    def _exact_outsiders_gain(self, key: str, values: Floats) -> Floats:
        """What the other recruits gain between them, at each value."""
        experiment = self._experiment
        gains = np.full(len(values), np.nan)
        if experiment.regret_unknown.any() or experiment.memory or self._has_floor:
            return gains
        start = experiment.start
        for place, value in enumerate(values):
            changed = start.changed(self._rows, self._strategy.strategy(**{key: value}))
            gain = changed.expected_utility - start.expected_utility
            gains[place] = np.delete(gain, self._rows).sum()
        return gains

    def _simulate(self, key: str, value: float) -> dict[str, float]:
        policy = Plays(self._strategy.strategy(**{key: value}))
        trial = self._experiment.trial(self._rounds, self._rows, policy)
        series = {
            "simulated_utility": trial.utility[:, 0],
            "simulated_gain": trial.utility[:, 0] - self._baseline.utility[:, 0],
            "simulated_outsiders_gain": TrialPair(self._baseline, trial).change().outsiders,
        }
        figures: dict[str, float] = {}
        for name, values in series.items():
            mean, error = mean_by_period(self._experiment.scenario, values)
            figures |= {name: mean, f"{name}_se": error}
        return figures
