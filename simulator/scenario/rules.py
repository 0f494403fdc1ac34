"""From the ways that a scenario can name a payment rule to the rule itself."""

import inspect
import reprlib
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


def parse_rule(spec: Any) -> NamedRule:
    """A rule is given by its kind alone, or as a table of its `kind` and its parameters."""
    if not isinstance(spec, Mapping):
        return NamedRule(spec, {})
    if "kind" not in spec:
        raise InputError(
            'mechanism.payment needs a kind, as in {kind = "output_agreement", tolerance = 2}.'
        )
    parameters = dict(spec)
    return NamedRule(parameters.pop("kind"), parameters)


def rule_label(spec: Any) -> str:
    """A short name for tables and plots, such as "Bonus(reach=2)"."""
    kind, parameters = parse_rule(spec)
    if isinstance(kind, str):
        name = kind.rpartition(":")[2]
    else:
        name = getattr(kind, "__name__", type(kind).__name__)
    listed = ", ".join(f"{key}={reprlib.repr(value)}" for key, value in parameters.items())
    return f"{name}({listed})" if listed else name


def named_rule(keys: Mechanism) -> NamedRule:
    """`nonnegative = true` is another way to name that rule, and `pay_cutoff` its `cutoff`."""
    named = parse_rule(keys.payment)
    if keys.nonnegative or named.kind == "nonnegative":
        return NamedRule("nonnegative", {"cutoff": keys.pay_cutoff, **named.parameters})
    return named


def check_rule(keys: Mechanism) -> None:
    """Raise if the keys name no rule, or one that does not suit them. No user's code is run."""
    if keys.nonnegative and parse_rule(keys.payment).kind not in ("quadratic", "nonnegative"):
        raise InputError(
            f'payment = "{rule_label(keys.payment)}" cannot go with nonnegative = true, which '
            "redesigns the quadratic payment rule. Remove one of them."
        )
    kind = named_rule(keys).kind
    if not isinstance(kind, str) or ":" in kind:
        return
    if kind not in PAYMENTS:
        hint = suggestion(kind, PAYMENTS)
        raise InputError(f"mechanism.payment: there is no rule {kind!r}. {hint}")
    make_rule(keys)


def make_rule(keys: Mechanism) -> PaymentRule:
    rule, parameters = named_rule(keys)
    what = f"the payment rule {rule_label(rule)}"
    if isinstance(rule, str):
        rule = PAYMENTS.get(rule) or import_named(rule)
    if isinstance(rule, type) and issubclass(rule, PaymentRule):
        rule = _constructed(rule, parameters, what)
    elif parameters and isinstance(rule, PaymentRule):
        raise InputError(f"{what} is an object, so it takes no keys. Give its class instead.")
    if not isinstance(rule, PaymentRule):
        raise InputError(f"mechanism.payment is {rule!r}, which is not a PaymentRule.")
    if conflict := rule.scenario_conflict(keys.reference, keys.kind):
        raise InputError(conflict)
    return rule


def _constructed(cls: type[PaymentRule], parameters: Mapping[str, Any], what: str) -> PaymentRule:
    if inspect.isabstract(cls):
        raise InputError(f"{what} needs a method pay(self, contract, reports, reference).")
    try:
        return checked(cls, parameters, what)
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{what} cannot be made: {type(error).__name__}: {error}") from error
