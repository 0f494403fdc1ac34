"""A scenario: everything that defines a game, checked when it is made."""

import tomllib
from collections.abc import Callable, Mapping
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import Field, ValidationError

from ..agents.named_code import import_named, name_of, searching
from ..agents.policies.catalogue import POLICIES
from ..agents.policies.options import complaint
from ..mechanism.errors import InputError, suggestion
from ..mechanism.nonnegative import NonNegativePay
from ..mechanism.payment import ClaimedPrecisionPay, FlatPay, PaymentRule, QuadraticPay
from ..mechanism.plan import Goal, make_plan
from ..mechanism.prior import Prior
from .design import Design
from .limits import MAX_ROUNDS, MAX_SCENARIO_BYTES
from .overrides import with_value
from .roster import Roster
from .roster_table import RosterTable
from .sections import Actual, Attackers, Group, Honest, Mechanism, Record, Section, Seed, World
from .tables.files import read_bytes, to_utf8

PAYMENTS = {"quadratic": QuadraticPay, "flat": FlatPay, "claimed_precision": ClaimedPrecisionPay}
_CODE_KEYS = ("policy", "kind", "before", "after", "cost", "payment")


class _Keys(Section):
    rounds: Annotated[int, Field(ge=1, le=MAX_ROUNDS)] = 1000
    seed: Seed = 0
    world: World
    mechanism: Mechanism
    honest: Honest | None = None
    actual: Actual = Actual()
    record: Record = Record()
    sensors: list[Group]
    attackers: list[Attackers] = Field(default_factory=list)


class Scenario:
    """Takes the keys of a scenario file, each table as a dict. It never changes once made.

    `sensors` is a list of groups; a DataFrame stands for a group with that roster.
    """

    def __init__(self, **keys: Any) -> None:
        self._build(keys, None)

    @classmethod
    def from_file(cls, path: str | Path, changes: Mapping[str, Any] | None = None) -> "Scenario":
        """Read a TOML file. `changes` are as for `override`, and are made before any check."""
        path = Path(path)
        if path.is_file() and path.stat().st_size > MAX_SCENARIO_BYTES:
            limit = MAX_SCENARIO_BYTES // 10**6
            raise InputError(f"{path} is over {limit} MB. List a large crowd in a roster file.")
        text = bytes(to_utf8(read_bytes(str(path)), str(path), None)).decode()
        try:
            keys = tomllib.loads("\n".join(text.replace("\r\n", "\n").split("\r")))
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            raise InputError(
                f"{path} is not valid TOML: {error}. Text needs straight quotes, and numbers a "
                'decimal point, as in cost = "linear" and scale = 0.5.'
            ) from None
        return cls._made(keys, changes or {}, path)

    def override(self, changes: Mapping[str, Any]) -> "Scenario":
        """A copy with these dotted keys set, as in {"mechanism.target_mse": 0.1}. None unsets."""
        changed = self._made(self._values, changes, self._file)
        # Designing can take seconds, and most changes that a study makes leave the design alone.
        if "_design" in vars(self) and self._design_inputs() == changed._design_inputs():
            changed._design = self._design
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
        self._file, self._folder = file, file and file.parent.absolute()
        self._values = {"world": {}, "mechanism": {}, **keys, "sensors": self._groups(keys)}
        try:
            checked = _Keys(**self._values)
        except ValidationError as error:
            raise InputError(_first_complaint(error)) from None
        self._values = _walk(self._values, lambda _, value: value)  # the caller keeps its own dicts
        self.rounds, self.seed = checked.rounds, checked.seed
        self.world, self.actual, self.honest = checked.world, checked.actual, checked.honest
        self.mechanism, self.record = checked.mechanism, checked.record
        self.sensors, self.attackers = tuple(checked.sensors), tuple(checked.attackers)
        _check_combination(self.mechanism, self.honest)
        self._roster = Roster(self.sensors, self.seed, self._folder)
        for names in (self.record.sensors, *(each.sensors for each in self.attackers)):
            if isinstance(names, list | tuple):
                self._roster.find(names)

    def _groups(self, keys: Mapping[str, Any]) -> list[Any]:
        """The groups, with every roster read, so that the scenario needs no file from now on."""
        given = keys.get("sensors", [])
        groups = list(given) if isinstance(given, list | tuple) else [given]
        if not groups:
            raise InputError("There are no sensors. Add a [[sensors]] group.")
        for number, group in enumerate(groups):
            if isinstance(group, pd.DataFrame):
                group = {"roster": group}
            if isinstance(group, Mapping) and not isinstance(
                group.get("roster"), RosterTable | None
            ):
                options = group.get("encoding"), group.get("decimal")
                table = RosterTable.read(group["roster"], self._folder, *options)
                groups[number] = {**group, "roster": table}
        return groups

    def to_dict(self) -> dict[str, Any]:
        """Plain values, rosters included, from which `Scenario(**values)` makes this again."""
        values = {**self._values, "rounds": self.rounds, "seed": self.seed}
        plain: dict[str, Any] = _walk(values, _as_plain)
        return plain

    def design(self) -> Design:
        """Whom to recruit and what to post."""
        return self._design

    def __repr__(self) -> str:
        size = f"{len(self._roster):,} sensors, {self.rounds:,} rounds"
        return f"<Scenario: {size}, target MSE {self.mechanism.target_mse:g}>"

    # The rest serves the engine and the analyses.

    @cached_property
    def _design(self) -> Design:
        try:
            plan = make_plan(self._roster.costs, self._goal, self._roster.names.__getitem__)
        except InputError as error:
            raise (InputError(f"{self._file}: {error}") if self._file else error) from None
        honest = self.honest if self._goal.honest_precision else None
        return Design(plan, self._roster.names, honest.cost * honest.audit_rate if honest else 0.0)

    def _design_inputs(self) -> tuple[Any, ...]:
        play = {"policy", "start", "quit_after"}
        groups = [{k: v for k, v in vars(group).items() if k not in play} for group in self.sensors]
        drawn = any(group.population and group.population_seed is None for group in self.sensors)
        rules = vars(self.mechanism) | {"fusion": None, "monitoring": None}
        return self.world, rules, self.honest, groups, drawn and self.seed

    @cached_property
    def _goal(self) -> Goal:
        rules, honest = self.mechanism, self.honest
        used = honest is not None and (honest.fused or rules.reference == "honest")
        return Goal(
            Prior(self.world.prior_variance, self.world.shared_error_variance),
            rules.target_mse,
            rules.kind,
            rules.reference,
            self._rule(),
            rules.margin,
            honest.precision if honest and used else 0.0,
            honest.precision if honest and honest.fused else 0.0,
            rules.time_limit,
            rules.memory_limit,
        )

    @property
    def _actual_prior(self) -> Prior:
        shared = self.actual.shared_error_variance
        believed = self.world.shared_error_variance
        return Prior(self.world.prior_variance, believed if shared is None else shared)

    def _rule(self) -> PaymentRule:
        if self.mechanism.nonnegative:
            return NonNegativePay(self.mechanism.pay_cutoff)
        rule = self.mechanism.payment
        if isinstance(rule, str):
            with searching(self._folder):
                rule = PAYMENTS.get(rule) or import_named(rule)
        if isinstance(rule, type) and issubclass(rule, PaymentRule):
            rule = rule()
        if not isinstance(rule, PaymentRule):
            raise InputError(f"mechanism.payment is {rule!r}, which is not a PaymentRule.")
        return rule

    def _resolved(self) -> "Scenario":
        """A copy that holds the code that it names, to send where that code is not installed."""

        def load(key: str, value: Any) -> Any:
            if isinstance(value, RosterTable):
                words = value.columns.keys() & _CODE_KEYS
                loaded = {
                    k: np.fromiter((load(k, v) for v in value.columns[k]), object) for k in words
                }
                return RosterTable(value.columns | loaded, value.size, value.place)
            named = key in _CODE_KEYS and isinstance(value, str) and ":" in value
            return import_named(value) if named else value

        with searching(self._folder):
            return self._made(_walk(self._values, load), {}, self._file)


def _walk(value: Any, change: Callable[[str, Any], Any], key: str = "") -> Any:
    """A copy of nested tables and lists, with `change` applied to each leaf and its key."""
    if isinstance(value, Section):
        value = {name: getattr(value, name) for name in value.model_fields_set}
    if isinstance(value, Mapping):
        return {name: _walk(inner, change, name) for name, inner in value.items()}
    if isinstance(value, list | tuple):
        return [_walk(inner, change, key) for inner in value]
    return change(key, value)


def _as_plain(key: str, value: Any) -> Any:
    if isinstance(value, RosterTable):
        columns = value.to_lists()
        return columns | _walk({k: columns[k] for k in columns.keys() & _CODE_KEYS}, _as_plain)
    if hasattr(value, "tolist"):
        return value.tolist()
    if value is None or isinstance(value, str | int | float):
        return value
    return next((name for name, known in POLICIES.items() if known is value), name_of(value))


def _first_complaint(error: ValidationError) -> str:
    found = error.errors()[0]
    place, text = ".".join(map(str, found["loc"])), complaint(found)
    if found["type"] == "less_than_equal":
        text += " That is a limit of the program."
    joiner = " " if text.startswith(("must", "is ")) else ": "
    return f"{place}{joiner}{text}" if place else text


def _check_combination(rules: Mechanism, honest: Honest | None) -> None:
    payment, audits = rules.payment, honest is not None and honest.audit_rate < 1
    if isinstance(payment, str) and ":" not in payment and payment not in PAYMENTS:
        problem = (
            f"mechanism.payment: there is no rule {payment!r}. {suggestion(payment, PAYMENTS)}"
        )
    elif rules.reference == "honest" and honest is None:
        problem = 'reference = "honest" needs an honest sensor. Add [honest] with its precision.'
    elif audits and rules.reference != "honest":
        problem = (
            f'audit_rate has no meaning with reference = "{rules.reference}": an audit is a '
            'comparison with the honest sensor. Set reference = "honest", or remove audit_rate.'
        )
    elif audits and honest and honest.fused:
        problem = (
            "fused = true cannot go with an audit_rate below 1: the target would be missed in "
            "every round with no audit. Remove one of them."
        )
    elif rules.nonnegative and rules.reference == "random_peer":
        problem = (
            'nonnegative = true cannot go with reference = "random_peer": against a mixture of '
            'peers, cut-off pay has no known best reply. Use "peer", "pooled" or "honest".'
        )
    elif rules.nonnegative and payment != "quadratic":
        problem = "nonnegative = true redesigns the quadratic payment rule. Remove it, or payment."
    else:
        return
    raise InputError(problem)
