"""`find_attack`: one coalition's best attack, judged on seeds that the search has not seen."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import pandas as pd

from ...mechanism.errors import InputError
from ...simulator.account import Account, Table
from ...simulator.display import Displayed, with_sensor_column
from ...simulator.layout import counted, gain_or_loss, number
from ...simulator.parallel.tasks import replication_seed
from ...simulator.progress import showing_progress
from ...simulator.scenario import Scenario
from ..effects import Effect
from ..evidence import LOOKS, Pays, pays
from ..experiment import Experiment, check_rounds
from ..variations import same_crowd
from .coalition import Coalition, Figures
from .search import Objective, Ranking, Search, unguided, unsearched
from .tactics import TRUTHFUL, Tactic, presets_for

_FRESH_SEEDS = 10
_FINALISTS = 3
_VAST_LOSS = 1e100
"""It stands for an infinite one, with which no budget could be worked out."""
_PAYS = {
    "pays": "The best attack found pays",
    "does_not_pay": "The best attack found does not pay",
    "undecided": "It is undecided whether an attack pays",
}
_NOISY = "Noise hid what some of those gain. More rounds would show it."


@dataclass(frozen=True, repr=False, eq=False)
class Attack(Displayed):
    """The best attack that `find_attack` found.

    Attributes:
        members: Each member's strategy in round 1. What a ring shares, and who quits, is in
            `policy` and not here.
        gain: The members' total gain a round.
        mse: The estimate's mean squared error under the attack.
        gain_se: The standard error of `gain`; 0 where that is exact.
        mse_se: The same for `mse`.
        attack: Its name, such as a preset's, "searched linear" or "searched ring".
        policy: Give it to these sensors, as in `[[attackers]]`, to play the attack.
        verdict: Whether it gains over 1% of the members' pay: "pays", "does_not_pay" or
            "undecided".
        assumptions: Who attacked, what the others did, and what the search may have missed.
    """

    members: pd.DataFrame
    gain: float
    mse: float
    gain_se: float
    mse_se: float
    attack: str
    policy: Any
    verdict: Pays
    assumptions: str
    _objective: Objective = "gain"
    _others: str = "do not adapt"

    def account(self) -> Account:
        """Say what was found, as `print` and a notebook show it.

        Returns:
            Whether the attack pays, its members' strategies, and what was assumed.
        """
        mse = number(self.mse, self.mse_se or None)
        ring = (
            f'By the attack "{self.attack}", a ring of {counted(len(self.members), "sensor")} '
            f"{gain_or_loss(self.gain, self.gain_se)} a round in all"
        )
        if not (self.gain or self.gain_se):
            ring = f'By the attack "{self.attack}", nothing is gained or lost'
        others = f"if the other sensors {self._others}"
        answer = f"{_PAYS[self.verdict]}, {others}. {ring}, and the MSE is {mse}."
        if self._objective == "damage":
            answer = f"The most harmful attack found makes the MSE {mse}, {others}. {ring}."
        members = self.members.drop(columns="sensor").rename(columns={"name": "sensor"})
        return Account(answer, [Table(members, "Strategies in round 1:")], [self.assumptions])


@dataclass(frozen=True)
class _Finalist:
    tactic: Tactic
    effect: Effect

    @property
    def figures(self) -> Figures:
        return Figures(gain=self.effect.gain.mean, mse=self.effect.mse.mean)

    @property
    def is_exact(self) -> bool:
        return self.effect.gain.error == self.effect.mse.error == 0


@showing_progress("Searching for an attack")
def find_attack(
    scenario: Scenario,
    sensors: Sequence[str | int],
    objective: Objective = "gain",
    *,
    loss: float = 1.0,
    rounds: int = 300,
    simulations: int = 60,
    others: Literal["fixed", "adapt"] = "fixed",
) -> Attack:
    """Search for the best attack by some sensors, against the scenario's defences.

    It is a search, so a better attack may exist.

    Args:
        scenario: The game.
        sensors: The recruits who attack, by name or by place in the roster.
        objective: "gain" for their total utility, or "damage" for the MSE.
        loss: For "damage", the most that they will lose, as a multiple of their expected pay.
        rounds: The length of each simulated game.
        simulations: How many games may be spent on tuning, where no formula applies.
        others: "fixed" if the other sensors hold their strategies of round 1, or "adapt" if they
            go on playing their policies.

    Returns:
        The attack, with its gain and MSE on seeds that the search has not seen.
    """
    check_rounds(rounds)
    if objective not in ("gain", "damage") or not loss >= 0:
        raise InputError('The objective must be "gain" or "damage", and the loss not negative.')
    if others not in ("fixed", "adapt"):
        raise InputError(f'others must be "fixed" or "adapt", not {others!r}.')
    experiment = Experiment(same_crowd(scenario), adapt=others == "adapt", departures=True)
    coalition = Coalition(experiment, experiment.recruits(sensors), min(loss, _VAST_LOSS))
    search = Search(coalition, rounds, simulations)
    ranking = search.ranking(objective)

    finalists = _finalists(coalition, ranking, objective, rounds)
    best = min(finalists, key=lambda finalist: search.score(objective, finalist.figures))
    for look in range(1, LOOKS):
        if objective == "gain" and pays(best.effect.gain, coalition.pay, LOOKS) == "undecided":
            best = _on_fresh_seeds(coalition, best.tactic, rounds, _FRESH_SEEDS * 2**look)

    verdict = pays(best.effect.gain, coalition.pay, LOOKS)
    assumptions = _assumptions(coalition)
    doubt = unsearched(experiment.exactness) or (_NOISY if ranking.noisy else "")
    if objective == "gain" and verdict != "pays" and doubt:
        verdict = "undecided"
        assumptions += f" {doubt}"
    if objective == "damage" and (caveat := unguided(experiment.exactness)):
        assumptions += f" {caveat}"
    policy = best.tactic.policy_for(coalition)
    return Attack(
        members=_first_strategies(coalition, policy),
        gain=best.effect.gain.mean,
        mse=best.effect.mse.mean,
        gain_se=best.effect.gain.error,
        mse_se=best.effect.mse.error,
        attack=best.tactic.label,
        policy=policy,
        verdict=verdict,
        assumptions=assumptions,
        _objective=objective,
        _others="go on with their policies" if others == "adapt" else "do not adapt",
    )


def _finalists(
    coalition: Coalition, ranking: Ranking, objective: Objective, rounds: int
) -> list[_Finalist]:
    """The search has fitted itself to the luck of its seed, budget included, so others judge it."""
    finalists = []
    for tactic in ranking.tactics:
        judged = _on_fresh_seeds(coalition, tactic, rounds)
        if objective == "gain" or tactic is TRUTHFUL or coalition.affords(judged.figures.gain):
            finalists.append(judged)
        if len(finalists) == _FINALISTS or (finalists and judged.is_exact):
            break
    if objective == "gain" and all(finalist.figures.gain < 0 for finalist in finalists):
        finalists.append(_on_fresh_seeds(coalition, TRUTHFUL, rounds))
    return finalists


def _on_fresh_seeds(
    coalition: Coalition, tactic: Tactic, rounds: int, count: int = _FRESH_SEEDS
) -> _Finalist:
    experiment = coalition.experiment
    policy = tactic.policy_for(coalition)
    seeds = [replication_seed(experiment.scenario.seed, number + 1) for number in range(count)]
    pairs = [experiment.pair(rounds, coalition.rows, policy, seed, brief=True) for seed in seeds]
    return _Finalist(tactic=tactic, effect=experiment.effect(pairs))


def _first_strategies(coalition: Coalition, policy: Any) -> pd.DataFrame:
    experiment = coalition.experiment
    first_round = next(experiment.rounds(coalition.rows, policy)).latest
    strategies = first_round.play.profile.take(coalition.rows)
    names = [experiment.names[row] for row in coalition.rows]
    return with_sensor_column(pd.DataFrame({"name": names, **strategies._asdict()}))


def _assumptions(coalition: Coalition) -> str:
    experiment = coalition.experiment
    return (
        f"{len(coalition.rows):,} of the {experiment.game.recruited.sum():,} recruits attack. "
        f"{experiment.others} The search tried steady linear strategies, rings that share, void "
        f"reports, quitting, and {len(presets_for(experiment.scenario))} built-in attacks; a "
        "better attack may exist."
    )
