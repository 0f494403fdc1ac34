"""Who plays which policy, and what each policy is first shown."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...agents.policies.catalogue import make_policies, make_policy
from ...agents.policies.steady import Fixed
from ...agents.policy import Policy, Published, View
from ...mechanism.arrays import Floats, Ints
from ...mechanism.contract import Contracts
from ...mechanism.costs import Costs
from ...mechanism.errors import InputError
from ...mechanism.rules.solver import Solver
from ...mechanism.strategy import Profile, Strategy
from ...mechanism.streams import Stream, stream
from .roster import Assignment, Roster
from .sections import Attackers


def assignments(
    roster: Roster, attackers: Sequence[Attackers], recruits: Ints, seed: int
) -> Iterator[Assignment]:
    """The roster's groups, then the attackers, who take their places."""
    yield from roster.assignments
    free = recruits
    for number, each in enumerate(attackers):
        if each.share is None:
            rows = roster.find(each.sensors or [])
        else:
            rows = place_attackers(free, each.share, len(recruits), each.placement, seed, number)
        free = np.setdiff1d(free, rows)
        if len(rows):
            yield Assignment(rows, each.policy, "contract", (1, number))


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


class Setting(NamedTuple):
    """What holds for the whole roster, when some of its sensors are given a policy."""

    seed: int
    names: Sequence[str]
    costs: Costs
    contracts: Contracts
    solver: Solver
    published: Published
    long_run_mean: float
    persistence: float
    pay_period: int | None
    audit_rate: float

    def first_view(self, assigned: Assignment) -> View:
        """The part of it that these sensors know."""
        rows = assigned.rows
        names = [self.names[row] for row in rows.tolist()]
        costs = self.costs.take(rows)
        contract = self.contracts.take(rows)
        start_rng = stream(self.seed, Stream.START, *assigned.key)
        traits = self.solver.traits
        has_formulas = traits.pure and traits.has_best_reply
        return View(
            round=0,
            new_contract=True,
            contract=contract,
            rule=self.solver.rule,
            costs=costs,
            prior_mean=self.published.prior_mean,
            prior_precision=self.published.prior_precision,
            start=starting_profile(assigned.start, contract.effort, costs, names, start_rng),
            names=names,
            numbers=rows,
            rng=stream(self.seed, Stream.POLICY, *assigned.key),
            last_estimate=self.published.last_estimate,
            long_run_mean=self.long_run_mean,
            persistence=self.persistence,
            pay_period=self.pay_period,
            audit_rate=self.audit_rate,
            balance=np.zeros(len(rows)),
            solver=None if has_formulas else self.solver,
        )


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
