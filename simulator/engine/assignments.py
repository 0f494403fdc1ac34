"""Who plays which policy, and where each starts."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from ...agents.policies.catalogue import make_policies, make_policy
from ...agents.policies.steady import Fixed
from ...agents.policy import Policy
from ...mechanism.arrays import Floats, Ints
from ...mechanism.costs import Costs
from ...mechanism.errors import InputError
from ...mechanism.strategy import Profile, Strategy
from ...mechanism.streams import Stream, stream
from ..scenario import Scenario
from ..scenario.roster import Assignment


def assignments(scenario: Scenario, asked: Floats) -> Iterator[Assignment]:
    """The roster's groups, then the attackers, who take their places."""
    yield from scenario.roster.assignments
    free = np.flatnonzero(asked)
    recruits = len(free)
    for number, attackers in enumerate(scenario.attackers):
        if attackers.share is None:
            rows = scenario.roster.find(attackers.sensors or [])
        else:
            rows = place_attackers(
                free, attackers.share, recruits, attackers.placement, scenario.seed, number
            )
        free = np.setdiff1d(free, rows)
        if len(rows):
            yield Assignment(rows, attackers.policy, "contract", (1, number))


def with_policies(assigned: Iterable[Assignment]) -> Iterator[tuple[Assignment, Policy]]:
    """Each assignment with a fresh policy. One is split if its sensors need several policies."""
    for each in assigned:
        if not each.own_keys:
            yield each, make_policy(each.policy)
            continue
        for part, (places, policy) in enumerate(make_policies(each.policy, each.own_keys)):
            key = (*each.key, part) if part else each.key
            yield each._replace(rows=each.rows[places], key=key), policy


def count_attackers(share: float, recruits: int) -> int:
    """The nearest whole number, but at least one for any share above zero."""
    return max(int(share * recruits + 0.5), int(share > 0))


def place_attackers(
    free: Ints, share: float, recruits: int, placement: str, seed: int, number: int
) -> Ints:
    count = count_attackers(share, recruits)
    rng = stream(seed, Stream.PLACEMENT, number)
    if placement == "ring":
        return np.sort(np.roll(free, rng.integers(max(len(free), 1)))[:count])
    return np.sort(rng.permutation(free)[:count])


def starting_profile(
    start: Any, asked: Floats, costs: Costs, names: list[str], rng: np.random.Generator
) -> Profile:
    if isinstance(start, Mapping):
        try:
            strategy = Fixed(**start).check(costs, names)
        except InputError as error:
            raise InputError(f"In start, {error}") from None
    elif start == "random":
        share, scale = rng.random((len(asked), 2)).T
        effort = np.maximum(costs.snap((1 - share) * costs.max_effort), costs.least_effort())
        strategy = Strategy(effort, estimate_scale=2 * scale)
    else:
        strategy = Strategy(0.0 if start == "idle" else None)
    return Profile.of(strategy, asked)
