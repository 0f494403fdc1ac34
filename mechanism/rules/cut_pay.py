"""The mean of the pay max(0, γ − β·gap²) for a normal gap, and the best effort under it.

Mean pay falls with the gap's variance V at the rate β·F₃(k), where k = γ/(β·V) and F₃ is the χ²₃
distribution function. It is convex in V. So the best effort is also the best under plain quadratic
pay at some slope: one that equals the rate at that very effort. The search is over that slope.
"""

import numpy as np
from scipy.special import erf, gammainc, ndtr

from ..arrays import Bools, Floats, ratio, some
from ..contract import Contracts, Situation

NO_CUT = 100.0
"""At this k the cut is never reached, to double precision."""


def mean(contract: Contracts, bias: Floats, variance: Floats) -> Floats:
    """E max(0, γ − β·gap²) for a normal gap with this mean and variance."""
    reach = np.sqrt(ratio(contract.gamma, contract.beta))
    deviation = np.maximum(np.sqrt(variance), 1e-100)
    bias = np.abs(bias)
    near, far = reach - bias, reach + bias
    high, low = np.minimum(near / deviation, 40), np.maximum(-far / deviation, -40)
    inside = (near * far - variance) * (ndtr(high) - ndtr(low))
    edges = far * np.exp(high * high / -2) + near * np.exp(low * low / -2)
    pay: Floats = contract.beta * np.maximum(inside + deviation * edges / np.sqrt(2 * np.pi), 0.0)
    return pay


def steepness(contract: Contracts, variance: Floats) -> Floats:
    """The mean pay that is lost for each unit of variance in an unbiased gap."""
    half = ratio(contract.gamma / 2, contract.beta) / np.maximum(variance, 1e-300)
    return contract.beta * _chi_squared_3(half)[0]


def _chi_squared_3(half: Floats) -> tuple[Floats, Floats]:
    """F₃(k) and k·F₃′(k), at k = 2·half. Through `erf`, which is far quicker than `gammainc`."""
    half = np.minimum(half, NO_CUT / 2)
    root = np.sqrt(half)
    edge = root * np.exp(-half) * (2 / np.sqrt(np.pi))
    probability = erf(root) - edge
    if some(small := half < 1e-3):  # the difference has lost too many digits
        probability[small] = gammainc(1.5, half[small])
    return probability, half * edge


def best_effort(situation: Situation) -> Floats:
    """The best effort over the whole range. The asked one wins a tie."""
    effort, todo = situation.contract.effort.copy(), situation.contract.beta > 0
    if (convex := situation.costs.power >= 1).all():
        effort, todo = _newton(situation)
    elif len(rows := np.flatnonzero(convex & todo)):
        effort[rows], todo[rows] = _newton(situation.take(rows))
    if len(rows := np.flatnonzero(todo)):
        effort[rows] = _search(situation.take(rows))
    return effort


def _newton(situation: Situation) -> tuple[Floats, Bools]:
    """The efforts for costs scale·ξ^exponent with an exponent of 1 or more, and who is unsettled.

    With ξx + ξ, the rate grows at most as its 1.5th power and the slope that draws ξ at least as
    its square. So they meet just once, and Newton's method in the slope's logarithm finds where.
    """
    contract, costs, prior, (gain, _, noise) = situation
    squared, noise = gain * gain, noise + 1e-300
    weight, half = contract.beta * squared, ratio(contract.gamma / 2, contract.beta)
    share = _chi_squared_3(half / (squared / (prior + contract.effort) + noise))[0] + 1e-300
    for _ in range(6):
        effort = costs.best_effort(weight * share, prior)
        total = prior + effort
        unknown = squared / total
        variance = unknown + noise
        rate, rise = _chi_squared_3(half / variance)
        rate += 1e-300
        # How the logarithm of ξx + ξ, and then that of the rate, follows the slope's.
        response = effort / (2 * effort + (costs.power - 1) * total + 1e-300)
        feedback = response * (effort < costs.max_effort) * (rise / rate) * (unknown / variance)
        step = np.log(rate / share) / (1 - feedback)
        share = share * np.exp(np.minimum(step, 20))
        if not some(unsettled := np.abs(step) > 1e-4):
            break
    before, effort = effort, costs.best_effort(weight * share, prior)
    # A last step that meets or leaves a bound on effort had the wrong derivative.
    for bound in 0.0, costs.max_effort:
        unsettled |= (before == bound) != (effort == bound)
    as_asked = np.abs(effort - contract.effort) <= 1e-7 * contract.effort + 1e-13 * prior
    return np.where(as_asked, contract.effort, effort), unsettled


def _search(situation: Situation) -> Floats:
    """For any cost. Close in from no effort and from full effort, then try slopes on a grid.

    The rate rises with effort, so the best efforts at the rates of two bounds are bounds again.
    """
    contract, costs, prior, (gain, _, _) = situation
    ends = np.array([0 * gain, costs.max_effort])
    for _ in range(8):
        slopes = steepness(contract, _variance(situation, ends))
        before, ends = ends, costs.best_effort(slopes * gain**2, prior)
        if not some(ends != before):
            break
    # Some slope draws an effort between the two ends only if the slope of their chord does.
    (low, high), (least, most) = ends, costs(ends)
    chord = ratio((most - least) * (prior + low) * (prior + high), high - low)
    between = costs.best_effort(np.maximum(chord, 0.0), prior)
    efforts = np.array([contract.effort, low, high])
    if len(rows := np.flatnonzero((low < between) & (between < high))):
        efforts[1, rows] = _on_grid(situation.take(rows), *slopes[:, rows])
    utility = _utility(situation, efforts)
    utility[0] += 1e-13 * contract.gamma
    best: Floats = efforts[utility.argmax(axis=0), np.arange(len(gain))]
    return best


def _on_grid(situation: Situation, low: Floats, high: Floats, points: int = 33) -> Floats:
    """The best effort that a slope in [low, high] draws, on ever finer grids."""
    sensors, slopes = np.arange(len(low)), np.linspace(low, high, points)
    weights = slopes * situation.reference.gain**2
    efforts = situation.costs.best_effort(weights, situation.prior_precision)
    best = _utility(situation, efforts).argmax(axis=0)
    below, above = np.maximum(best - 1, 0), np.minimum(best + 1, points - 1)
    low, high = slopes[below, sensors], slopes[above, sensors]
    effort: Floats = efforts[best, sensors]
    open_ = (high > low * (1 + 1e-6)) & (efforts[below, sensors] < efforts[above, sensors])
    if len(rows := np.flatnonzero(open_ & (high > 1e-100 * situation.contract.beta))):
        effort[rows] = _on_grid(situation.take(rows), low[rows], high[rows], 9)
    return effort


def _variance(situation: Situation, effort: Floats) -> Floats:
    gain, _, noise = situation.reference
    return gain**2 / (situation.prior_precision + effort) + noise


def _utility(situation: Situation, effort: Floats) -> Floats:
    pay = mean(situation.contract, np.zeros(effort.shape[-1]), _variance(situation, effort))
    return pay - situation.costs(effort)
