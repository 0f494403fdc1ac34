"""What the round just played would have paid otherwise, on the same draws. No player sees this."""

from collections.abc import Sequence

from ...agents.estimator import Estimator
from ...mechanism.arrays import Floats
from ...mechanism.contract import Reports
from .crowd import Crowd


def pay_for(
    estimator: Estimator, sent: Sequence[Floats], reference: Floats, honest: float
) -> Floats:
    """What the contracts give for these measurements and estimates, against these references."""
    reports = Reports(sent[1], sent[0], estimator.goal.prior.precision, estimator.costs.max_effort)
    return estimator.price(reports, reference) + estimator.side_payment(reference, honest)


def stated_reference(crowd: Crowd, estimator: Estimator, honest: float) -> Floats:
    """The references, had every policy reported as its strategy says."""
    references = estimator.references
    return references.draw(crowd.as_stated[references.reads == "estimate"], None, honest, None)


def steadied_utility(crowd: Crowd, estimator: Estimator, honest: float) -> Floats:
    """Each sensor's utility with as little noise as the formulas allow, and the same mean.

    It is the exact expected utility where all report as their strategies say. Where some do not,
    it adds what that changed in this round's pay. With no formula it is the utility as paid.
    """
    if not crowd.has_expected_utility:
        return crowd.ledger.utility
    if crowd.unstated is None:
        return crowd.play.expected_utility
    pay = pay_for(estimator, crowd.as_stated, stated_reference(crowd, estimator, honest), honest)
    return crowd.play.expected_utility + crowd.ledger.payment - pay
