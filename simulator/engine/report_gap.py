"""How far a round's reports were from truthful ones."""

from ...agents.ledger import Ledger
from ...mechanism.arrays import Floats, dot
from ...mechanism.exact import StageGame


def report_gap(ledger: Ledger, game: StageGame) -> float:
    """The squared lies, over the variance that the design expects.

    It is the larger of the recruits' mean and the figure for their fused value. The first sees lies
    that cancel, and the second sees small ones that all lean one way.
    """
    gap = 0.0
    if ledger.reported_estimate is not ledger.estimate:
        gap += _size((ledger.reported_estimate - ledger.estimate) * game.estimate_unit, game)
    if ledger.reported_measurement is not ledger.measurement:
        lie = ledger.reported_measurement - ledger.measurement
        gap += _size(lie * game.measurement_unit, game)
    return gap


def _size(lie: Floats, game: StageGame) -> float:
    """`lie` is in standard deviations of each sensor's designed noise."""
    mean_square = dot(lie, lie) / max(len(game.references.recruits), 1)
    fused = dot(lie, game.measurement_unit)
    return max(mean_square, fused * fused / (game.goal.prior.precision + game.weights.supply))
