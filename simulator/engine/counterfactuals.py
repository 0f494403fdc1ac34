"""What the round just played would have paid otherwise, on the same draws. No player sees this."""

from ...agents.estimator import Estimator
from ...mechanism.arrays import Floats
from ...mechanism.contract import Reports
from .rounds import Round
from .world import Pair


def pay_for(estimator: Estimator, sent: Pair, reference: Floats, honest: float) -> Floats:
    """What the contracts give for these measurements and estimates, against these references."""
    prior = estimator.goal.prior.precision
    reports = Reports(sent.estimate, sent.measurement, prior, estimator.costs.max_effort)
    return estimator.price(reports, reference) + estimator.side_payment(reference, honest)


def stated_reference(played: Round, estimator: Estimator) -> Floats:
    """The references, had every policy reported as its strategy says."""
    references = estimator.references
    reported = getattr(played.sent.as_stated, references.reads)
    return references.draw(reported, None, played.honest, None)


def low_variance_utility(played: Round, estimator: Estimator) -> Floats:
    """Each sensor's utility with as little noise as the formulas allow, and the same mean.

    It is the exact expected utility where all report as their strategies say. Where some do not,
    the pay of the stated strategies is a control variate. With no formula it is what was earned.
    """
    if not played.known.has_expected_utility:
        return played.utility
    if played.sent.free_form is None:
        return played.play.expected_utility
    reference = stated_reference(played, estimator)
    control = pay_for(estimator, played.sent.as_stated, reference, played.honest)
    return played.play.expected_utility + played.earned - control
