"""The search for a coalition's best attack, for its own gain or for damage.

It starts from the presets, and tunes two families of attack on the exact formulas. Where those do
not describe the game, it screens the results on paired simulations and tunes the best of them.
"""

from collections.abc import Callable, Collection
from typing import Any, Literal

import numpy as np
from scipy.optimize import differential_evolution

from ...agents.sensor import Sensor
from ...mechanism.arrays import Floats
from ...simulator.engine.exactness import Claim, exactness_of
from ...simulator.scenario import Scenario
from ..evidence import pays
from .tactics import LIES, RINGS, Coalition, Family, Tactic, leaning, preset, presets_for

Objective = Literal["gain", "damage"]

TRUTHFUL = Tactic("truthful", "truthful")
_UNUSABLE = Tactic("unusable reports", {"kind": "free_rider", "estimate_bias": 1e200})
_IDLE_RING = Tactic("idle colluder", {"kind": "colluder", "scale": 0.0})


class _Quitter(Sensor):
    """Leaves after its first round. That costs it nothing, and the rest may not make up for it."""

    def learn(self, payment: float, reference: float) -> None:
        self.remove()


QUITTING = Tactic("quitting", _Quitter)


def blind_spot(scenario: Scenario) -> str:
    """Why a search that finds no gain shows nothing in this world, as a sentence; or ""."""
    reason = exactness_of(scenario).why_not(Claim.NORMAL_NOISE | Claim.PAST_IS_USELESS)
    return f"The search cannot rule a gain out, since {reason}." if reason else ""


class Search:
    """It plays on the scenario's own seed, so that others are left to judge what it finds."""

    def __init__(self, coalition: Coalition, rounds: int, simulations: int) -> None:
        self.coalition, self.rounds, self._simulations = coalition, rounds, simulations
        self._played: dict[tuple[str, bytes], tuple[float, float]] = {}
        self._worked_out: dict[tuple[str, bytes], tuple[float, float]] = {}
        """The gain and MSE of what has been tried, by simulation and by the formulas."""
        self.noisy = False
        """Whether noise hid the gain of something in the last ranking, so that it may be wrong."""
        experiment = coalition.experiment
        play = experiment.steady_play(next(experiment.rounds(coalition.rows, "truthful")))
        self._exact_gain = play is not None and play.has_expected_utility
        self._exact_mse = self._exact_gain and experiment.game.formulas.mse

    def badness(self, objective: Objective, gain: float, mse: float) -> float:
        """Lower is a better attack. Any that is affordable is better than any that is not."""
        coalition = self.coalition
        if np.isnan(gain + mse):
            return 1e300
        if objective == "gain":
            return -gain / coalition.pay
        if coalition.affords(gain):
            return -mse / coalition.experiment.scenario.mechanism.target_mse
        return (-gain - coalition.budget) / coalition.pay

    def _figures(self, tactic: Tactic) -> tuple[float, float]:
        if (key := (str(tactic), tactic.knobs.tobytes())) not in self._played:
            coalition, experiment = self.coalition, self.coalition.experiment
            policy = tactic.policy_for(coalition)
            pair = experiment.pair(self.rounds, coalition.rows, policy, brief=True)
            effect = experiment.effect([pair])
            self._played[key] = effect.gain.mean, effect.mse.mean
            if pair.after.sampled_pay and tactic is not _UNUSABLE:  # which is paid 0, or as if idle
                gain = experiment.effect([pair], 10).gain
                self.noisy |= pays(gain, coalition.pay) == "undecided"
        return self._played[key]

    def ranking(self, objective: Objective, judged: Collection[Any] = ()) -> list[Tactic]:
        """All that was tried, the best first. Presets that are `judged` already are left out."""
        self.noisy = False
        tried = [TRUTHFUL, *(t for t in self._presets(objective) if t.policy not in judged)]
        tuned = [self._tuned(family, objective) for family in (LIES, RINGS)]

        def badness(tactic: Tactic) -> float:
            return float(f"{round(self.badness(objective, *self._figures(tactic)), 11):.10g}")

        if not (self._exact_gain if objective == "gain" else self._exact_mse):
            tuned = [each for tactic in tuned for each in self._variants(tactic, objective)]
            best = min(tuned, key=badness)

            def by_simulation(knobs: Floats) -> float:
                tuned.append(best._replace(knobs=knobs))
                return badness(tuned[-1])

            _descend(by_simulation, best.family or LIES, best.knobs, self._simulations, step=0.4)
        # The simplest wins a tie.
        return sorted(tried[:1] + tuned[:1] + tried[1:] + tuned[1:], key=badness)

    def _presets(self, objective: Objective) -> list[Tactic]:
        coalition, experiment = self.coalition, self.coalition.experiment
        names = presets_for(experiment.scenario)
        tactics = [Tactic(name, preset(name, self.rounds)) for name in names] + [_IDLE_RING]
        if experiment.start.replies.best is None:  # which colluders need
            tactics = [tactic for tactic in tactics if "colluder" not in tactic.label]
        if objective == "damage":
            saboteur = {"kind": "saboteur", "loss": coalition.budget / coalition.pay}
            tactics += [Tactic("lean", saboteur), *[QUITTING] * coalition.irreplaceable]
        return [*tactics, _UNUSABLE]

    def _tuned(self, family: Family, objective: Objective) -> Tactic:
        coalition = self.coalition

        def by_formula(knobs: Floats) -> float:
            if (key := (family.name, knobs.tobytes())) not in self._worked_out:
                strategy, wild = family.strategy(coalition, knobs), np.abs(knobs).max() > 4
                self._worked_out[key] = coalition.by_formula(strategy, wild)
            return self.badness(objective, *self._worked_out[key])

        def spent(knobs: Floats) -> Floats:
            """The most harm lies where the budget is used up, which steps seldom land on."""
            if objective == "gain":
                return knobs
            furthest = np.copysign(family.high[family.lean], knobs[family.lean])
            return min(knobs, leaning(coalition, family, knobs, furthest), key=by_formula)

        knobs = family.truthful
        if by_formula(knobs) < 1e300:
            starts = [
                min(
                    map(spent, sorted(family.starts(coalition), key=by_formula)[:3]), key=by_formula
                )
            ]
            if family is LIES:
                starts += [spent(family.truthful), self._evolved(family, by_formula)]
            ends = (spent(_descend(by_formula, family, start, 90)) for start in starts)
            knobs = spent(_descend(by_formula, family, min(ends, key=by_formula), 120, step=0.3))
        budgets = int(objective == "damage" and self._exact_gain)
        return Tactic(f"searched {family.name}", None, family, knobs, budgets=budgets)

    def _evolved(self, family: Family, badness: Callable[[Floats], float]) -> Floats:
        rng = np.random.default_rng(self.coalition.experiment.scenario.seed)
        truthful, low, high = family.truthful, family.low, family.high
        reach = rng.random((20, 1)) ** 2  # most good attacks are mild
        first = truthful + reach * (rng.uniform(low, high, (20, len(low))) - truthful)
        bounds = list(zip(low, high, strict=True))
        found: Floats = differential_evolution(
            badness, bounds, maxiter=8, init=first, x0=truthful, polish=False, seed=rng
        ).x
        return found

    def _variants(self, tactic: Tactic, objective: Objective) -> list[Tactic]:
        """A defence that cuts off or catches large lies is best attacked by mild or rare ones, or
        by spending the whole run's budget before anyone can be evicted."""
        family = tactic.family or LIES
        knobs = [
            family.truthful + part * (tactic.knobs - family.truthful) for part in (1, 0.5, 0.15)
        ]
        if objective == "damage":
            lean = np.arange(len(family.truthful)) == family.lean
            knobs += [np.where(lean, value, family.truthful) for value in (0.2, 1.5)]
        elif family is RINGS:
            knobs += family.starts(self.coalition)[3:]
        elif np.isnan(self.coalition.by_formula(family.strategy(self.coalition, knobs[0]))[0]):
            knobs += family.starts(self.coalition)[:6]
        variants = [
            *(tactic._replace(knobs=each) for each in knobs),
            tactic._replace(timing="rare"),
        ]
        if objective == "damage" and self.coalition.experiment.may_depart:
            furthest = np.where(lean, np.copysign(family.high, tactic.knobs), tactic.knobs)
            variants.append(tactic._replace(knobs=furthest, timing="once", budgets=self.rounds))
        return variants


def _descend(
    badness: Callable[[Floats], float],
    family: Family,
    knobs: Floats,
    evaluations: int,
    step: float = 1.0,
) -> Floats:
    """Compass search. It also tries each knob at truthful and at zero, and truthful wins a tie."""
    least = badness(knobs)
    while evaluations > 0 and step > 1e-3:
        before = least
        for knob in dict.fromkeys((family.lean, *range(len(knobs)))):
            truthful = family.truthful[knob]
            tries = [knobs[knob] + step, knobs[knob] - step, 0.0, truthful]
            for value in dict.fromkeys(
                np.clip(tries, family.low[knob], family.high[knob]).tolist()
            ):
                if value != knobs[knob] and evaluations > 0:
                    trial = np.where(np.arange(len(knobs)) == knob, value, knobs)
                    found, evaluations = badness(trial), evaluations - 1
                    if found < least - 1e-12 or (found <= least + 1e-12 and value == truthful):
                        knobs, least = trial, found
        if least > before - 1e-6:
            step /= 3
    return knobs
