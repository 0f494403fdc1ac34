"""What is proved of a payment rule. Other modules ask this, and never test a rule's class."""

from dataclasses import dataclass, replace
from typing import Any

from ..overriding import redefined_since


@dataclass(frozen=True)
class Traits:
    """A rule declares these beside its `pay`. By default nothing is known."""

    pure: bool = False
    """`pay` keeps no state, changes no argument, and gives a new array with an entry a sensor."""
    own_reports_only: bool = False
    """A sensor's pay depends on nothing but its own contract, reports and reference."""
    gap_only: bool = False
    """Of those, it depends only on the contract and the gap between estimate and reference."""
    quadratic: bool = False
    """Pay is γ − β·gap², so noise in the reference costs every strategy the same."""
    any_noise: bool = False
    """`expected_pay` holds for noise of any shape, and not only for normal noise."""
    one_best_reply: bool = False
    """Against a given reference, no other estimate is as good as that of `best_reply`."""
    never_fines: bool = False
    pays_as_posted: bool = False
    """A sensor that does as asked earns its contract's `expected_pay`, if its gap is normal."""
    charges_for_harm: bool = False
    """Any coalition's expected pay falls by more than it saves, when it harms the estimate."""

    # These are not declared, but follow from the rest and from which methods the rule defines.
    has_expected_pay: bool = False
    has_best_reply: bool = False
    takes_many_rounds: bool = False
    """`pay` and the rule's references also work on arrays that have a row for each round."""

    @property
    def rewards_true_offers(self) -> bool:
        """At a given price, whether its contracts are known to make the true offer the best."""
        return self.quadratic and self.pays_as_posted


def traits_of(rule: Any) -> Traits:
    """The declared traits, less those that a subclass may have spoilt.

    Traits and formulas describe the methods of the class that gives them. So a subclass that
    changes nothing keeps them all, and one with its own `pay` keeps none.
    """
    traits: Traits = rule.traits
    if redefined_since(rule, "traits", ("pay", "expected_pay", "best_reply", "best_effort")):
        traits = Traits()
    has_own_terms = redefined_since(rule, "traits", ("adapt", "retainer", "build_references"))
    if has_own_terms:
        traits = replace(traits, never_fines=False, pays_as_posted=False, charges_for_harm=False)
    replies_are_stale = all(
        redefined_since(rule, formula, ("pay",)) for formula in ("best_reply", "best_effort")
    )
    return replace(
        traits,
        has_expected_pay=not redefined_since(rule, "expected_pay", ("pay",)),
        has_best_reply=not replies_are_stale,
        takes_many_rounds=traits.pure and traits.own_reports_only and not has_own_terms,
    )
