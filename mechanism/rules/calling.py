"""Calling a user's `pay`: copies go in, it is lent a random stream, and its answer is checked."""

import reprlib
from typing import Any

import numpy as np

from ..arrays import Bools, Floats
from ..contract import Contracts, Reports
from ..errors import InputError
from .payment import PaymentRule


class RuleError(InputError):
    """A user's payment rule raised, or gave something that is no amount of money."""

    def __init__(self, name: str, fault: str, when: str = "when it was tried") -> None:
        super().__init__(name, fault, when)
        self.name = name
        self.fault = fault
        self.when = when

    def __str__(self) -> str:
        return f"The payment rule {self.name} failed {self.when}: {self.fault}"


def call_pay(
    rule: PaymentRule,
    contract: Contracts,
    reports: Reports,
    reference: Floats,
    rng: np.random.Generator,
) -> Floats:
    """The rule's pay, as a new array. `rng` is its `self.rng` meanwhile, unless it has its own."""
    name = type(rule).__name__
    attributes = vars(rule)
    lends = not hasattr(rule, "rng")
    if lends:
        attributes["rng"] = rng
    try:
        answer = rule.pay(contract.copy(), reports.copy(), reference.copy())
    except Exception as error:
        detail = " ".join(str(error).split())
        raise RuleError(name, f"its pay raised {type(error).__name__}: {detail}") from error
    finally:
        if lends and attributes.get("rng") is rng:
            del attributes["rng"]
    pay = for_each(answer, len(reference))
    if pay is None:
        raise RuleError(
            name,
            f"its pay must be a number for each of the {len(reference):,} sensors, recruited or "
            f"not. It is {describe(answer)}.",
        )
    return pay


def check_finite(rule: PaymentRule, pay: Floats, counts: Bools | bool = True) -> None:
    """Raise if any pay that `counts` is NaN or infinite."""
    wrong = ~np.isfinite(pay) & counts
    if wrong.any():
        fault = f"it paid a recruit {pay[wrong][0]}, which is no amount of money."
        raise RuleError(type(rule).__name__, fault)


def for_each(values: Any, count: int) -> Floats | None:
    """A new array of this length, or None if `values` is not one. One number stands for all."""
    if values is None:
        return None
    try:
        return np.broadcast_to(np.asarray(values, float), count).copy()
    except (TypeError, ValueError):
        return None


def describe(values: Any) -> str:
    """A wrong answer, in a few words on one line."""
    if isinstance(values, np.ndarray):
        return f"an array of shape {values.shape}"
    return " ".join(reprlib.repr(values).split())
