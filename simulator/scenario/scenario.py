"""A scenario: everything that defines a game, checked when it is made."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from copy import deepcopy
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...agents.named_code import searching
from ...agents.policy import Published
from ...mechanism.arrays import Ints
from ...mechanism.contract import Contracts
from ...mechanism.costs import Costs
from ...mechanism.drift import Drift
from ...mechanism.errors import InputError
from ...mechanism.goal import Goal
from ...mechanism.payroll import Payroll
from ...mechanism.plan import make_plan
from ...mechanism.prior import Prior
from ...mechanism.recruiting import Solved
from ...mechanism.recruiting.catalogue import RECRUITERS
from ...mechanism.recruiting.one_price import OnePrice
from ...mechanism.recruiting.recruiter import Candidates, Offers
from ...mechanism.recruiting.supply import Supply
from ...mechanism.rules.catalogue import SETTLEMENTS
from ...mechanism.rules.payment import PaymentRule
from ...mechanism.rules.settlement import Settlement
from ..limits import check_nesting_and_digits
from ..paths import real_path
from .assignments import Setting, assignments
from .design import Design
from .design_figures import Circumstances, Paying
from .files import find_file, read_keys
from .offers import FirstOffers
from .overrides import with_value
from .portable import as_plain, imported, walk
from .roster import Assignment, Roster
from .roster_table import RosterTable
from .rules import make_rule
from .validation import validated


class Scenario:
    """Everything that defines a game. It takes the keys of a scenario file, and never changes.

    Args:
        **keys: `rounds`, `seed` and the tables below, each a dict. `*` marks what is required.

            world      prior_variance*, prior_mean, shared_error_variance, persistence
            mechanism  target_mse*, kind, reference, fusion, payment, estimator, nonnegative,
                       pay_cutoff, price, max_price, max_weight, pay_period, settlement, margin,
                       reserve, monitoring, evict_camps, time_limit, memory_limit
            sensors*   a list of groups, or a DataFrame with a row for each sensor. A group has a
                       cost* ("quadratic", "linear", "power", "log", "saturating", "samples",
                       "table" or a function) and its keys: scale, max_effort, exponent, knee,
                       sample_precision, sample_cost, max_samples, efforts, costs, startup. Also
                       count, name, policy, start, quit_after, cost_factor, roster, encoding,
                       decimal, population, population_seed
            honest     precision*, cost, audit_rate, fused
            actual     cost_factor, noise_degrees, shared_error_variance, persistence,
                       noise_persistence
            attackers  a list of tables: policy*, and share or sensors, placement
            record     every, sensors, attributes

    >>> group = {"count": 4, "cost": "quadratic", "scale": 1, "max_effort": 3}
    >>> Scenario(world={"prior_variance": 1}, mechanism={"target_mse": 0.2}, sensors=[group])
    <Scenario: 4 sensors, 1,000 rounds, target MSE 0.2>
    """

    def __init__(self, **keys: Any) -> None:
        self._build(keys, None)

    @classmethod
    def from_file(cls, path: str | Path, changes: Mapping[str, Any] | None = None) -> "Scenario":
        """Read a TOML file or, where there is none, the shipped scenario of that name.

        Args:
            path: The file, or a name such as "demo".
            changes: As for `override`. They are made before any check.

        Returns:
            The scenario.
        """
        file = find_file(path)
        return cls._made(read_keys(file), changes or {}, file)

    def override(self, changes: Mapping[str, Any]) -> "Scenario":
        """A copy with some keys changed.

        Args:
            changes: Dotted keys and their values, as in {"mechanism.target_mse": 0.1}. None unsets.

        Returns:
            The new scenario. This one stays as it is.
        """
        changed = self._made(self.values, changes, self.file)
        changed._solved = self._solved
        # Designing can take seconds, and most changes that a study makes leave the design alone.
        if "truthful_design" in vars(self) and self._design_inputs() == changed._design_inputs():
            changed.truthful_design = self.truthful_design
            changed.goal = self.goal
        return changed

    @classmethod
    def _made(
        cls, keys: Mapping[str, Any], changes: Mapping[str, Any], file: Path | None
    ) -> "Scenario":
        scenario = cls.__new__(cls)
        try:
            for key, value in changes.items():
                keys = with_value(keys, key, value)
            scenario._build(keys, file)
        except InputError as error:
            raise (InputError(f"{file}: {error}") if file else error) from None
        return scenario

    def _build(self, keys: Mapping[str, Any], file: Path | None) -> None:
        check_nesting_and_digits(keys, "The scenario")
        self.file = file
        self.folder = real_path(file).parent if file else None
        self.values = {"world": {}, "mechanism": {}, **keys, "sensors": self._groups(keys)}
        checked = validated(self.values)
        self.values = walk(self.values, lambda _, value: value)  # the caller keeps its own dicts
        self.keys_given = checked.keys_given()
        self.rounds = checked.rounds
        self.seed = checked.seed
        self.world = checked.world
        self.actual = checked.actual
        self.honest = checked.honest
        self.mechanism = checked.mechanism
        self.record = checked.record
        self.sensors = tuple(checked.sensors)
        self.attackers = tuple(checked.attackers)
        self.roster = Roster(self.sensors, self.seed, self.folder)
        self._solved: Solved = {}
        for names in (self.record.sensors, *(each.sensors for each in self.attackers)):
            if isinstance(names, list | tuple):
                self.roster.find(names)

    def _groups(self, keys: Mapping[str, Any]) -> list[Any]:
        """The groups, with every roster read, so that the scenario needs no file from now on."""
        given = keys.get("sensors", [])
        groups = list(given) if isinstance(given, list | tuple) else [given]
        if not groups:
            raise InputError("There are no sensors. Add a [[sensors]] group.")
        for number, group in enumerate(groups):
            if isinstance(group, pd.DataFrame):
                group = {"roster": group}
            roster = group.get("roster") if isinstance(group, Mapping) else None
            if not isinstance(roster, RosterTable | None):
                encoding, decimal = group.get("encoding"), group.get("decimal")
                table = RosterTable.read(roster, self.folder, encoding, decimal)
                groups[number] = {**group, "roster": table}
        return groups

    def to_dict(self) -> dict[str, Any]:
        """The scenario as plain data.

        Returns:
            Plain values, rosters included, from which `Scenario(**values)` makes this again.
        """
        values = {**self.values, "rounds": self.rounds, "seed": self.seed}
        plain: dict[str, Any] = walk(values, as_plain)
        return plain

    def design(self) -> Design:
        """Whom to recruit and what to post. It is worked out once, on first use.

        Under a posted price, it is the outcome of the offers that the sensors' policies make.

        Returns:
            The `Design`, with its contracts, its promised MSE and its total pay.
        """
        return self._design

    def __repr__(self) -> str:
        size = f"{len(self.roster):,} sensors, {self.rounds:,} rounds"
        return f"<Scenario: {size}, target MSE {self.mechanism.target_mse:g}>"

    # The rest serves the engine and the analyses.

    @cached_property
    def _design(self) -> Design:
        design = self._designed(self._own_offers) if self._own_offers else self.truthful_design
        design.warn_of_caveats()
        return design.within(self._circumstances())

    def _circumstances(self) -> Circumstances:
        knows_costs = not self.goal.recruiter.asks_for_offers
        differs = {
            "cost_factor": knows_costs and self.actual_costs is not self.roster.costs,
            "actual.noise_degrees": self.actual.noise_degrees,
            "actual.shared_error_variance": self.actual_prior != self.goal.prior,
        }
        misjudged = [key for key, does in differs.items() if does] + self.misjudged
        return Circumstances(
            eviction_chance=self.mechanism.monitoring,
            short_period=self.rounds % self.settlement.period,
            ends_before_payday=self.rounds < self.settlement.period,
            robust_fusion=self.mechanism.fusion == "robust",
            misjudged=tuple(dict.fromkeys(misjudged)),
            from_pilot=self.roster.pilot_readings is not None,
        )

    @cached_property
    def _own_offers(self) -> Offers | None:
        """The first offers, if any are asked for and some policy makes its own."""
        if not self.goal.recruiter.asks_for_offers:
            return None
        design = self.truthful_design
        prior = replace(self.actual_prior, variance=self.goal.after(design.mse).prior.variance)
        mean = self.world.prior_mean
        published = Published(mean, prior.precision, last_estimate=mean)
        setting = self.setting(design.plan.contracts, self.goal.rule, published)
        with searching(self.folder):
            offers = FirstOffers(self.assignments(), setting, self.best_offers)
        return None if offers.all_truthful else offers

    @property
    def first_offers(self) -> Offers:
        """What each sensor says that it will supply at a price, before the game begins."""
        return self._own_offers or self.best_offers

    @property
    def offers_are_true(self) -> bool:
        """Whether the first contracts are those that true offers would have led to."""
        posted, true = self.design().plan.contracts, self.truthful_design.plan.contracts
        return posted is true or bool(np.allclose(posted, true, rtol=1e-9, atol=0))

    @cached_property
    def truthful_design(self) -> Design:
        """If any offers are asked for, they are all the best ones at the real costs."""
        return self._designed(self.best_offers if self.goal.recruiter.asks_for_offers else None)

    def _designed(self, offers: Offers | None) -> Design:
        candidates = Candidates(self.roster.costs, self.roster.names.__getitem__, offers)
        try:
            plan = make_plan(candidates, self.goal)
        except InputError as error:
            raise (InputError(f"{self.file}: {error}") if self.file else error) from None
        honest = self.honest if self.goal.honest_precision else None
        honest_cost = honest.cost * honest.audit_rate if honest else 0.0
        # Offers are made at the real costs, so those are what the contracts rest on.
        costs = self.actual_costs if offers else self.roster.costs
        paying = Paying(self.settlement, self.audit_rate)
        return Design(plan, self.goal, costs, self.roster.names, honest_cost, paying)

    def _design_inputs(self) -> tuple[Any, ...]:
        """All that `truthful_design` depends on."""
        play = {"policy", "start", "quit_after", "cost_factor"}
        groups = [{k: v for k, v in vars(group).items() if k not in play} for group in self.sensors]
        seed = self.seed if self._drawn_groups else None
        after_design = ("fusion", "monitoring", "evict_camps", "estimator")
        rules = vars(self.mechanism) | dict.fromkeys(after_design)
        real_costs = None
        if RECRUITERS[self.mechanism.kind](self.mechanism).asks_for_offers:
            real_costs = (self.actual.cost_factor * self.roster.cost_factor).tobytes()
        return self.world, rules, self.honest, groups, seed, real_costs

    def assignments(self) -> Iterator[Assignment]:
        """Who plays which policy. A share of attackers is placed among the recruits there would
        be if all offers were truthful, since their own offers may change who is recruited."""
        recruits = np.flatnonzero(self.truthful_design.plan.contracts.effort)
        return assignments(self.roster, self.attackers, recruits, self.seed)

    def setting(self, contracts: Contracts, rule: PaymentRule, published: Published) -> Setting:
        # Every game of this scenario shares what has been found numerically of its rule.
        payroll = self.truthful_design.payroll
        goal = replace(self.goal, rule=rule)
        if not payroll.is_for(goal):
            payroll = Payroll(goal.after(self.truthful_design.mse), contracts, self.roster.costs)
        return Setting(
            seed=self.seed,
            names=self.roster.names,
            costs=self.actual_costs,
            contracts=contracts,
            solver=payroll.solver.of(rule),
            published=published,
            long_run_mean=self.world.prior_mean,
            persistence=self.actual_persistence,
            pay_period=self.mechanism.pay_period,
            audit_rate=self.audit_rate,
        )

    @cached_property
    def best_offers(self) -> Offers:
        return Supply(self.actual_costs)

    @cached_property
    def settlement(self) -> Settlement:
        keys = self.mechanism
        name = keys.settlement or ("paydays" if keys.pay_period else "at_once")
        return SETTLEMENTS[name](keys.pay_period or 1)

    @property
    def never_fines(self) -> bool:
        """Whether it is known that nobody is ever paid less than nothing."""
        return self.settlement.never_fines or self.goal.traits.never_fines

    @property
    def may_forgive(self) -> bool:
        """Whether a payday may pay a sensor that stays more than it has earned."""
        settlement = self.settlement
        has_no_debts = settlement.only_forgives and self.goal.traits.never_fines
        return not (settlement.pays_what_is_earned or has_no_debts)

    @cached_property
    def goal(self) -> Goal:
        keys = self.mechanism
        with searching(self.folder):
            rule = make_rule(keys)
        recruiter = RECRUITERS[keys.kind](keys)
        if rule.needs_one_price and not recruiter.uses_one_price:
            recruiter = OnePrice()
        honest_precision = self.honest.precision if self.honest else 0.0
        fused = self.honest is not None and self.honest.fused
        prior = Prior(self.world.prior_variance, self.world.shared_error_variance)
        return Goal(
            prior=prior,
            target_mse=keys.target_mse,
            recruiter=recruiter,
            reference=keys.reference,
            rule=rule,
            margin=keys.margin,
            honest_precision=honest_precision if fused or keys.reference == "honest" else 0.0,
            fused_precision=honest_precision if fused else 0.0,
            time_limit=keys.time_limit,
            memory_limit=keys.memory_limit,
            reserve=keys.reserve,
            drift=Drift(self.world.persistence, prior) if self.world.persistence else None,
            solved=self._solved,
        )

    def goal_for_one_game(self) -> Goal:
        """With its own copy of the rule as the design left it, so that no run affects the next.

        A rule that was given as an object is used as it is, since its owner may read it afterwards.
        """
        self.design()
        if not isinstance(self.mechanism.payment, PaymentRule):
            with suppress(TypeError):  # it holds something like an open file
                return replace(self.goal, rule=deepcopy(self.goal.rule))
        return self.goal

    @property
    def actual_prior(self) -> Prior:
        shared = self.actual.shared_error_variance
        believed = self.world.shared_error_variance
        return Prior(self.world.prior_variance, believed if shared is None else shared)

    @property
    def actual_persistence(self) -> float:
        actual = self.actual.persistence
        return self.world.persistence if actual is None else actual

    @property
    def memory(self) -> float:
        """The largest persistence of any kind. At 0, no round's draws depend on an earlier one."""
        return max(self.world.persistence, self.actual_persistence, self.actual.noise_persistence)

    @property
    def misjudged(self) -> list[str]:
        """The keys that make the published prior wrong, given the past, under truthful play."""
        forecasts = self.world.persistence > 0
        wrong = {
            "actual.persistence": self.actual_persistence != self.world.persistence,
            "actual.noise_persistence": self.actual.noise_persistence > 0,
            "actual.shared_error_variance": forecasts and self.actual_prior != self.goal.prior,
        }
        return [key for key, differs in wrong.items() if differs]

    @cached_property
    def actual_costs(self) -> Costs:
        factor = self.actual.cost_factor * self.roster.cost_factor
        return self.roster.costs if (factor == 1).all() else self.roster.costs.scaled(factor)

    @property
    def audit_rate(self) -> float:
        return self.honest.audit_rate if self.honest else 1.0

    def recorded_rows(self) -> Ints:
        chosen = self.record.sensors
        if chosen == "all":
            return np.arange(len(self.roster))
        return self.roster.find([] if chosen == "none" else chosen)

    @property
    def _drawn_groups(self) -> list[int]:
        """The numbers of the groups whose costs are drawn from the scenario's seed."""
        return [
            number
            for number, group in enumerate(self.sensors)
            if group.population and group.population_seed is None
        ]

    @property
    def draws_its_crowd(self) -> bool:
        """Whether another seed may give other costs, or put attackers in other places."""
        return bool(self._drawn_groups) or any(each.share for each in self.attackers)

    def with_same_population(self) -> "Scenario":
        """A copy whose drawn population stays as it is under any other seed."""
        keys = [f"sensors.{number}.population_seed" for number in self._drawn_groups]
        return self.override(dict.fromkeys(keys, self.seed))

    def resolved(self) -> "Scenario":
        """A copy that holds the code that it names, to send where that code is not installed."""
        with searching(self.folder):
            return self._made(walk(self.values, imported), {}, self.file)
