"""From the ways that a scenario can name a payment rule to the rule itself."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from ...agents.named_code import import_named
from ...agents.policies.options import checked
from ...mechanism.errors import InputError, suggestion
from ...mechanism.rules.catalogue import PAYMENTS
from ...mechanism.rules.payment import PaymentRule
from .sections import Mechanism


class NamedRule(NamedTuple):
    kind: Any
    """A shipped rule's name, "module:Class", a class or an instance."""
    parameters: Mapping[str, Any]


def named_rule(keys: Mechanism) -> NamedRule:
    """`nonnegative = true` is another way to name that rule."""
    if keys.nonnegative or keys.payment == "nonnegative":
        return NamedRule("nonnegative", {"cutoff": keys.pay_cutoff})
    return NamedRule(keys.payment, {})


def check_rule(keys: Mechanism) -> None:
    """Raise if the keys name no rule, or one that does not suit them. No user's code is run."""
    if keys.nonnegative and keys.payment not in ("quadratic", "nonnegative"):
        raise InputError(
            f'payment = "{keys.payment}" cannot go with nonnegative = true, which redesigns the '
            "quadratic payment rule. Remove one of them."
        )
    kind = named_rule(keys).kind
    if not isinstance(kind, str) or ":" in kind:
        return
    if kind not in PAYMENTS:
        hint = suggestion(kind, PAYMENTS)
        raise InputError(f"mechanism.payment: there is no rule {kind!r}. {hint}")
    if conflict := PAYMENTS[kind].scenario_conflict(keys.reference, keys.kind):
        raise InputError(conflict)


def make_rule(keys: Mechanism) -> PaymentRule:
    rule, parameters = named_rule(keys)
    if isinstance(rule, str):
        rule = PAYMENTS.get(rule) or import_named(rule)
    if isinstance(rule, type) and issubclass(rule, PaymentRule):
        rule = checked(rule, parameters, f"the payment rule {rule.__name__}")
    if not isinstance(rule, PaymentRule):
        raise InputError(f"mechanism.payment is {rule!r}, which is not a PaymentRule.")
    if conflict := rule.scenario_conflict(keys.reference, keys.kind):
        raise InputError(conflict)
    return rule
