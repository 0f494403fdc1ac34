"""How often learners that start at random find the designed equilibrium."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ...mechanism.errors import InputError
from ...simulator.parallel.tasks import map_tasks, replication_seed
from ...simulator.progress import Progress
from ...simulator.scenario import Scenario
from ...simulator.simulation import simulate
from ..variations import everyone_plays, same_crowd, under_reference
from .settling import REPORT_WINDOW, convergence


@dataclass(frozen=True)
class _Start:
    reference: str
    seed: int


@dataclass(frozen=True)
class _Ending:
    at_design: bool
    undecided: bool
    """The run ends as asked, but is not shown to have settled."""
    effort_gap: float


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
    """Find the share of random starts from which a policy ends at the designed equilibrium.

    Args:
        scenario: The game. Its own policies and attackers play no part.
        policy: What every sensor plays, given as in a scenario.
        starts: How many runs to play under each reference.
        references: The values of `mechanism.reference` to try.
        tolerance: For regrets, efforts and reports alike, as `convergence` judges them.
        workers: How many processes play the runs. By default, one for each core.
        executor: An executor of your own, in place of those processes.
        progress: Called with the number of runs done, and the number of all.

    Returns:
        A row for each `reference`, with the number of `starts`, the `share` that end at the design,
        and the `median_effort_gap`. `undecided` is the share that end as asked, but are not shown
        to have settled. `low` and `high` are Wilson's 95% interval, widened to count those either
        way.
    """
    if starts < 1 or not references:
        raise InputError("Give at least one start and one reference.")
    base = everyone_plays(scenario, policy, "random")
    scenarios = {
        reference: same_crowd(base.override(under_reference(base, reference)))
        for reference in references
    }
    seeds = [replication_seed(scenario.seed, start) for start in range(starts)]
    endings = map_tasks(
        partial(_ending, scenarios, tolerance),
        [_Start(reference=reference, seed=seed) for reference in references for seed in seeds],
        workers=workers,
        executor=executor,
        progress=progress,
        title="Starts",
    )
    rows = []
    for place, reference in enumerate(references):
        own = endings[place * starts : (place + 1) * starts]
        rows.append({"reference": reference, **_shares(own)})
    return pd.DataFrame(rows)


def _ending(scenarios: dict[str, Scenario], tolerance: float, start: _Start) -> _Ending:
    run = simulate(scenarios[start.reference], seed=start.seed, record_sensors="none")
    found = convergence(run, tolerance, tolerance)
    effort_gap = run.rounds["effort_gap"].iloc[-1]
    report_gap = run.rounds["report_gap"].tail(REPORT_WINDOW).mean()
    astray = max(effort_gap, report_gap) > tolerance
    someone_left = run.events["event"].isin(["evicted", "quit"]).any()
    return _Ending(
        at_design=found.designed is not None,
        undecided=not (found.decided or astray or someone_left),
        effort_gap=effort_gap,
    )


def _shares(endings: Sequence[_Ending]) -> dict[str, float]:
    from scipy.stats import binomtest  # slow to import, and the workers do not need it

    starts = len(endings)
    arrived = sum(ending.at_design for ending in endings)
    undecided = sum(ending.undecided for ending in endings)
    return {
        "starts": starts,
        "share": arrived / starts,
        "low": binomtest(arrived, starts).proportion_ci(method="wilson").low,
        "high": binomtest(arrived + undecided, starts).proportion_ci(method="wilson").high,
        "median_effort_gap": float(np.median([ending.effort_gap for ending in endings])),
        "undecided": undecided / starts,
    }
