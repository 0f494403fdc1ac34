"""Playing the cells of a stress test: attacks by rings of one size, on one design."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ...mechanism.arrays import Floats, Ints
from ...simulator.parallel.tasks import replication_seed
from ...simulator.scenario import Scenario
from ...simulator.scenario.assignments import place_attackers
from ..effects import TrialPair
from ..evidence import LOOKS, WORTHWHILE, pays
from ..experiment import Experiment
from .cell import HEAVIEST, MARKOV_SHARE, Cell, Interval, target_verdict
from .coalition import Coalition
from .false_offers import HoldOut
from .quitters import ways_for_all_to_quit
from .search import BATCHES, Objective, Search
from .tactics import HOLD_OUT, TRUTHFUL, Given, Tactic, playable

SEARCHES: Mapping[str, Objective] = {"worst_gain": "gain", "worst_damage": "damage"}
_TARGET_LOOKS = 2
"""An open verdict on the target gets fewer looks than one on the gain."""
_SEARCH_SIMULATIONS = 8
_FINALISTS = 4
_DOUBT_FOR_ONE_RING = 0.01
_ROUNDING = 1e-9

Wanted = Callable[[Cell], bool]
"""Whether a cell is worth more evidence."""


def is_search(attack: Any) -> bool:
    return isinstance(attack, str) and attack in SEARCHES


def _always(cell: Cell) -> bool:
    return True


def _if_affordable(cell: Cell) -> bool:
    return cell.affordable


@dataclass(frozen=True)
class Settings:
    rounds: int
    replications: int
    tolerance: float
    loss: float = 1.0
    seed: int | None = None
    """From which the replications' seeds follow; by default the scenario's."""
    settles_gain: bool = True
    """Whether an open verdict on the gain is worth more games."""


class Cells:
    """Attackers are neighbours among the recruits, at a place that changes with the replication."""

    def __init__(self, scenario: Scenario, share: float, settings: Settings) -> None:
        self._scenario = scenario
        self._settings = settings
        self._experiment = Experiment(scenario, adapt=True, departures=True)
        recruits = self._experiment.game.references.recruits
        self._recruits = recruits
        self._mean_pay = float(self._experiment.game.pay_scale.sum()) / len(recruits)

        first_seed = scenario.seed if settings.seed is None else settings.seed
        most = settings.replications * 2 ** (LOOKS - 1)
        self._seeds = [replication_seed(first_seed, number + 1) for number in range(most)]
        self._rings = [
            place_attackers(recruits, share, len(recruits), "ring", seed, 0) for seed in self._seeds
        ]
        self._attackers = len(self._rings[0])

    def all(self, attacks: Mapping[str, Any]) -> Iterator[Cell]:
        """In the order given. A search does at least as well as any affordable attack before it."""
        cells: list[Cell] = []
        for label, attack in attacks.items():
            if is_search(attack):
                judged = [attacks[cell.attack] for cell in cells]
                cell = self._searched(SEARCHES[attack], cells, judged)
            elif attack == HOLD_OUT:
                cell = self._judge(HoldOut())
            else:
                has_best_reply = self._experiment.start.replies.best is not None
                cell = self._judge(playable(Given(label, attack), has_best_reply))
            cells.append(replace(cell, attack=label))
            yield cells[-1]

    def _coalition(self, ring: Ints) -> Coalition:
        return Coalition(self._experiment, ring, self._settings.loss)

    def _ring_with_most(self, values: Floats) -> Ints:
        """The recruits, neighbours or not, that have the largest of these values."""
        order = np.argsort(-values[self._recruits], kind="stable")
        return np.sort(self._recruits[order[: self._attackers]])

    # Searches.

    @cached_property
    def _search(self) -> Search:
        return Search(self._coalition(self._rings[0]), self._settings.rounds, _SEARCH_SIMULATIONS)

    def _searched(self, objective: Objective, earlier: list[Cell], judged: list[Any]) -> Cell:
        allowed = _always if objective == "gain" else _if_affordable
        ranking = self._search.ranking(objective, judged)
        found = self._first_allowed(ranking.tactics[:_FINALISTS], allowed)
        if objective == "gain":
            best = max([found, *earlier], key=lambda cell: cell.attacker_gain.mean)
            return replace(best, verdict="undecided") if ranking.noisy and not best.pays else best

        rivals = list(earlier)
        ablest = self._ring_with_most(self._experiment.game.costs.max_effort)
        for tactic in ways_for_all_to_quit(self._coalition(ablest), self._settings.rounds):
            quitting, _ = self._play(tactic, [ablest] * len(self._seeds), allowed)
            rivals.append(quitting)
        return max([found, *filter(allowed, rivals)], key=lambda cell: cell.mse_ratio.mean)

    def _first_allowed(self, tactics: list[Tactic], allowed: Wanted) -> Cell:
        for tactic in [*tactics, TRUTHFUL]:
            cell = self._judge(tactic, allowed)
            if allowed(cell):
                return cell
        return self._judge(TRUTHFUL)

    # One attack.

    def _judge(self, tactic: Tactic, wanted: Wanted = _always) -> Cell:
        """Play random rings and, before a verdict reassures, those that may gain or harm most."""
        cell, pairs = self._play(tactic, self._rings, wanted)
        reassuring = cell.verdict == "does_not_pay" and self._settings.settles_gain
        best_gain = self._best_ring_gain(tactic, pairs, try_unusual_rings=reassuring)
        if reassuring and best_gain > WORTHWHILE * self._mean_pay:
            cell = replace(cell, verdict="undecided")  # it does not on average, but some ring gains
        if cell.target == "held":
            cell = self._by_heaviest_if_worse(cell, tactic, wanted)
        return replace(cell, best_ring_gain=best_gain)

    def _play(
        self, tactic: Tactic, rings: list[Ints], wanted: Wanted
    ) -> tuple[Cell, list[TrialPair]]:
        """Replications are doubled while either verdict is open, if the cell is `wanted`."""
        rounds = self._settings.rounds
        pairs: list[TrialPair] = []
        for look in range(LOOKS):
            for number in range(len(pairs), self._settings.replications * 2**look):
                ring = rings[number]
                seed = self._seeds[number]
                policy = tactic.policy_for(self._coalition(ring)) if self._attackers else None
                pairs.append(
                    self._experiment.pair(rounds, ring, policy, seed, brief=True, fines=look == 0)
                )
            cell = self._cell(tactic, pairs, rings[: len(pairs)])
            open_target = cell.target == "undecided" and look + 1 < _TARGET_LOOKS
            open_gain = cell.verdict == "undecided" and self._settings.settles_gain
            if not (open_gain or open_target) or not wanted(cell):
                break
        return cell, pairs

    def _by_heaviest_if_worse(self, cell: Cell, tactic: Tactic, wanted: Wanted) -> Cell:
        """The cell of the recruits asked for the most effort, unless the target holds there too."""
        heaviest = self._ring_with_most(self._experiment.game.asked)
        if not (self._attackers and self._might_lose_target(heaviest, cell)):
            return cell
        heavy, _ = self._play(tactic, [heaviest] * len(self._seeds), wanted)
        if heavy.target == "held" or not wanted(heavy):
            return cell
        heavy = replace(heavy, found=heavy.found + HEAVIEST)
        if cell.verdict == "does_not_pay":
            return heavy
        return replace(  # the random rings' gain must not be hidden
            heavy,
            verdict=cell.verdict,
            attacker_gain=cell.attacker_gain,
            attacker_pay=cell.attacker_pay,
        )

    def _might_lose_target(self, ring: Ints, cell: Cell) -> bool:
        """The harm that a ring does grows as the square of its weight in the estimate."""
        asked = self._experiment.game.asked
        usual_weight = np.mean([asked[each].sum() for each in self._rings[: cell.replications]])
        unattacked = self._scenario.design().mse / self._scenario.mechanism.target_mse
        harm = cell.mse_ratio.high - unattacked
        more_harm = harm * ((asked[ring].sum() / usual_weight) ** 2 - 1)
        return bool(cell.mse_ratio.mean + more_harm > 1 + self._settings.tolerance)

    def _best_ring_gain(
        self, tactic: Tactic, pairs: list[TrialPair], try_unusual_rings: bool
    ) -> float:
        """The most that a member gains in any one ring whose gain is beyond chance."""
        gains = [self._sure_gain(pair) for pair in pairs if pair.after.exact.pay]
        if try_unusual_rings and self._attackers:
            rings = self._unusual_rings(cheap_to_try=bool(gains))
            gains += [self._sure_gain(self._pair_for_gain(tactic, ring)) for ring in rings]
        return max(gains, default=np.nan) / max(self._attackers, 1)

    def _pair_for_gain(self, tactic: Tactic, ring: Ints) -> TrialPair:
        """Where the gain is exact, one round gives it."""
        policy = tactic.policy_for(self._coalition(ring))
        seed = self._seeds[0]
        pair = self._experiment.pair(1, ring, policy, seed, brief=True)
        if pair.after.exact.pay:
            return pair
        return self._experiment.pair(self._settings.rounds, ring, policy, seed, brief=True)

    def _sure_gain(self, pair: TrialPair) -> float:
        if pair.after.exact.pay:
            return float(pair.change().watched[0])
        low, _ = self._experiment.effect([pair], BATCHES).gain.interval(_DOUBT_FOR_ONE_RING)
        return low

    def _unusual_rings(self, cheap_to_try: bool) -> list[Ints]:
        """The rings of neighbours that are most unlike the rest.

        They are the one with the most regret, if any has some. Where it is cheap, they are also
        those that can save the most cost, and whose contracts are the steepest and the flattest.
        """
        start = self._experiment.start
        regret = np.nan_to_num(start.regret)
        scores = [regret] if regret.max() > WORTHWHILE * self._mean_pay else []
        if cheap_to_try:
            scores += [start.cost, start.game.contracts.beta, -start.game.contracts.beta]
        places = sorted({self._place_with_most(score) for score in scores})
        return [np.sort(np.roll(self._recruits, -place)[: self._attackers]) for place in places]

    def _place_with_most(self, values: Floats) -> int:
        """Where the ring of neighbours with the largest total of these values begins."""
        twice_round = np.tile(values[self._recruits], 2)
        running = np.cumsum(np.append(0.0, twice_round))
        return int((running[self._attackers :] - running[: -self._attackers]).argmax())

    def _cell(self, tactic: Tactic, pairs: list[TrialPair], rings: list[Ints]) -> Cell:
        design = self._scenario.design()
        effect = self._experiment.effect(pairs)
        members = max(self._attackers, 1)
        outsiders = max(len(self._recruits) - self._attackers, 1)
        gain = effect.gain.scaled(1 / members)
        mse_ratio = effect.mse.scaled(1 / self._scenario.mechanism.target_mse)
        planned = design.total_payment + design.honest_cost
        spending = effect.payment._replace(mean=effect.payment.mean + design.honest_cost)
        expected_pay = self._experiment.game.pay_scale
        ring_pay = float(np.mean([expected_pay[ring].sum() for ring in rings]))
        limit = 1 + self._settings.tolerance
        return Cell(
            attack=tactic.label,
            found=tactic.label,
            attackers=self._attackers,
            recruits=len(self._recruits),
            replications=len(pairs),
            mse_ratio=Interval.of(mse_ratio, least=mse_ratio.mean * MARKOV_SHARE),
            spending_ratio=Interval.of(spending.scaled(1 / planned)),
            attacker_gain=Interval.of(gain),
            truthful_loss=Interval.of(effect.outsiders_gain.scaled(-1 / outsiders)),
            negative_share=Interval.of(effect.negative_share, least=0.0, most=1.0),
            verdict=pays(gain, self._mean_pay, LOOKS),
            target=target_verdict(mse_ratio, limit),
            target_lost=mse_ratio.mean > limit,
            evictions=effect.evictions,
            planned_spending=planned,
            attacker_pay=ring_pay / members,
            budget=self._settings.loss * ring_pay / members,
            affordable=bool(-effect.gain.mean <= (self._settings.loss + _ROUNDING) * ring_pay),
        )
