"""Checking a scenario as a whole, and saying what is wrong with it."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import Field, ValidationError

from ...agents.policies.options import complaint
from ...mechanism.errors import InputError, suggestion
from ...mechanism.rules.payment import ClaimedPrecisionPay, FlatPay, QuadraticPay
from ..limits import MAX_ROUNDS
from .sections import Actual, Attackers, Honest, Mechanism, Record, Section, Seed, Sensors, World

PAYMENTS = {
    "quadratic": QuadraticPay,
    "coalition_proof": QuadraticPay,
    "flat": FlatPay,
    "claimed_precision": ClaimedPrecisionPay,
}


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


def validated(values: Mapping[str, Any]) -> Keys:
    try:
        keys = Keys(**values)
    except ValidationError as error:
        raise InputError(_first_complaint(error)) from None
    _check_combination(keys.mechanism, keys.honest)
    return keys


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
    elif payment == "coalition_proof" and rules.reference != "honest":
        problem = (
            'payment = "coalition_proof" needs a reference that no ring can reach. Set reference = '
            '"honest", and add [honest] with its precision.'
        )
    elif payment == "coalition_proof" and rules.kind in ("m2", "paper"):
        problem = (
            f'payment = "coalition_proof" cannot go with kind = "{rules.kind}": its proof needs '
            "efforts that one price supports, and full effort may not be one. Remove kind."
        )
    elif payment == "coalition_proof" and rules.nonnegative:
        problem = (
            'payment = "coalition_proof" cannot go with nonnegative = true: its proof rests on '
            "fining a ring for the harm that it does. Remove one of them."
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
