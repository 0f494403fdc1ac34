"""Checking a scenario as a whole, and saying what is wrong with it."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import Field, ValidationError

from ...agents.policies.options import complaint
from ...mechanism.errors import InputError
from ..limits import MAX_ROUNDS
from .rules import check_rule
from .sections import Actual, Attackers, Honest, Mechanism, Record, Section, Seed, Sensors, World


class Keys(Section):
    rounds: Annotated[int, Field(ge=1, le=MAX_ROUNDS)] = 1000
    seed: Seed = 0
    world: World
    mechanism: Mechanism
    honest: Honest | None = None
    actual: Actual = Actual()
    record: Record = Record()
    sensors: list[Sensors]
    attackers: list[Attackers] = Field(default_factory=list)

    def keys_given(self) -> list[str]:
        """The dotted keys that were set, such as "sensors.count"."""
        keys = set()
        for name in self.model_fields_set:
            value = getattr(self, name)
            for table in value if isinstance(value, list) else [value]:
                if isinstance(table, Section):
                    keys |= {f"{name}.{key}" for key in table.model_fields_set}
                elif table is not None:
                    keys.add(name)
        return sorted(keys)


def validated(values: Mapping[str, Any]) -> Keys:
    try:
        keys = Keys(**values)
    except ValidationError as error:
        raise InputError(_first_complaint(error)) from None
    check_rule(keys.mechanism)
    _check_price(keys.mechanism)
    _check_settlement(keys.mechanism)
    _check_honest_sensor(keys.mechanism.reference, keys.honest)
    return keys


def _first_complaint(error: ValidationError) -> str:
    found = error.errors()[0]
    place = ".".join(map(str, found["loc"]))
    text = complaint(found)
    if found["type"] == "less_than_equal":
        text += " That is a limit of the program."
    joiner = " " if text.startswith(("must", "is ")) else ": "
    return f"{place}{joiner}{text}" if place else text


def _check_price(keys: Mechanism) -> None:
    if keys.kind != "posted_price":
        for key in ("price", "max_price", "max_weight"):
            if getattr(keys, key):
                raise InputError(
                    f'mechanism.{key} needs kind = "posted_price". Set that, or remove it.'
                )
        return
    if keys.price and keys.max_price and keys.price > keys.max_price:
        raise InputError(
            f"price = {keys.price:g} is above max_price = {keys.max_price:g}. Remove one of them."
        )
    if keys.margin:
        raise InputError(
            'margin cannot go with kind = "posted_price": it would reward offering too much, and '
            "sensors already keep what the price pays beyond their cost. Remove margin."
        )


def _check_settlement(keys: Mechanism) -> None:
    if keys.settlement == "paydays" and not keys.pay_period:
        raise InputError('settlement = "paydays" needs a pay_period, such as 100 rounds.')
    if keys.settlement == "at_once" and keys.pay_period:
        raise InputError('pay_period cannot go with settlement = "at_once". Remove one of them.')


def _check_honest_sensor(reference: str, honest: Honest | None) -> None:
    if reference == "honest" and honest is None:
        raise InputError(
            'reference = "honest" needs an honest sensor. Add [honest] with its precision.'
        )
    if honest is None or honest.audit_rate == 1:
        return
    if reference != "honest":
        raise InputError(
            f'audit_rate has no meaning with reference = "{reference}": an audit is a '
            'comparison with the honest sensor. Set reference = "honest", or remove audit_rate.'
        )
    if honest.fused:
        raise InputError(
            "fused = true cannot go with an audit_rate below 1: the target would be missed in "
            "every round with no audit. Remove one of them."
        )
