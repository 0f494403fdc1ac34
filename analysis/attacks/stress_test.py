"""Attacks against defences, on paired seeds."""

import warnings
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from ...agents.policies.catalogue import check_policy, policy_label
from ...mechanism.arrays import Ints
from ...mechanism.errors import GameWarning, InputError, suggestion
from ...simulator.engine.assignments import place_attackers
from ...simulator.parallel.tasks import map_tasks, replication_seed
from ...simulator.scenario import Scenario
from ...simulator.simulation import Progress
from ..experiment import Experiment, Trial, check_rounds
from ..variations import everyone_plays, same_crowd, under_reference
from .search import Coalition, Objective
from .stress_result import METRICS, Stress

SEARCHES: Mapping[str, Objective] = {"worst_gain": "gain", "worst_damage": "damage"}
ATTACKS = (
    *("free_rider", "shirker", "liar", "overclaimer", "colluder", "sybil", "saboteur", "sleeper"),
    *SEARCHES,
)
SHARES = (0.05, 0.1, 0.3)
_SEARCH_SIMULATIONS = 14


def _standard_defences(scenario: Scenario) -> dict[str, dict[str, Any]]:
    honest = under_reference(scenario, "honest")
    robust, monitoring = {"mechanism.fusion": "robust"}, {"mechanism.monitoring": 0.01}
    return {
        "none": {},
        "random_peer": under_reference(scenario, "random_peer"),
        "pooled": under_reference(scenario, "pooled"),
        "honest": honest,
        "audits": honest | {"honest.audit_rate": 0.2},
        "nonnegative": {"mechanism.nonnegative": True},
        "robust": robust,
        "monitoring": monitoring,
        "combined": honest | robust | monitoring,
    }


class _Study(NamedTuple):
    defended: Mapping[str, Scenario]
    attacks: Mapping[str, Any]
    rounds: int
    seeds: list[int]
    luck: list[float]
    """For each seed, how far the truthful game's MSE falls from its exact mean."""


def stress(
    scenario: Scenario,
    *,
    attacks: Sequence[Any] | Mapping[str, Any] = ATTACKS,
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
    A defence is a standard one's name, or a label with scenario keys to change. Attackers are
    neighbours in the roster, and the rest play `others`. The target counts as lost where the MSE
    is more than `tolerance` above it.
    """
    check_rounds(rounds)
    if not 2 <= replications <= 10_000:
        raise InputError(f"replications must be from 2 to 10,000, not {replications}.")
    if not len(shares) or not all(0 < share <= 1 for share in shares):
        raise InputError(f"shares must list numbers above 0 and at most 1, not {list(shares)}.")
    base = same_crowd(everyone_plays(scenario, others))
    if not base.design().recruits:
        raise InputError("Nobody is recruited, so there is nothing to attack. Lower target_mse.")
    seeds = [replication_seed(base.seed, number) for number in range(1, replications + 1)]
    luck = [_luck(base.override({"seed": seed}), rounds) for seed in seeds]
    study = _Study(_defended(base, defences), _labelled(attacks, rounds, base), rounds, seeds, luck)
    tasks = [(defence, share) for defence in study.defended for share in sorted({0.0, *shares})]
    parts = map_tasks(
        partial(_cells, study), tasks, workers=workers, executor=executor, progress=progress
    )
    settings = {"rounds": rounds, "replications": replications, "tolerance": tolerance}
    cells = pd.DataFrame([row for part in parts for row in part])
    cells["target_lost"] = cells["mse_ratio"] > 1 + tolerance
    return Stress(cells, settings | {"others": policy_label(others), "scenario": base.to_dict()})


def _luck(scenario: Scenario, rounds: int) -> float:
    """A control variate: its mean is 0, and taking it from a paired MSE steadies that."""
    plain = everyone_plays(scenario, "truthful").override({"mechanism.fusion": "contracted"})
    experiment = Experiment(plain)
    errors = experiment.trial(rounds, np.zeros(0, int)).squared_error
    return float(errors.mean()) - experiment.mse(experiment.start)


def _labelled(
    attacks: Sequence[Any] | Mapping[str, Any], rounds: int, base: Scenario
) -> dict[str, Any]:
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
        if attack == "sleeper":
            attack = {"kind": "sleeper", "at": rounds // 2}
        if attack not in list(SEARCHES):
            check_policy(attack)
            attack = base.override({"sensors.policy": attack}).resolved().sensors[0].policy
        policies[label] = attack
    return policies


def _defended(
    base: Scenario, defences: Sequence[str] | Mapping[str, Mapping[str, Any]] | None
) -> dict[str, Scenario]:
    standard, scenarios = _standard_defences(base), {}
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


def _cells(study: _Study, task: tuple[str, float]) -> list[dict[str, Any]]:
    """All attacks on one defence at one share. A share of 0 is the unattacked game."""
    defence, share = task
    scenario = study.defended[defence]
    recruits = np.flatnonzero(scenario.design().plan.contracts.effort)
    live, seeds = Experiment(scenario, adapt=True, departures=True), study.seeds
    rings = [place_attackers(recruits, share, len(recruits), "ring", seed, 0) for seed in seeds]
    calm = [live.trial(study.rounds, recruits[:0], None, seed) for seed in seeds]
    cells = []
    for label, attack in study.attacks.items() if share else [("none", None)]:
        policies = [attack] * len(seeds)
        if attack in list(SEARCHES):
            # Searched on the scenario's own seed, and judged on the others.
            experiment = Experiment(scenario)
            coalitions = [Coalition(experiment, ring) for ring in rings]
            knobs = coalitions[0].search(SEARCHES[attack], 1.0, study.rounds, _SEARCH_SIMULATIONS)
            policies = [coalition.policy(knobs) for coalition in coalitions]
        plays = zip(rings, policies, seeds, strict=True)
        trials = [live.trial(study.rounds, *play) for play in plays] if share else calm
        trials = [
            t._replace(squared_error=t.squared_error - luck)
            for t, luck in zip(trials, study.luck, strict=True)
        ]
        keys = {"attack": label, "share": share, "defence": defence, "attackers": len(rings[0])}
        cells.append(keys | _figures(scenario, recruits, rings, calm, trials))
    return cells


def _figures(
    scenario: Scenario, recruits: Ints, rings: list[Ints], calm: list[Trial], trials: list[Trial]
) -> dict[str, Any]:
    design, samples = scenario.design(), []
    planned = design.total_payment + design.honest_cost
    for ring, before, trial in zip(rings, calm, trials, strict=True):
        change, rest = trial.mean_utility - before.mean_utility, np.setdiff1d(recruits, ring)
        samples.append(
            (
                trial.squared_error.mean() / scenario.mechanism.target_mse,
                (trial.payment + design.honest_cost) / planned,
                change[ring].sum() / max(len(ring), 1),
                0.0 - change[rest].sum() / max(len(rest), 1),
                trial.negative_share,
            )
        )
    count = len(samples)
    margins = stdtrit(count - 1, 0.975) * np.std(samples, axis=0, ddof=1) / count**0.5
    figures: dict[str, Any] = {}
    for name, mean, margin in zip(METRICS, np.mean(samples, axis=0), margins, strict=True):
        figures |= {name: mean, f"{name}_low": mean - margin, f"{name}_high": mean + margin}
    worthwhile = figures["attacker_gain"] > 0.01 * design.total_payment / len(recruits)
    return figures | {
        "evictions": np.mean([trial.evictions for trial in trials]),
        "planned_spending": planned,
        "pays": bool(worthwhile and figures["attacker_gain_low"] > 0),
    }
