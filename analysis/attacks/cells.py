"""Playing the cells of a stress test: attacks by rings of one size, on one design."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...mechanism.arrays import Floats, Ints, ratio
from ...simulator.parallel.tasks import replication_seed
from ...simulator.scenario import Scenario
from ...simulator.scenario.assignments import place_attackers
from ..effects import TrialPair
from ..evidence import LOOKS, WORTHWHILE, Estimate, pays
from ..experiment import Experiment
from .cell import HEAVIEST, MARKOV_SHARE, Cell, Interval, target_verdict
from .coalition import Coalition
from .false_offers import HoldOut, boasts
from .quitters import ways_for_all_to_quit
from .search import BATCHES, Objective, Ranking, Search, Tunings
from .tactics import HOLD_OUT, TRUTHFUL, Given, Tactic

SEARCHES: Mapping[str, Objective] = {"worst_gain": "gain", "worst_damage": "damage"}
_SEARCH_SIMULATIONS = 8
_FINALISTS = 4
_RIVAL_FINALISTS = 2
"""Where rings need only be contained, so many of a search's best are all judged."""
_DOUBT_FOR_ONE_RING = 0.01
_ROUNDING = 1e-9

Wanted = Callable[[Cell], bool]
"""Whether a cell is worth more evidence."""


class Found(NamedTuple):
    """What a search found on much the same design, to be played in place of another search."""

    objective: Objective
    tactic: Tactic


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
    target_looks: int = 2
    """How often an open verdict on the target is looked at."""
    tolerates_gain: bool = False
    """Without fines some rings always gain, so it is then enough to contain them. The games go to
    the heaviest ring's MSE and to a wider search, and not to an open verdict on the gain."""


class Cells:
    """Attackers are neighbours among the recruits, at a place that changes with the replication."""

    def __init__(
        self, scenario: Scenario, share: float, settings: Settings, tunings: Tunings | None = None
    ) -> None:
        self._tunings = tunings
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
                ranking = self._search.ranking(SEARCHES[attack], judged)
                cell = self._best_of(ranking, SEARCHES[attack], cells)
            elif isinstance(attack, Found):
                cell = self._best_of(Ranking([attack.tactic], noisy=True), attack.objective, cells)
            elif isinstance(attack, Tactic):
                cell = self._judge(attack, _if_affordable)
            elif attack == HOLD_OUT:
                cell = self._judge(HoldOut())
            else:
                cell = self._judge(Given(label, attack))
            cells.append(replace(cell, attack=label))
            yield cells[-1]

    def _coalition(self, ring: Ints) -> Coalition:
        return Coalition(self._experiment, ring, self._settings.loss)

    def _ring_with_most(self, values: Floats) -> Ints:
        """The recruits, neighbours or not, that have the largest of these values."""
        order = np.argsort(-values[self._recruits], kind="stable")
        return np.sort(self._recruits[order[: self._attackers]])

    @cached_property
    def _heaviest(self) -> Ints:
        return self._ring_with_most(self._experiment.game.asked)

    # Searches.

    @cached_property
    def _search(self) -> Search:
        wide = self._settings.tolerates_gain
        coalition = self._coalition(self._heaviest if wide else self._rings[0])
        return Search(coalition, self._settings.rounds, _SEARCH_SIMULATIONS, wide, self._tunings)

    def tune(self, searches: Iterable[str]) -> None:
        """Add to the tunings all that these searches will need."""
        for search in searches:
            self._search.tuned_by_formula(SEARCHES[search])

    def _best_of(self, ranking: Ranking, objective: Objective, earlier: list[Cell]) -> Cell:
        allowed = _always if objective == "gain" else _if_affordable
        found = self._first_allowed(ranking.tactics[: _FINALISTS + ranking.long_shots], allowed)
        rivals = list(earlier)
        if self._settings.tolerates_gain:  # one game is a poor guide to which gets caught
            runners_up = [t for t in ranking.tactics[:_RIVAL_FINALISTS] if t != found.tactic]
            rivals += [self._judge(tactic, allowed) for tactic in runners_up]
        if objective == "gain":
            best = max([found, *rivals], key=self._gain_of)
            return replace(best, verdict="undecided") if ranking.noisy and not best.pays else best

        ablest = self._ring_with_most(self._experiment.game.costs.max_effort)
        coalition = self._coalition(ablest)
        for tactic in ways_for_all_to_quit(coalition, self._settings.rounds) + boasts(coalition):
            by_ablest, _ = self._play(tactic, [ablest] * len(self._seeds), allowed)
            rivals.append(by_ablest)
        return max([found, *filter(allowed, rivals)], key=self._harm_of)

    def _gain_of(self, cell: Cell) -> float:
        return cell.gain_share.high if self._settings.tolerates_gain else cell.attacker_gain.mean

    def _harm_of(self, cell: Cell) -> tuple[bool, float]:
        return self._settings.tolerates_gain and cell.may_harm, cell.mse_ratio.mean

    def _first_allowed(self, tactics: list[Tactic], allowed: Wanted) -> Cell:
        for tactic in [*tactics, TRUTHFUL]:
            cell = self._judge(tactic, allowed)
            if allowed(cell):
                return cell
        return self._judge(TRUTHFUL)

    # One attack.

    def _judge(self, tactic: Tactic, wanted: Wanted = _always) -> Cell:
        """Play random rings and, before a verdict reassures, those that may gain or harm most."""
        tolerates_gain = self._settings.tolerates_gain
        cell, pairs = self._play(tactic, self._rings, wanted, settles_target=not tolerates_gain)
        reassuring = cell.verdict == "does_not_pay"
        best_gain = self._best_ring_gain(tactic, pairs, try_unusual_rings=reassuring)
        if reassuring and best_gain > WORTHWHILE * self._mean_pay:
            cell = replace(cell, verdict="undecided")  # it does not on average, but some ring gains
        if tolerates_gain:
            cell = self._by_heaviest_if_close(cell, tactic, wanted)
        elif cell.target == "held":
            cell = self._by_heaviest_if_worse(cell, tactic, wanted)
        return replace(cell, best_ring_gain=best_gain, tactic=tactic)

    def _play(
        self, tactic: Tactic, rings: list[Ints], wanted: Wanted, settles_target: bool = True
    ) -> tuple[Cell, list[TrialPair]]:
        """Replications are doubled while either verdict is open, if the cell is `wanted`."""
        rounds = self._settings.rounds
        target_looks = self._settings.target_looks if settles_target else 1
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
            open_target = cell.target == "undecided" and look + 1 < target_looks
            open_gain = cell.verdict == "undecided" and not self._settings.tolerates_gain
            if not (open_gain or open_target) or not wanted(cell):
                break
        return cell, pairs

    def _by_heaviest_if_worse(self, cell: Cell, tactic: Tactic, wanted: Wanted) -> Cell:
        """The cell of the recruits asked for the most effort, unless the target holds there too."""
        if not (self._attackers and self._might_lose_target(self._heaviest, cell)):
            return cell
        heavy = self._by_heaviest(tactic, wanted)
        if heavy.target == "held" or not wanted(heavy):
            return cell
        return _with_gain_of(cell, heavy)

    def _by_heaviest_if_close(self, cell: Cell, tactic: Tactic, wanted: Wanted) -> Cell:
        """Random rings differ in weight, which blurs their MSE. So the heaviest settles a doubt."""
        is_clear = cell.target == "held" and not self._might_lose_target(self._heaviest, cell)
        if is_clear or cell.target == "lost" or self._settings.target_looks == 1:
            return cell
        heavy = self._by_heaviest(tactic, wanted)
        if heavy.target == "held" and cell.target_lost:  # here weight is not what does harm
            return self._play(tactic, self._rings, wanted)[0]
        return _with_gain_of(cell, heavy) if wanted(heavy) else cell

    def _by_heaviest(self, tactic: Tactic, wanted: Wanted) -> Cell:
        heavy, _ = self._play(tactic, [self._heaviest] * len(self._seeds), wanted)
        return replace(heavy, found=heavy.found + HEAVIEST)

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
        pay_by_game = np.array([expected_pay[ring].sum() for ring in rings])
        ring_pay = float(pay_by_game.mean())
        gain_shares = ratio(np.array([pair.change().watched.mean() for pair in pairs]), pay_by_game)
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
            gain_share=Interval.of(Estimate.of(gain_shares), gain_shares.min(), gain_shares.max()),
        )


def _with_gain_of(random: Cell, heavy: Cell) -> Cell:
    """The heaviest ring's cell, in a form that does not hide the random rings' gain."""
    gain_share = max(random.gain_share, heavy.gain_share, key=lambda share: share.high)
    if random.verdict == "does_not_pay":
        return replace(heavy, gain_share=gain_share)
    return replace(
        heavy,
        verdict=random.verdict,
        attacker_gain=random.attacker_gain,
        attacker_pay=random.attacker_pay,
        gain_share=gain_share,
    )
