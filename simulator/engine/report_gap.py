"""How far a round's reports were from truthful ones."""

from ...agents.ledger import Ledger
from ...mechanism.arrays import dot
from ...mechanism.exact import StageGame


def report_gap(ledger: Ledger, game: StageGame) -> float:
    """The squared lies, over the variance that the design expects.

    It is the larger of the recruits' mean and the figure for their fused value. The first sees lies
    that cancel, and the second sees small ones that all lean one way.
    """
    gap = 0.0
    if (
        ledger.reported_estimate is ledger.estimate
        and ledger.reported_measurement is ledger.measurement
    ):
        return gap
    for reported, true, unit in (
        (ledger.reported_estimate, ledger.estimate, game.estimate_unit),
        (ledger.reported_measurement, ledger.measurement, game.measurement_unit),
    ):
        if reported is not true:
            lie = (reported - true) * unit
            each = dot(lie, lie) / max(len(game.references.recruits), 1)
            fused = dot(lie, game.measurement_unit)
            gap += max(each, fused * fused / (game.goal.prior.precision + game.weights.supply))
    return gap
