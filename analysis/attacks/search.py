"""The search for a coalition's best attack, for its own gain or for damage.

It lists the presets, and tunes each family of attack on the exact formulas. Where those do not
describe the game, it screens variants of the results on paired simulations, and tunes the best.
"""

from collections.abc import Collection, Hashable
from dataclasses import dataclass, replace
from functools import partial
from math import isnan
from typing import Any, Literal

from ...simulator.engine.exactness import Claim, Exactness
from ..evidence import pays
from .bold_lies import bold_lies
from .coalition import Coalition, Figures
from .false_offers import false_offers
from .families import QUIET_POOLS, SUBTLE_RINGS, VAST_SHIFT, Lie, Parameters, Sharing
from .optimisers import compass_search, evolve
from .quitters import SomeQuit, ways_for_all_to_quit
from .tactics import (
    HOLD_OUT,
    IDLE_RING,
    RARE_COPIER,
    TRUTHFUL,
    UNUSABLE,
    Given,
    Tactic,
    Tuned,
    preset,
    presets_for,
)

Objective = Literal["gain", "damage"]
Tunings = dict[Hashable, Parameters]
"""What tuning on the formulas has found. Fusion, monitoring and the audit rate play no part in
that, so designs that differ in nothing else may share one of these."""

BATCHES = 10
"""A lone game is cut into this many batches of rounds, to see how noisy its gain is."""

_SEARCH_SEES_ALL = (
    Claim.NORMAL_NOISE | Claim.PAST_IS_USELESS | Claim.PASSIVE_ESTIMATOR | Claim.PAID_AS_EARNED
)
"""The attacks that are tuned are linear, have no memory, aim at no estimator's reactions, and watch
no balance."""
_UNKNOWN = 1e300
"""The score of an attack whose figures are not known. Optimisers need it to be finite."""
_NEVER_VOID = 4.0
"""Parameters up to this size make lies of at most 27 standard deviations."""
_STARTS_KEPT = 3
_TONED_DOWN = (1.0, 0.5, 0.15)
_PLAIN_LEANS = (0.2, 1.5)


def unsearched(exactness: Exactness) -> str:
    """Why a search that finds no gain shows nothing in this game, as a sentence; or ""."""
    reason = exactness.why_not(_SEARCH_SEES_ALL)
    return f"The search cannot rule a gain out, since {reason}." if reason else ""


def unguided(exactness: Exactness) -> str:
    """Why a search may have missed much of the harm that can be done, as a sentence; or ""."""
    reason = exactness.why_not(Claim.EXPECTED_PAY)
    return f"The search for harm may have missed much, since {reason}." if reason else ""


@dataclass(frozen=True)
class Ranking:
    tactics: list[Tactic]
    """All that were tried, the best first."""
    noisy: bool
    """Whether noise hid the gain of any of them, so that the order may be wrong."""
    long_shots: int = 0
    """How many are likelier than the rest to be over budget on other seeds."""


class Search:
    """It plays on the scenario's own seed, so that others are left to judge what it finds.

    A `wide` search also tries attacks that are made to stay just below monitoring's notice.
    """

    def __init__(
        self,
        coalition: Coalition,
        rounds: int,
        simulations: int,
        wide: bool = False,
        tunings: Tunings | None = None,
    ) -> None:
        self._tunings = Tunings() if tunings is None else tunings
        self._wide = wide
        self._coalition = coalition
        self._experiment = coalition.experiment
        self._rounds = rounds
        self._simulations = simulations
        self._worked_out: dict[Parameters, Figures] = {}
        self._played: dict[tuple[str, Parameters | None], Figures] = {}
        self._noisy = False

        first_round = next(self._experiment.rounds(coalition.rows, "truthful"))
        play = self._experiment.steady_play(first_round)
        self._gain_is_exact = play is not None and play.has_expected_utility
        self._mse_is_exact = self._gain_is_exact and self._experiment.game.formulas.mse

    def ranking(self, objective: Objective, judged: Collection[Any] = ()) -> Ranking:
        """Try everything, but for the presets whose policies are `judged` already."""
        self._noisy = False
        presets = [each for each in self._presets(objective) if each.policy not in judged]
        tuned = self.tuned_by_formula(objective)
        formulas_suffice = self._gain_is_exact if objective == "gain" else self._mse_is_exact
        if not formulas_suffice:
            tuned = [variant for each in tuned for variant in self._variants(each, objective)]
            if self._wide:
                tuned += map(Tuned, QUIET_POOLS)
            tuned += self._tuned_by_simulation(tuned, objective)
        bold = []
        if objective == "damage" and not self._experiment.game.formulas.pay:
            bold = bold_lies(self._coalition, lambda tactic: self._simulated(tactic).gain)

        plain_lie, *elaborate = tuned
        simplest_first = [TRUTHFUL, plain_lie, *presets, *elaborate, *bold]
        simplest_first += self._quitting(objective)
        simplest_first += false_offers(self._coalition, for_gain=objective == "gain")
        # The sort is stable, so the simplest wins a tie.
        tactics = sorted(simplest_first, key=partial(self._simulated_score, objective))
        return Ranking(tactics=tactics, noisy=self._noisy, long_shots=len(bold))

    def score(self, objective: Objective, figures: Figures) -> float:
        """Lower is a better attack. Any that is affordable is better than any that is not."""
        coalition = self._coalition
        if isnan(figures.gain + figures.mse):
            return _UNKNOWN
        if objective == "gain":
            return -figures.gain / coalition.pay
        if coalition.affords(figures.gain):
            return -figures.mse / self._experiment.scenario.mechanism.target_mse
        overspent = -figures.gain - coalition.budget
        return overspent / coalition.pay

    # Attacks that need no tuning.

    def _presets(self, objective: Objective) -> list[Given]:
        coalition = self._coalition
        names = presets_for(self._experiment.scenario)
        tactics = [Given(name, preset(name, self._rounds)) for name in names if name != HOLD_OUT]
        tactics.append(IDLE_RING)
        if objective == "damage":
            loss = coalition.budget / coalition.pay
            tactics.append(Given("lean", {"kind": "saboteur", "loss": loss}))
        tactics.append(UNUSABLE)
        if self._wide and objective == "damage":
            tactics.append(RARE_COPIER)
        return tactics

    def _quitting(self, objective: Objective) -> list[Tactic]:
        tactics = []
        if objective == "damage":
            tactics += ways_for_all_to_quit(self._coalition, self._rounds)
        some_quit = SomeQuit(for_gain=objective == "gain")
        if some_quit.is_promising(self._coalition):
            tactics.append(some_quit)
        return tactics

    # Tuning on the formulas.

    def _formula_score(self, objective: Objective, parameters: Parameters) -> float:
        figures = self._worked_out.get(parameters)
        if figures is None:
            strategy = parameters.strategy(self._coalition)
            may_be_void = max(map(abs, vars(parameters).values())) > _NEVER_VOID
            figures = self._coalition.by_formula(strategy, may_be_void)
            self._worked_out[parameters] = figures
        return self.score(objective, figures)

    def tuned_by_formula(self, objective: Objective) -> list[Tuned]:
        """Each family's best attack, as far as the formulas can tell. It goes into the tunings."""
        return [self._tuned_by_formula(family, objective) for family in (Lie, Sharing)]

    def _tuned_by_formula(self, family: type[Parameters], objective: Objective) -> Tuned:
        coalition = self._coalition
        has_formulas = self._experiment.game.formulas.pay
        key = family, objective, coalition.rows.tobytes(), coalition.budget, has_formulas
        if key not in self._tunings:
            self._tunings[key] = self._best_by_formula(family, objective)
        keeps_to_budget = objective == "damage" and self._gain_is_exact
        return Tuned(self._tunings[key], rounds_of_budget=1 if keeps_to_budget else None)

    def _best_by_formula(self, family: type[Parameters], objective: Objective) -> Parameters:
        score = partial(self._formula_score, objective)

        def using_the_budget(attack: Parameters) -> Parameters:
            """The most harm lies where the budget is used up, which steps seldom land on."""
            if objective == "gain":
                return attack
            return min(attack, attack.leaning_furthest().within_budget(self._coalition), key=score)

        def improved(attack: Parameters, evaluations: int, step: float) -> Parameters:
            return using_the_budget(compass_search(score, attack, evaluations, step))

        best = family()
        if score(best) < _UNKNOWN:
            promising = sorted(family.starts(self._coalition), key=score)[:_STARTS_KEPT]
            starts = [min(map(using_the_budget, promising), key=score)]
            if family is Lie:
                starts.append(using_the_budget(Lie()))
                starts.append(evolve(score, Lie, self._experiment.scenario.seed))
            best = min((improved(start, evaluations=90, step=1.0) for start in starts), key=score)
            best = improved(best, evaluations=120, step=0.3)
        return best

    # Tuning on simulations.

    def _simulated_score(self, objective: Objective, tactic: Tactic) -> float:
        score = self.score(objective, self._simulated(tactic))
        return float(f"{round(score, 11):.10g}")  # so that rounding errors break no tie

    def _simulated(self, tactic: Tactic) -> Figures:
        key = tactic.label, tactic.parameters if isinstance(tactic, Tuned) else None
        if key in self._played:
            return self._played[key]
        coalition = self._coalition
        policy = tactic.policy_for(coalition)
        pair = self._experiment.pair(self._rounds, coalition.rows, policy, brief=True)
        effect = self._experiment.effect([pair])
        self._played[key] = Figures(gain=effect.gain.mean, mse=effect.mse.mean)
        if pair.after.sampled_pay and tactic is not UNUSABLE:  # which is paid 0, or as if idle
            gain = self._experiment.effect([pair], BATCHES).gain
            self._noisy |= pays(gain, coalition.pay) == "undecided"
        return self._played[key]

    def _variants(self, tactic: Tuned, objective: Objective) -> list[Tuned]:
        """Attacks that the formulas would not have chosen.

        A defence that cuts off or catches large lies is best attacked by mild or rare ones, or by
        spending the whole run's budget before anyone can be evicted.
        """
        found = tactic.parameters
        attacks = [found.toned_down(part) for part in _TONED_DOWN]
        attacks += self._other_starts(found, objective)
        variants = [replace(tactic, parameters=attack) for attack in attacks]
        variants.append(replace(tactic, timing="rare"))
        if objective == "damage" and self._experiment.may_depart:
            variants.append(Tuned(found.leaning_furthest(), "once", rounds_of_budget=self._rounds))
        return variants

    def _other_starts(self, found: Parameters, objective: Objective) -> list[Parameters]:
        if objective == "damage":
            return [type(found)().with_lean(lean) for lean in _PLAIN_LEANS]
        if isinstance(found, Sharing):
            return list(SUBTLE_RINGS)
        starts: list[Parameters] = []
        if self._formula_score(objective, found) == _UNKNOWN:
            starts += Lie.one_at_a_time("effort_share", "estimate_scale")
        if not self._experiment.exactness.holds(Claim.PASSIVE_ESTIMATOR):
            starts.append(VAST_SHIFT)  # which may alarm it into posting better contracts
        return starts

    def _tuned_by_simulation(self, candidates: list[Tuned], objective: Objective) -> list[Tuned]:
        """All that a compass search tries, as it sets out from the best of the candidates."""
        best = min(candidates, key=partial(self._simulated_score, objective))
        tried = []

        def score(parameters: Parameters) -> float:
            tactic = replace(best, parameters=parameters)
            tried.append(tactic)
            return self._simulated_score(objective, tactic)

        compass_search(score, best.parameters, self._simulations, step=0.4)
        return tried
