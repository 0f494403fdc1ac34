"""The cells of a stress test: attacks by rings of one size on one design, with their verdicts."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from ...mechanism.arrays import Ints
from ...simulator.engine.assignments import place_attackers
from ...simulator.parallel.tasks import replication_seed
from ...simulator.scenario import Scenario
from ..effects import TrialPair
from ..evidence import LOOKS, WORTHWHILE, Estimate, pays
from ..experiment import Experiment
from .search import QUITTING, TRUTHFUL, Objective, Search
from .tactics import Coalition, Tactic

SEARCHES: Mapping[str, Objective] = {"worst_gain": "gain", "worst_damage": "damage"}
_TARGET_LOOKS = 2
"""An open verdict on the target gets fewer looks than one on the gain."""
_MARKOV = 0.01
"""An MSE is never negative, so by Markov's inequality its mean is seldom under this share of a
sample's. That decides a vast MSE whose samples differ too much for Student's interval."""
_SEARCH_SIMULATIONS, _FINALISTS = 8, 4
HEAVIEST = ", by the recruits asked for the most effort"
_ABOUT_GAIN = ("attacker_gain", "pays", "verdict")

Cell = dict[str, Any]


class Settings(NamedTuple):
    rounds: int
    replications: int
    tolerance: float
    loss: float = 1.0
    seed: int | None = None
    """From which the replications' seeds follow; by default the scenario's."""


class Cells:
    """Attackers are neighbours among the recruits, at a place that changes with the replication."""

    def __init__(self, scenario: Scenario, share: float, settings: Settings) -> None:
        self._experiment = Experiment(scenario, adapt=True, departures=True)
        self._scenario, self._settings = scenario, settings
        self._recruits = recruits = self._experiment.game.references.recruits
        first = scenario.seed if settings.seed is None else settings.seed
        most = settings.replications * 2 ** (LOOKS - 1)
        self._seeds = [replication_seed(first, number + 1) for number in range(most)]
        self._rings = [
            place_attackers(recruits, share, len(recruits), "ring", s, 0) for s in self._seeds
        ]
        self.attackers = len(self._rings[0])
        game = self._experiment.game
        self._heaviest, self._ablest = (
            np.sort(recruits[np.argsort(-effort[recruits], kind="stable")[: self.attackers]])
            for effort in (game.asked, game.costs.max_effort)
        )
        """The recruits who are asked for the most effort, and those who could supply the most."""
        self._pay = scenario.design().total_payment / len(recruits)

    def all(self, attacks: Mapping[str, Any]) -> Iterator[Cell]:
        """In the order given. A search does at least as well as any affordable attack before it."""
        cells: list[Cell] = []
        search = None
        for label, attack in attacks.items():
            if isinstance(attack, str) and attack in SEARCHES:
                search = search or Search(
                    self._coalition(self._rings[0]), self._settings.rounds, _SEARCH_SIMULATIONS
                )
                cells.append(self._searched(search, SEARCHES[attack], cells, attacks))
            else:
                cells.append(self.judge(Tactic(label, attack)))
            yield cells[-1] | {"attack": label}

    def _coalition(self, ring: Ints) -> Coalition:
        return Coalition(self._experiment, ring, self._settings.loss)

    def _searched(
        self, search: Search, objective: Objective, earlier: list[Cell], attacks: Mapping[str, Any]
    ) -> Cell:
        def allowed(cell: Cell) -> bool:
            return objective == "gain" or bool(cell["affordable"])

        figure = "attacker_gain" if objective == "gain" else "mse_ratio"
        finalists = [
            *search.ranking(objective, [*attacks.values()][: len(earlier)])[:_FINALISTS],
            TRUTHFUL,
        ]
        judged = (self.judge(tactic, allowed) for tactic in finalists)
        best = next(filter(allowed, judged), None)
        found = [best or self.judge(TRUTHFUL), *earlier]
        if objective == "damage" and self._coalition(self._ablest).irreplaceable:
            found.append(self._play(QUITTING, [self._ablest] * len(self._seeds), allowed)[0])
        cell = max([found[0], *filter(allowed, found)], key=lambda cell: cell[figure])
        unsure = objective == "gain" and search.noisy and not cell["pays"]
        return cell | {"verdict": "undecided"} if unsure else cell

    def judge(self, tactic: Tactic, wanted: Callable[[Cell], bool] = bool) -> Cell:
        """A few random rings can all miss the recruits who gain most, or who do the most harm. So
        before a verdict reassures, those are tried too."""
        cell, pairs = self._play(tactic, self._rings, wanted)
        best = self._best_ring_gain(tactic, pairs, probe=cell["verdict"] == "does_not_pay")
        if cell["verdict"] == "does_not_pay" and best > WORTHWHILE * self._pay:
            cell["verdict"] = "undecided"  # it does not on average, but some ring gains
        if cell["target"] == "held" and self._heaviest_may_harm(cell):
            heavy, _ = self._play(tactic, [self._heaviest] * len(self._seeds), wanted)
            if heavy["target"] != "held" and wanted(heavy):
                gains = () if cell["verdict"] == "does_not_pay" else _ABOUT_GAIN
                cell = heavy | {key: cell[key] for key in cell if key.startswith(gains)}
                cell["found"] += HEAVIEST
        return cell | {"best_ring_gain": best}

    def _play(
        self, tactic: Tactic, rings: list[Ints], wanted: Callable[[Cell], bool]
    ) -> tuple[Cell, list[TrialPair]]:
        """Replications are added while either verdict is open, if the cell is `wanted`."""
        experiment, (rounds, replications, *_) = self._experiment, self._settings
        pairs: list[TrialPair] = []
        for look in range(LOOKS):
            while (number := len(pairs)) < replications * 2**look:
                ring, seed = rings[number], self._seeds[number]
                policy = tactic.policy_for(self._coalition(ring)) if self.attackers else None
                pairs.append(experiment.pair(rounds, ring, policy, seed, True, fines=look == 0))
            cell = self._cell(pairs, rings) | {"found": str(tactic)}
            open_target = cell["target"] == "undecided" and look + 1 < _TARGET_LOOKS
            if not (cell["verdict"] == "undecided" or open_target) or not wanted(cell):
                break
        return cell, pairs

    def _heaviest_may_harm(self, cell: Cell) -> bool:
        """The harm that a ring does grows as the square of its weight in the estimate."""
        if not self.attackers:
            return False
        asked, scenario = self._experiment.game.asked, self._scenario
        usual = np.mean([asked[ring].sum() for ring in self._rings[: cell["replications"]]])
        calm = scenario.design().mse / scenario.mechanism.target_mse
        more = (cell["mse_ratio_high"] - calm) * ((asked[self._heaviest].sum() / usual) ** 2 - 1)
        return bool(cell["mse_ratio"] + more > 1 + self._settings.tolerance)

    def _best_ring_gain(self, tactic: Tactic, pairs: list[TrialPair], probe: bool) -> float:
        """The most that a member gains in any one ring whose gain is beyond chance.

        With `probe`, the attack is also tried on the rings that are most unlike the rest.
        """
        experiment, rounds = self._experiment, self._settings.rounds
        pairs = [pair for pair in pairs if pair.after.exact.pay]
        for ring in self._unusual_rings(exact=bool(pairs)) if probe and self.attackers else ():
            policy = tactic.policy_for(self._coalition(ring))
            # Only the gain is read here, and where that is exact one round gives it.
            pair = experiment.pair(1, ring, policy, self._seeds[0], brief=True)
            if not pair.after.exact.pay:
                pair = experiment.pair(rounds, ring, policy, self._seeds[0], brief=True)
            pairs.append(pair)
        gains = (
            pair.change().watched[0]
            if pair.after.exact.pay
            else experiment.effect([pair], 10).gain.interval(0.01)[0]
            for pair in pairs
        )
        return float(max(gains, default=np.nan)) / max(self.attackers, 1)

    def _unusual_rings(self, exact: bool) -> list[Ints]:
        """The ring with the most regret, if any has some. Where it is cheap to try them, also those
        that can save the most cost, and whose contracts are the steepest and the flattest."""
        start, recruits = self._experiment.start, self._recruits
        beta, regret = start.game.contracts.beta, np.nan_to_num(start.regret)
        scores = [regret] if regret.max() > WORTHWHILE * self._pay else []
        scores += [start.cost, beta, -beta] if exact else []
        places = set()
        for score in scores:
            sums = np.cumsum(np.append(0.0, np.tile(score[recruits], 2)))
            places.add(int((sums[self.attackers :] - sums[: -self.attackers]).argmax()))
        return [np.sort(np.roll(recruits, -place)[: self.attackers]) for place in sorted(places)]

    def _cell(self, pairs: list[TrialPair], rings: list[Ints]) -> Cell:
        design, effect = self._scenario.design(), self._experiment.effect(pairs)
        recruits, attackers, settings = len(self._recruits), self.attackers, self._settings
        planned = design.total_payment + design.honest_cost
        spending = effect.payment._replace(mean=effect.payment.mean + design.honest_cost)
        gain = effect.gain.scaled(1 / max(attackers, 1))
        mse = effect.mse.scaled(1 / self._scenario.mechanism.target_mse)
        figures: dict[str, tuple[Estimate, float, float]] = {
            "mse_ratio": (mse, mse.mean * _MARKOV, np.inf),
            "spending_ratio": (spending.scaled(1 / planned), -np.inf, np.inf),
            "attacker_gain": (gain, -np.inf, np.inf),
            "truthful_loss": (
                effect.outsiders_gain.scaled(-1 / max(recruits - attackers, 1)),
                -np.inf,
                np.inf,
            ),
            "negative_share": (effect.negative_share, 0.0, 1.0),
        }
        cell: Cell = {"attackers": attackers}
        for name, (estimate, least, most) in figures.items():
            low, high = np.clip(estimate.interval(), least, most)
            cell |= {name: estimate.mean + 0, f"{name}_low": low + 0, f"{name}_high": high + 0}

        verdict, (low, high) = pays(gain, self._pay, LOOKS), mse.interval(0.05 / LOOKS)
        limit, contracts = 1 + settings.tolerance, self._experiment.game.contracts
        own_pay = np.mean([contracts.expected_pay[ring].sum() for ring in rings[: len(pairs)]])
        return cell | {
            "evictions": effect.evictions,
            "planned_spending": planned,
            "pays": verdict == "pays",
            "target_lost": mse.mean > limit,
            "verdict": verdict,
            "target": "lost"
            if max(low, mse.mean * _MARKOV) > limit
            else "held"
            if high <= limit
            else "undecided",
            "actual_share": attackers / recruits,
            "recruits": recruits,
            "replications": len(pairs),
            "budget": settings.loss * own_pay / max(attackers, 1),
            "affordable": bool(-effect.gain.mean <= (settings.loss + 1e-9) * own_pay),
        }
