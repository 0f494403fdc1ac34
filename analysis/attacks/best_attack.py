"""`find_attack`: one coalition's best attack, judged on seeds that the search has not seen."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import pandas as pd

from ...mechanism.errors import InputError
from ...simulator.display import Displayed
from ...simulator.parallel.tasks import replication_seed
from ...simulator.scenario import Scenario
from ..evidence import LOOKS, Pays, pays
from ..effects import Effect
from ..experiment import Experiment, check_rounds
from ..variations import same_crowd
from .search import TRUTHFUL, Objective, Search, blind_spot
from .tactics import Coalition, Tactic, presets_for

_FRESH_SEEDS, _FINALISTS = 10, 3
_NOISY = "Noise hid what some of those gain. More rounds would show it."


@dataclass(frozen=True, repr=False, eq=False)
class Attack(Displayed):
    members: pd.DataFrame
    """Each member's strategy in round 1. What a ring shares is in `policy`, not here."""
    gain: float
    """The members' total gain a round."""
    mse: float
    gain_se: float
    mse_se: float
    """Both errors are 0 where the figures are exact."""
    attack: str
    """A preset's name, "searched linear" or "searched ring"."""
    policy: Any
    """Give it to these sensors, as in `[[attackers]]`, to play the attack."""
    verdict: Pays
    """Whether it gains over 1% of the members' pay."""
    assumptions: str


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
    """The best attack found for these sensors against the scenario's defences.

    For "damage" they maximise the MSE while losing at most `loss` times their expected pay. The
    `others` hold their strategies of round 1, or with "adapt" go on playing their policies.
    It is a search, so a better attack may exist.
    """
    check_rounds(rounds)
    if objective not in ("gain", "damage") or not loss >= 0:
        raise InputError('The objective must be "gain" or "damage", and the loss not negative.')
    if others not in ("fixed", "adapt"):
        raise InputError(f'others must be "fixed" or "adapt", not {others!r}.')
    experiment = Experiment(same_crowd(scenario), adapt=others == "adapt", departures=True)
    coalition = Coalition(experiment, rows := experiment.recruits(sensors), min(loss, 1e100))
    search = Search(coalition, rounds, simulations)

    def fresh(tactic: Tactic, count: int = _FRESH_SEEDS) -> Effect:
        policy = tactic.policy_for(coalition)
        seeds = (replication_seed(scenario.seed, number + 1) for number in range(count))
        return experiment.effect([experiment.pair(rounds, rows, policy, s, True) for s in seeds])

    # The search has fitted itself to the luck of its own seed, budget included.
    judged = []
    for tactic in search.ranking(objective):
        effect = fresh(tactic)
        if objective == "gain" or tactic is TRUTHFUL or coalition.affords(effect.gain.mean):
            judged.append((tactic, effect))
        if len(judged) == _FINALISTS or (judged and not effect.gain.error + effect.mse.error):
            break
    if objective == "gain" and max(effect.gain.mean for _, effect in judged) < 0:
        judged.append((TRUTHFUL, fresh(TRUTHFUL)))
    tactic, effect = min(
        judged, key=lambda j: search.badness(objective, j[1].gain.mean, j[1].mse.mean)
    )
    for look in range(1, LOOKS):
        if objective == "gain" and pays(effect.gain, coalition.pay, LOOKS) == "undecided":
            effect = fresh(tactic, _FRESH_SEEDS * 2**look)

    policy = tactic.policy_for(coalition)
    played = next(experiment.rounds(rows, policy)).latest.play.profile.take(rows)
    members = pd.DataFrame({"name": [experiment.names[row] for row in rows], **played._asdict()})
    assumptions = (
        f"{len(rows):,} of the {experiment.game.recruited.sum():,} recruits attack. "
        f"{experiment.others} The search tried steady linear strategies, rings that share, and the "
        f"presets {', '.join(presets_for(scenario))}; a better attack may exist."
    )
    figures = effect.gain.mean, effect.mse.mean, effect.gain.error, effect.mse.error
    verdict = pays(effect.gain, coalition.pay, LOOKS)
    reason = blind_spot(scenario) or _NOISY * search.noisy
    if objective == "gain" and verdict != "pays" and reason:
        verdict, assumptions = "undecided", f"{assumptions} {reason}"
    return Attack(members, *figures, str(tactic), policy, verdict, assumptions)
