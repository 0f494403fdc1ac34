"""What a sensor gains by opting out: by quitting, or by sending reports that are void."""

import numpy as np
from scipy.special import chdtrc

from .arrays import Floats, ratio
from .exact import Play


def opt_out_gain(play: Play) -> Floats:
    """Each sensor's gain in a round; NaN where no formula gives its expected utility.

    A sensor that opts out for good measures nothing and is paid nothing, so it gains whatever it
    expected to lose. It may also stay, and void only the reports that it expects to be fined for.
    """
    gain = np.maximum(-play.expected_utility, _gain_by_voiding_some(play))
    return np.where(play.game.negligible(gain), 0.0, gain)


def _gain_by_voiding_some(play: Play) -> Floats:
    """What is saved in the rounds in which a sensor, having measured, expects a fine.

    A best reply expects the same pay whatever it has measured, unless its reference is drawn from
    peers who scale their reports unlike each other. If those scales have the variance v, then with
    the estimate x̂ it expects β·v·(x̂² − E x̂²) less than usual. Their biases can only add to
    the gain.
    """
    game = play.game
    if play.rings or game.rule.prices_void_reports or not game.traits.quadratic:
        return np.zeros(len(play.effort))
    scales = play.profile.measurement_scale * play.measures
    variance = game.references.variance(scales) - game.references.average(scales) ** 2
    mean_square = play.trust / game.prior.precision
    at_stake = game.contracts.beta * np.maximum(variance, 0.0) * mean_square
    # x̂²/E x̂² is χ² with one degree of freedom, and a fine is expected once it passes this.
    threshold = np.maximum(1 + ratio(play.expected_utility + play.cost, at_stake), 0.0)
    gain: Floats = at_stake * (chdtrc(3, threshold) - threshold * chdtrc(1, threshold))
    return gain
