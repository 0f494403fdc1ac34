"""Where else play can rest, and how often learners find the designed equilibrium."""

import warnings
from collections.abc import Sequence
from concurrent.futures import Executor
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ...mechanism.errors import GameWarning, InputError
from ...mechanism.exact import Play
from ...mechanism.strategy import Profile, Signal, Strategy
from ...simulator.parallel.tasks import map_tasks, replication_seed
from ...simulator.scenario import Scenario
from ...simulator.simulation import Progress, simulate
from ..experiment import Experiment
from ..variations import everyone_plays, same_crowd, under_reference
from .settling import convergence


def scaled_equilibria(scenario: Scenario, scales: Sequence[float] | None = None) -> pd.DataFrame:
    """All scale both reports by p, and make the efforts that answer βp². Means are over recruits.

    Each profile is checked. It is no equilibrium against an honest sensor, nor where the smaller
    slope drives some sensors to zero effort but not their peers.
    """
    if scenario.memory:
        raise InputError(
            "The map holds for independent rounds only: with world.persistence, actual.persistence "
            "or actual.noise_persistence its formulas fail. Remove those keys, or use check."
        )
    experiment = Experiment(everyone_plays(scenario, "truthful"))
    situation, recruited, rows = experiment.start.situation, experiment.game.asked > 0, []
    if not recruited.any() or np.isnan(experiment.start.nash_conv):
        raise InputError("The map needs recruits, and a game whose best replies have a formula.")
    if heavy_tails := bool(scenario.actual.noise_degrees):
        warnings.warn(
            "With actual.noise_degrees, a report that is not linear does better at any scale but "
            "0. So those are no equilibria, and nash_conv counts only linear deviations.",
            GameWarning,
            stacklevel=2,
        )
    gain, bias, noise = situation.reference
    for scale in np.linspace(0, 1.25, 51) if scales is None else scales:
        scaled = situation._replace(reference=Signal(scale * gain, bias, scale**2 * noise))
        effort = (experiment.game.rule.best_reply(scaled) or Strategy()).effort
        game = experiment.game
        play = Play(game, Profile.of(Strategy(effort, scale, measurement_scale=scale), game.asked))
        stays = game.negligible(play.regret).all() and not (heavy_tails and scale)
        rows.append(
            {
                "scale": scale,
                "effort_share": play.effort.sum() / game.asked.sum(),
                "utility": play.expected_utility[recruited].mean(),
                "mse": play.mse,
                "nash_conv": play.nash_conv,
                "is_equilibrium": bool(stays),
            }
        )
    return pd.DataFrame(rows)


def _ending(
    scenarios: Sequence[Scenario], tolerance: float, task: tuple[int, int]
) -> tuple[bool, bool, float]:
    """Whether a run ends at the design, whether that is undecided, and its effort gap."""
    run = simulate(scenarios[task[0]], seed=task[1], record_sensors="none")
    found, last = convergence(run, tolerance, tolerance), run.rounds.iloc[-1]
    astray = max(last["effort_gap"], run.rounds["report_gap"].tail(30).mean()) > tolerance
    left = run.events["event"].isin(["evicted", "quit"]).any()
    return found.designed is not None, not (found.decided or astray or left), last["effort_gap"]


def random_starts(
    scenario: Scenario,
    policy: Any,
    *,
    starts: int = 50,
    references: Sequence[str] = ("peer", "honest"),
    tolerance: float = 0.1,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """For each reference, the share of random starts that end at the designed equilibrium.

    That is as `convergence` judges it, with `tolerance` for all its figures. `undecided` is the
    share that end as asked, but are not shown to have settled. `low` and `high` are Wilson's
    95% interval, widened to count those either way.
    """
    from scipy.stats import binomtest  # slow to import, and the workers do not need it

    if starts < 1 or not references:
        raise InputError("Give at least one start and one reference.")
    base = everyone_plays(scenario, policy, "random")
    scenarios = [same_crowd(base.override(under_reference(base, each))) for each in references]
    seeds = [replication_seed(scenario.seed, start) for start in range(starts)]
    tasks = [(number, seed) for number in range(len(scenarios)) for seed in seeds]
    endings = map_tasks(
        partial(_ending, scenarios, tolerance),
        tasks,
        workers=workers,
        executor=executor,
        progress=progress,
    )
    rows = []
    for reference, own in zip(references, np.reshape(endings, (-1, starts, 3)), strict=True):
        arrived, undecided = own[:, :2].sum(axis=0).astype(int)
        low = binomtest(arrived, starts).proportion_ci(method="wilson").low
        high = binomtest(arrived + undecided, starts).proportion_ci(method="wilson").high
        figures = {"starts": starts, "share": arrived / starts, "low": low, "high": high}
        rest = {"median_effort_gap": np.median(own[:, 2]), "undecided": undecided / starts}
        rows.append({"reference": reference, **figures, **rest})
    return pd.DataFrame(rows)
