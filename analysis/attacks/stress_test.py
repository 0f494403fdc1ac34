"""Attacks against defences, on paired seeds."""

import warnings
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from functools import partial
from typing import Any

import pandas as pd

from ...agents.policies.catalogue import check_policy, policy_label
from ...mechanism.errors import GameWarning, InputError, suggestion
from ...simulator.parallel.tasks import map_tasks
from ...simulator.progress import Progress
from ...simulator.scenario import Scenario
from ..experiment import check_rounds
from ..variations import everyone_plays, same_crowd
from .cells import SEARCHES, Cell, Cells, Settings
from .defences import standard_defences
from .search import blind_spot
from .stress_result import Stress
from .tactics import preset, presets_for

SHARES = (0.05, 0.1, 0.3)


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

    An attack is a policy, or "worst_gain" or "worst_damage" for the best that a search finds.
    By default they are those two and every preset, with "coaster" only where the truth drifts.
    A defence is a standard one's name, or a label with scenario keys to change. Attackers are
    neighbours in the roster, and the rest play `others`. The target is lost where the MSE is more
    than `tolerance` above it. A cell whose verdicts are open gets up to four times `replications`.
    """
    check_rounds(rounds)
    if not 2 <= replications <= 10_000:
        raise InputError(f"replications must be from 2 to 10,000, not {replications}.")
    if not 0 <= tolerance < float("inf"):
        raise InputError(f"tolerance must be 0 or more, such as 0.25, not {tolerance}.")
    if not len(shares) or not all(0 < share <= 1 for share in shares):
        raise InputError(f"shares must list numbers above 0 and at most 1, not {list(shares)}.")
    base = under_attack(scenario, others)
    defended, policies = _defended(base, defences), labelled(attacks, rounds, base)
    work = partial(_cells, defended, policies, Settings(rounds, replications, tolerance))
    tasks = [(defence, share) for defence in defended for share in sorted({0.0, *shares})]
    # Monitored games take longest, so they start first and no worker is left with one at the end.
    order = sorted(tasks, key=lambda task: not defended[task[0]].mechanism.monitoring)
    parts = map_tasks(work, order, workers=workers, executor=executor, progress=progress)
    cells = pd.DataFrame([cell for task in tasks for cell in parts[order.index(task)]])
    settings: dict[str, Any] = {
        "rounds": rounds,
        "replications": replications,
        "tolerance": tolerance,
    }
    searches = [label for label, attack in policies.items() if attack == "worst_gain"]
    for name, defence in defended.items():
        unsure = cells["attack"].isin(searches) & (cells["defence"] == name) & ~cells["pays"]
        if unsure.any() and (reason := blind_spot(defence)):
            cells.loc[unsure, "verdict"], settings["blind_spot"] = "undecided", reason
    return Stress(cells, settings | {"others": policy_label(others), "scenario": base.to_dict()})


def under_attack(scenario: Scenario, others: Any) -> Scenario:
    """The scenario with one crowd for every seed, in which all who do not attack play `others`."""
    base = same_crowd(everyone_plays(scenario, others))
    if not base.design().recruits:
        raise InputError("Nobody is recruited, so there is nothing to attack. Lower target_mse.")
    return base


def labelled(
    attacks: Sequence[Any] | Mapping[str, Any] | None, rounds: int, base: Scenario
) -> dict[str, Any]:
    if attacks is None:
        attacks = (*presets_for(base), *SEARCHES)
    if not len(attacks):
        raise InputError("attacks is empty. Give at least one.")
    if not isinstance(attacks, Mapping):
        labels = [policy_label(attack) for attack in attacks]
        numbered = (
            f"{x} {labels[:n].count(x) + 1}" if labels.count(x) > 1 else x
            for n, x in enumerate(labels)
        )
        attacks = dict(zip(numbered, attacks, strict=True))
    policies = {}
    for label, attack in attacks.items():
        attack = preset(attack, rounds)
        if attack not in list(SEARCHES):
            check_policy(attack)
            attack = base.override({"sensors.policy": attack}).resolved().sensors[0].policy
        policies[label] = attack
    # Searches come last, so that each can be held to the best of the others.
    return dict(sorted(policies.items(), key=lambda item: item[1] in list(SEARCHES)))


def _defended(
    base: Scenario, defences: Sequence[str] | Mapping[str, Mapping[str, Any]] | None
) -> dict[str, Scenario]:
    standard, scenarios = standard_defences(base), {}
    if defences is not None and not len(defences):
        raise InputError("defences is empty. Give at least one.")
    for name in standard if defences is None else defences:
        known = defences if isinstance(defences, Mapping) else standard
        if name not in known:
            raise InputError(f"There is no defence {name!r}. {suggestion(name, standard)}")
        try:
            scenarios[name] = same_crowd(base.override(known[name]))
        except InputError as error:
            if defences is not None:
                raise InputError(f"The defence {name}: {error}") from None
            warnings.warn(f"The defence {name} is left out: {error}", GameWarning, stacklevel=3)
    return scenarios


def _cells(
    defended: Mapping[str, Scenario],
    attacks: Mapping[str, Any],
    settings: Settings,
    task: tuple[str, float],
) -> list[Cell]:
    """All attacks on one defence at one share. A share of 0 is the unattacked game."""
    defence, share = task
    cells = Cells(defended[defence], share, settings).all(attacks if share else {"none": None})
    return [{"attack": cell["attack"], "share": share, "defence": defence} | cell for cell in cells]
