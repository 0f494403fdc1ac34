"""`stress`: attacks against defences, on paired seeds."""

import warnings
from collections import Counter
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from math import inf
from typing import Any

import pandas as pd

from ...agents.policies.catalogue import check_policy, policy_label
from ...mechanism.errors import GameWarning, InputError, suggestion
from ...simulator.engine.model import SensingGame
from ...simulator.progress import Progress, showing_progress
from ...simulator.scenario import Scenario
from ...simulator.scenario.rules import named_rule
from ..experiment import check_rounds
from ..periods import game_rounds
from ..variations import everyone_plays, same_crowd
from .cells import SEARCHES, Settings, is_search
from .defences import standard_defences
from .search import unguided, unsearched
from .stress_result import Stress
from .stress_tasks import Grid
from .tactics import HOLD_OUT, preset, presets_for

SHARES = (0.05, 0.1, 0.3)
MOST_REPLICATIONS = 10_000


def stress(
    scenario: Scenario,
    *,
    attacks: Sequence[Any] | Mapping[str, Any] | None = None,
    shares: Sequence[float] = SHARES,
    defences: Sequence[str] | Mapping[str, Mapping[str, Any]] | None = None,
    others: Any = "truthful",
    rounds: int = 200,
    replications: int = 4,
    tolerance: float = 0.25,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Stress:
    """Play every attack, at every share of the recruits, against every defence.

    Args:
        scenario: The game.
        attacks: Policies, in a list or by your own labels. "worst_gain" and "worst_damage" are the
            best that a search finds. By default: those two and every preset, with "coaster" only
            where the truth drifts, "withholder", "over_offer" and "hold_out" under a posted price,
            and "gambler" with paydays.
        shares: The shares of the recruits that attack. They are neighbours in the roster.
        defences: Names of standard defences, or your own labels with the scenario keys to change.
            By default: all the standard ones that the scenario allows.
        others: The policy of the sensors that do not attack.
        rounds: The length of each game. With paydays it is rounded up to whole pay periods, or is
            the scenario's own run if that ends before the first payday.
        replications: The games for each cell. One whose verdict is open gets up to four times that.
        tolerance: The target is lost where the MSE is more than this share above it.
        workers: The number of processes; by default one for each core.
        executor: Your own executor, to use in place of those processes.
        progress: Called with the amount done and the amount in all.

    Returns:
        A cell for each attack, share and defence, and what they show.
    """
    check_rounds(rounds)
    if not 2 <= replications <= MOST_REPLICATIONS:
        raise InputError(f"replications must be from 2 to 10,000, not {replications}.")
    if not 0 <= tolerance < inf:
        raise InputError(f"tolerance must be 0 or more, such as 0.25, not {tolerance}.")
    if not len(shares) or not all(0 < share <= 1 for share in shares):
        raise InputError(f"shares must list numbers above 0 and at most 1, not {list(shares)}.")
    base = under_attack(scenario, others)
    rounds = game_rounds(base, rounds)
    defended = _defended(base, defences)
    policies = labelled(attacks, rounds, base)

    grid = Grid(defended, policies, Settings(rounds, replications, tolerance))
    with showing_progress("Games", progress) as advance:
        cells = pd.DataFrame(grid.rows(shares, workers, executor, advance))

    settings: dict[str, Any] = {
        "rounds": rounds,
        "replications": replications,
        "tolerance": tolerance,
    }
    if blind_spots := _mark_blind_spots(cells, policies, defended):
        settings["blind_spot"] = blind_spots
    rule = named_rule(base.mechanism).kind
    replacing = [name for name, game in defended.items() if named_rule(game.mechanism).kind != rule]
    if replacing and rule != "quadratic":  # which is the rule that the defences were made to mend
        settings["replace_payment"] = replacing
    return Stress(cells, settings | {"others": policy_label(others), "scenario": base.to_dict()})


def _mark_blind_spots(
    cells: pd.DataFrame, attacks: Mapping[str, Any], defended: Mapping[str, Scenario]
) -> str:
    """A search that could not see a gain leaves its cell undecided. Returns what was not seen."""

    def found_by(search: str) -> pd.Series:
        return cells["attack"].isin([label for label, each in attacks.items() if each == search])

    no_gain = found_by("worst_gain") & ~cells["pays"]
    no_harm = found_by("worst_damage") & (cells["target"] != "lost")
    of_gain = of_harm = ""
    for name in cells.loc[no_gain | no_harm, "defence"].unique():
        own = cells["defence"] == name
        exactness = SensingGame(defended[name]).exactness
        if (no_gain & own).any() and (doubt := unsearched(exactness)):
            cells.loc[no_gain & own, "verdict"] = "undecided"
            of_gain = doubt
        if (no_harm & own).any():
            of_harm = unguided(exactness) or of_harm
    return f"{of_gain} {of_harm}".strip()


def under_attack(scenario: Scenario, others: Any) -> Scenario:
    """The scenario with one crowd for every seed, in which all who do not attack play `others`."""
    base = same_crowd(everyone_plays(scenario, others))
    if not base.design().recruits:
        raise InputError("Nobody is recruited, so there is nothing to attack. Lower target_mse.")
    return base


def labelled(
    attacks: Sequence[Any] | Mapping[str, Any] | None, rounds: int, base: Scenario
) -> dict[str, Any]:
    """The attacks by label, checked, and in a form that a worker can play."""
    if attacks is None:
        attacks = (*presets_for(base), *SEARCHES)
    if not len(attacks):
        raise InputError("attacks is empty. Give at least one.")
    if not isinstance(attacks, Mapping):
        attacks = dict(
            zip(distinct_labels([policy_label(each) for each in attacks]), attacks, strict=True)
        )
    policies = {}
    searches = {}
    for label, attack in attacks.items():
        if is_search(attack):
            searches[label] = attack
        elif attack == HOLD_OUT:
            policies[label] = attack
        else:
            policy = preset(attack, rounds)
            check_policy(policy)
            policies[label] = base.override({"sensors.policy": policy}).resolved().sensors[0].policy
    return policies | searches  # which come last, so that each is held to the best of the others


def distinct_labels(names: Sequence[str]) -> list[str]:
    """Each name, with a number where several are the same."""
    seen: Counter[str] = Counter()
    labels = []
    for name in names:
        seen[name] += 1
        labels.append(f"{name} {seen[name]}" if names.count(name) > 1 else name)
    return labels


def _defended(
    base: Scenario, defences: Sequence[str] | Mapping[str, Mapping[str, Any]] | None
) -> dict[str, Scenario]:
    if defences is not None and not len(defences):
        raise InputError("defences is empty. Give at least one.")
    standard = standard_defences(base)
    changes = defences if isinstance(defences, Mapping) else standard
    scenarios = {}
    for name in standard if defences is None else defences:
        if name not in changes:
            raise InputError(f"There is no defence {name!r}. {suggestion(name, standard)}")
        try:
            scenarios[name] = same_crowd(base.override(changes[name]))
        except InputError as error:
            if defences is not None:
                raise InputError(f"The defence {name}: {error}") from None
            warnings.warn(f"The defence {name} is left out: {error}", GameWarning, stacklevel=3)
    return scenarios
