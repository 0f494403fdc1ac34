"""Which exact formulas hold in a game. Overriding a method voids those that rested on it."""

from ...agents.estimator import Estimator
from ...agents.hooks import check_spelling
from ...agents.named_code import import_named, searching
from ...mechanism.errors import InputError
from ...mechanism.exact import Formulas
from ...mechanism.rules.nonnegative import NonNegativePay
from ..scenario import Scenario

PAYING = ("pay", "price", "side_payment", "contracts")
"""The parts of an estimator that decide what is paid for given reports."""


def estimator_class(scenario: Scenario) -> type[Estimator]:
    cls = scenario.mechanism.estimator or Estimator
    if isinstance(cls, str):
        with searching(scenario.folder):
            cls = import_named(cls)
    if not (isinstance(cls, type) and issubclass(cls, Estimator)):
        raise InputError(f"mechanism.estimator is {cls!r}, which is not a subclass of Estimator.")
    if cls is not Estimator:
        check_spelling(cls, Estimator, "fuse", "pay", "watch", "step")
    return cls


def overrides(instance: object, base: type, *methods: str) -> bool:
    return any(_depth(instance, m) < type(instance).__mro__.index(base) for m in methods)


def _depth(instance: object, method: str) -> float:
    """How far up the instance's classes the method is defined."""
    owners = enumerate((instance, *type(instance).__mro__), -1)
    found = (depth for depth, owner in owners if method in getattr(owner, "__dict__", ()))
    return next(found, float("inf"))


def prior_holds(scenario: Scenario, formulas: Formulas) -> bool:
    """Whether truthful play keeps the published prior right. A forecast errs as designed only if
    the estimate before it did."""
    return not scenario.misjudged and (formulas.mse or not scenario.world.persistence)


def formulas_of(scenario: Scenario, estimator: Estimator, plain_rounds: bool) -> Formulas:
    """`plain_rounds` says that the model measures and settles as `SensingGame` does."""
    rule = scenario.goal.rule
    plain = plain_rounds and not (estimator.own_rules or overrides(estimator, Estimator, "receive"))
    # Cut-off pay depends on the shape of the noise, and its formulas are for normal noise.
    shape_matters = scenario.actual.noise_degrees and isinstance(rule, NonNegativePay)
    by_rule = plain and not (shape_matters or overrides(estimator, Estimator, *PAYING))
    # A rule's formulas describe the `pay` of the class that defines them, not of its subclasses.
    pay = _depth(rule, "pay")
    contracted = scenario.mechanism.fusion == "contracted"
    return Formulas(
        pay=by_rule and _depth(rule, "expected_pay") <= pay,
        best_reply=min(_depth(rule, "best_reply"), _depth(rule, "best_effort")) <= pay,
        mse=plain and contracted and not overrides(estimator, Estimator, "fuse"),
    )
