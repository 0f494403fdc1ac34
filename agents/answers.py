"""Asking a user's estimator or payment rule: copies go in, and the answer is checked.

The game shares its arrays among the ledger, the reports and the design. Without copies, one
`reports.estimate -= …` would change what the sensors had measured.
"""

import reprlib
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..mechanism.arrays import Floats
from ..mechanism.contract import Contracts, Reports
from ..mechanism.errors import InputError
from ..mechanism.rules.audits import Audited
from ..mechanism.rules.calling import RuleError, call_pay, check_finite, for_each
from ..mechanism.rules.payment import PaymentRule
from ..mechanism.rules.traits import traits_of
from ..mechanism.streams import Stream, stream


def as_applied(
    rule: PaymentRule, audit_rate: float, checker: "RuleChecker | None" = None
) -> PaymentRule:
    """The rule whose `pay` gives a round's earnings: checked if it is a user's, and audited."""
    if not traits_of(rule).pure:
        rule = CheckedRule(rule, checker or RuleChecker(stream(0, Stream.RULE), game=None))
    return Audited(rule, audit_rate) if audit_rate < 1 else rule


class RuleChecker(NamedTuple):
    """What a game brings to the calls of a user's rule."""

    rng: np.random.Generator
    game: Any
    """Its `round` is the number of rounds that have been played. None is no real game."""


class CheckedRule(PaymentRule):
    """Stands between the game and a user's payment rule."""

    def __init__(self, rule: PaymentRule, checker: RuleChecker) -> None:
        self._rule = rule
        self._checker = checker

    def pay(self, contract: Contracts, reports: Reports, reference: Floats) -> Floats:
        try:
            pay = call_pay(self._rule, contract, reports, reference, self._checker.rng)
            # The estimator sets aside the pay of those who have no contract or no reference.
            check_finite(self._rule, pay, counts=(contract.effort > 0) & ~np.isnan(reference))
        except RuleError as error:
            if self._checker.game is None:
                raise
            when = f"in round {self._checker.game.round + 1:,}"
            raise RuleError(error.name, error.fault, when) from error.__cause__
        return pay

    def retainer(self, contract: Contracts) -> Floats:
        return self._rule.retainer(contract)


class CheckedEstimator:
    """Stands between the game and a subclass of `Estimator`."""

    def __init__(self, estimator: Any) -> None:
        self._estimator = estimator
        self._name = type(estimator).__name__

    def fuse(self, reports: Reports, honest: float) -> float:
        estimate = self._estimator.fuse(reports.copy(), honest)
        try:
            if np.ndim(estimate) == 0 and not np.isnan(float(estimate)):
                return float(estimate)
        except (TypeError, ValueError):
            pass
        raise InputError(f"{self._name}.fuse must return one number, not {reprlib.repr(estimate)}.")

    def pay(self, reports: Reports, honest: float) -> tuple[Floats, Floats]:
        answer = self._estimator.pay(reports.copy(), honest)
        count = len(reports.estimate)
        if not (isinstance(answer, tuple) and len(answer) == 2):
            raise InputError(
                f"{self._name}.pay must return a pair: each sensor's pay, and each sensor's "
                "reference. `super().pay(reports, honest)` gives both."
            )
        pay = _for_each(answer[0], count, f"The pay from {self._name}.pay")
        reference = _for_each(answer[1], count, f"The reference from {self._name}.pay")
        return np.where(self._estimator.contracts.effort > 0, pay, 0.0), reference

    def watch(self, reports: Reports) -> Mapping[Any, str]:
        answer = self._estimator.watch(reports.copy())
        if answer is None or isinstance(answer, Mapping):
            return answer or {}
        raise InputError(
            f"{self._name}.watch must return a dict from each sensor to evict to the reason, not "
            f"{reprlib.repr(answer)}."
        )


def _for_each(values: Any, count: int, what: str) -> Floats:
    """A new array with an entry for each sensor. A single number stands for them all."""
    array = for_each(values, count)
    if array is not None:
        return array
    raise InputError(
        f"{what} must be a number for each of the {count:,} sensors, recruited or not. It is "
        f"{reprlib.repr(values)}."
    )
