"""The mean of the pay max(0, γ − β·gap²) for a normal gap, and the best effort under it.

Mean pay falls with the gap's variance V at the rate β·F₃(k), where k = γ/(β·V) and F₃ is the χ²₃
distribution function. It is convex in V. So the best effort is also the best under plain quadratic
pay at some slope: one that equals the rate at that very effort. The search is over that slope.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import erf, gammainc

from ..arrays import Floats, Ints, ratio, some
from ..contract import Contracts, Situation
from ..costs import Costs


def mean(contract: Contracts, bias: Floats, variance: Floats) -> Floats:
    """E max(0, γ − β·gap²) for a normal gap with this mean and variance."""
    if not some(bias != 0):
        three, edge = _chi_squared_3(_half(contract, variance))
        return contract.gamma * (three + edge) - contract.beta * variance * three
    reach = np.sqrt(ratio(contract.gamma, contract.beta))
    width = np.sqrt(2 * variance + 1e-200)
    bias = np.abs(bias)
    near, far = reach - bias, reach + bias
    high, low = near / width, far / width
    inside = (near * far - variance) * (erf(high) + erf(low))  # twice as quick as `ndtr`
    edges = far * np.exp(-high * high) + near * np.exp(-low * low)
    pay: Floats = contract.beta / 2 * np.maximum(inside + width * edges / np.sqrt(np.pi), 0.0)
    return pay


def steepness(contract: Contracts, variance: Floats) -> Floats:
    """The mean pay that is lost for each unit of variance in an unbiased gap."""
    return contract.beta * _chi_squared_3(_half(contract, variance))[0]


def _half(contract: Contracts, variance: Floats) -> Floats:
    """k/2."""
    return contract.gamma / (2 * contract.beta * variance + (1e-100 * contract.gamma + 1e-300))


def _chi_squared_3(half: Floats) -> tuple[Floats, Floats]:
    """F₃(k) and F₁(k) − F₃(k), from k/2. Through `erf`, which is far quicker than `gammainc`."""
    root = np.sqrt(half)
    edge = root * np.exp(-half) * (2 / np.sqrt(np.pi))
    three = erf(root) - edge
    if some(small := half < 1e-3):  # the difference has lost too many digits
        three[small] = gammainc(1.5, half[small]) + 1e-300
    return three, edge


def best_effort(situation: Situation) -> Floats:
    """The best effort over the whole range. The asked one wins a tie."""
    if (convex := situation.costs.power >= 1).all():
        return _for_convex_costs(situation)
    effort, paid = situation.contract.effort.copy(), situation.contract.beta > 0
    for method, suited in (_for_convex_costs, convex), (_search, ~convex):
        if len(rows := np.flatnonzero(suited & paid)):
            effort[rows] = method(situation.take(rows))
    return effort


def _for_convex_costs(situation: Situation) -> Floats:
    """For scale·ξ^exponent with an exponent of 1 or more, and any `startup`.

    With ξx + ξ, the rate grows at most as its 1.5th power and the slope that draws ξ at least as
    its square. So they meet just once, and Newton's method in the slope's logarithm finds where.
    """
    contract, costs, prior, (gain, _, noise) = situation
    asked, square, room = contract.effort, gain * gain, ratio(contract.gamma, 2 * contract.beta)
    noise = noise + (1e-100 * room + 1e-300)
    gap = _Gap(contract.beta * square, square, noise, room, costs.without_startup, prior)
    # Most sensors are near the asked effort, so start with a step, of bounded size, from there.
    rate, feedback = gap.rate(asked)
    drawing = costs.slope(asked) * (prior + asked) ** 2 + 1e-300
    excess = np.minimum(np.maximum(gap.weight * rate, drawing / 4), drawing * 4) / drawing
    effort = _newton(gap, rate * excess ** (feedback / (1 - feedback)))
    if some(failed := np.isnan(effort)):
        effort[failed] = _search(situation._replace(costs=gap.costs).take(np.flatnonzero(failed)))
    if gap.costs is not costs:
        return _best_of(situation, effort, 0 * effort)
    return np.where(np.abs(effort - asked) <= 1e-7 * asked + 1e-13 * prior, asked, effort)


class _Gap(NamedTuple):
    """The parts of a situation that Newton's method needs at every step."""

    weight: Floats
    """β times `square`."""
    square: Floats
    """Of the reference's gain."""
    noise: Floats
    room: Floats
    """γ/2β."""
    costs: Costs
    prior: float

    def take(self, rows: Ints) -> "_Gap":
        weight, square, noise, room = (column[rows] for column in self[:4])
        return _Gap(weight, square, noise, room, self.costs.take(rows), self.prior)

    def rate(self, effort: Floats) -> tuple[Floats, Floats]:
        """The rate over β, and its elasticity in the slope that draws this effort."""
        total = self.prior + effort
        unknown = self.square / total
        variance = unknown + self.noise
        rate, edge = _chi_squared_3(half := self.room / variance)
        response = effort / (2 * effort + (self.costs.power - 1) * total + 1e-300)
        response[effort >= self.costs.max_effort] = 0.0
        return rate, (half * edge / rate) * (unknown / variance) * response


def _newton(gap: _Gap, guess: Floats, tries: int = 6) -> Floats:
    """Improve a guess at the slope over β, and go on with the sensors for which it moved far.

    The effort is NaN where that does not settle.
    """
    before = gap.costs.best_effort(gap.weight * guess, gap.prior)
    rate, feedback = gap.rate(before)
    step = np.minimum(np.log(rate / guess) / (1 - feedback), 20)
    guess = guess * np.exp(step)
    effort = gap.costs.best_effort(gap.weight * guess, gap.prior)
    unsettled = np.abs(step) > 2e-3  # what is left after a step is about a hundredth of its square
    # A step that meets or leaves a bound had the wrong derivative.
    for bound in 0.0, gap.costs.max_effort:
        unsettled |= (before == bound) != (effort == bound)
    if some(unsettled):
        rows = np.flatnonzero(unsettled)
        effort[rows] = _newton(gap.take(rows), guess[rows], tries - 1) if tries else np.nan
    return effort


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
    if len(rows := np.flatnonzero((low < between) & (between < high))):
        low[rows] = _on_grid(situation.take(rows), *slopes[:, rows])
    return _best_of(situation, low, high)


def _best_of(situation: Situation, *candidates: Floats) -> Floats:
    """The best of these efforts and the asked one, which wins a tie."""
    efforts = np.array([situation.contract.effort, *candidates])
    utility = _utility(situation, efforts)
    utility[0] += 1e-13 * situation.contract.gamma
    best: Floats = efforts[utility.argmax(axis=0), np.arange(efforts.shape[1])]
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
