"""The best linear attack that a coalition can find, for its own gain or for damage.

Members share seven knobs, but each applies them to its own best reply to its own reference, so the
edge of a ring plays differently from its inside. The knobs are first optimised on exact utilities
and MSE. Where a defence has no formula, the result is then refined on paired simulations.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from scipy.optimize import differential_evolution

from ...agents.policies.steady import Plays
from ...mechanism.arrays import Floats, Ints
from ...mechanism.errors import InputError
from ...mechanism.rules.payment import expected_gap
from ...mechanism.strategy import Profile, Strategy
from ...simulator.display import Displayed
from ...simulator.parallel.tasks import replication_seed
from ...simulator.results.summary import mean_and_error
from ...simulator.scenario import Scenario
from ..experiment import Experiment, check_rounds
from ..variations import same_crowd

Objective = Literal["gain", "damage"]

# Effort over the best reply's; the estimate's scale, bias and noise beyond the best reply's; the
# measurement's scale, bias and noise. Biases and noises are in standard deviations of the report.
_TRUTHFUL = np.array([1.0, 0, 0, 0, 1, 0, 0])
_LOW = np.array([0.0, -2, -10, 0, -2, -10, 0])
_HIGH = np.array([2.0, 2, 10, 10, 2, 10, 10])


class Coalition:
    def __init__(self, experiment: Experiment, rows: Ints) -> None:
        self.experiment, self.rows = experiment, rows
        self._own = own = experiment.start.situation.take(rows)
        asked = own.contract.effort
        self._estimate_unit = np.sqrt(asked) / (own.prior_precision + asked)
        self._measurement_unit = float(asked.mean()) ** -0.5
        variance = expected_gap(own, Profile.of(Strategy(), asked))[1]
        self._steepness = experiment.game.rule.steepness(own.contract, variance)
        self.before = float(experiment.utility(experiment.start)[rows].sum())

    def strategies(self, knobs: Floats) -> Profile:
        share, scale, bias, noise, passed, shift, blur = knobs
        own, unit = self._own, self._measurement_unit
        reports = Strategy(None, 1.0, 0.0, 0.0, passed, shift * unit, blur * unit)
        strategies = Profile.of(reports, own.contract.effort * (share > 0))
        faced = self.experiment.start.changed(self.rows, strategies).situation
        gain, offset, _ = faced.reference.take(self.rows)
        effort = own.contract.effort
        if self._steepness is not None:
            effort = own.costs.best_effort(self._steepness * gain**2, own.prior_precision, effort)
        return strategies._replace(
            effort=own.costs.snap(share * effort),
            estimate_scale=gain + scale,
            estimate_bias=offset + bias * self._estimate_unit,
            estimate_noise=noise * self._estimate_unit,
        )

    def policy(self, knobs: Floats) -> Plays:
        return Plays(self.strategies(knobs).strategy())

    def exact(self, knobs: Floats) -> tuple[float, float]:
        """The members' total gain, and the MSE under `contracted` fusion."""
        experiment = self.experiment
        profile = experiment.start.changed(self.rows, self.strategies(knobs))
        gain = float(experiment.utility(profile)[self.rows].sum()) - self.before
        return gain, profile.contracted_mse

    def has_formula(self, objective: Objective) -> bool:
        scenario = self.experiment.scenario
        leaves = scenario.mechanism.monitoring or np.isfinite(scenario.roster.patience).any()
        mse = self.experiment.mse(self.experiment.start) if objective == "damage" else 0.0
        return not (leaves or np.isnan(self.before + mse))

    def search(self, objective: Objective, loss: float, rounds: int, simulations: int) -> Floats:
        scenario, pay = self.experiment.scenario, float(self._own.contract.expected_pay.sum())

        def badness(gain: float, mse: float) -> float:
            if objective == "gain":
                return -gain / pay if gain == gain else 1e300
            excess = -gain / pay - loss
            return excess if excess > 0 else -mse / scenario.mechanism.target_mse

        def by_formula(knobs: Floats) -> float:
            return badness(*self.exact(knobs))

        knobs = _TRUTHFUL
        if not np.isnan(self.before):
            rng = np.random.default_rng(scenario.seed)
            reach = rng.random((30, 1)) ** 2  # most good attacks are mild
            first = _TRUTHFUL + reach * (rng.uniform(_LOW, _HIGH, (30, len(_LOW))) - _TRUTHFUL)
            bounds = list(zip(_LOW, _HIGH, strict=True))
            found = differential_evolution(
                by_formula, bounds, maxiter=12, init=first, x0=_TRUTHFUL, polish=False, seed=rng
            )
            # Random starts seldom leave a knob alone, so the best single lie is a second start.
            starts = (found.x, 300), (min(_single_lies(), key=by_formula), 120)
            knobs = min((_descend(by_formula, *start) for start in starts), key=by_formula)
        if self.has_formula(objective):
            return knobs

        live = Experiment(scenario, adapt=True, departures=True)
        baseline = live.trial(rounds, self.rows).utility.sum()

        def by_simulation(knobs: Floats) -> float:
            trial = live.trial(rounds, self.rows, self.policy(knobs))
            gain = self.exact(knobs)[0] if objective == "damage" else np.nan
            return badness(
                gain if gain == gain else (trial.utility.sum() - baseline) / rounds,
                float(trial.squared_error.mean()),
            )

        # A defence that cuts off large lies is best attacked by a milder form of the same lie.
        milder = [_TRUTHFUL + part * (knobs - _TRUTHFUL) for part in (1, 0.6, 0.3, 0.1, 0)]
        return _descend(by_simulation, min(milder, key=by_simulation), simulations - len(milder))


def _single_lies() -> Iterator[Floats]:
    for alone in np.eye(len(_TRUTHFUL), dtype=bool):
        for value in (0.0, 0.5, 2.0):
            yield np.where(alone, value, _TRUTHFUL)


def _descend(badness: Callable[[Floats], float], knobs: Floats, evaluations: int) -> Floats:
    """Compass search. It also tries each knob at truthful and at zero, which wins any tie."""
    if evaluations <= 0:
        return knobs
    least, step = badness(knobs), 1.0
    while evaluations > 0 and step > 1e-3:
        before = least
        for knob in (2, 0, 1, 4, 5, 3, 6):
            plain = [0.0, _TRUTHFUL[knob]]
            values = np.clip(
                [knobs[knob] + step, knobs[knob] - step, *plain], _LOW[knob], _HIGH[knob]
            )
            for value in dict.fromkeys(values.tolist()):
                if value != knobs[knob] and evaluations > 0:
                    trial = np.where(np.arange(len(knobs)) == knob, value, knobs)
                    found, evaluations = badness(trial), evaluations - 1
                    if found < least - 1e-12 or (found <= least + 1e-12 and value == plain[1]):
                        knobs, least = trial, found
        if least > before - 1e-6:
            step /= 3
    return knobs


@dataclass(frozen=True, repr=False, eq=False)
class Attack(Displayed):
    members: pd.DataFrame
    """Each member's linear strategy."""
    gain: float
    """The members' total gain a round."""
    mse: float
    gain_se: float
    mse_se: float
    """Both errors are 0 where the figures are exact."""


def find_attack(
    scenario: Scenario,
    sensors: Sequence[str | int],
    objective: Objective = "gain",
    *,
    loss: float = 1.0,
    rounds: int = 300,
    simulations: int = 60,
) -> Attack:
    """The best linear strategies found for these sensors against the scenario's defences.

    For "damage" they maximise the MSE while losing at most `loss` times their expected pay.
    It is a search, so a better attack may exist.
    """
    check_rounds(rounds)
    if objective not in ("gain", "damage") or not loss >= 0:
        raise InputError('The objective must be "gain" or "damage", and the loss not negative.')
    experiment = Experiment(scenario := same_crowd(scenario))
    coalition = Coalition(experiment, rows := experiment.recruits(sensors))
    knobs = coalition.search(objective, loss, rounds, simulations)
    gain, mse = ((figure, 0.0) for figure in coalition.exact(knobs))
    if not coalition.has_formula("damage"):
        # Fresh seeds, since the search has fitted itself to the luck of its own.
        live = Experiment(scenario, adapt=True, departures=True)
        fresh = [replication_seed(scenario.seed, n) for n in range(1, 11)]
        trials = [live.trial(rounds, rows, coalition.policy(knobs), seed) for seed in fresh]
        mse = mean_and_error(np.array([trial.squared_error.mean() for trial in trials]))
        if not coalition.has_formula("gain"):
            pairs = zip(
                trials, (live.trial(rounds, rows, None, seed) for seed in fresh), strict=True
            )
            gain = mean_and_error(
                np.array([(a.utility - b.utility).sum() / rounds for a, b in pairs])
            )
    members = {
        "name": [experiment.names[row] for row in rows],
        **coalition.strategies(knobs)._asdict(),
    }
    return Attack(pd.DataFrame(members), gain[0], mse[0], gain[1], mse[1])
