"""The mean of the pay max(0, γ − β·gap²) for a normal gap, and the best effort under it.

Mean pay falls with the gap's variance V at the rate β·F₃(k), where k = γ/(β·V) and F₃ is the χ²₃
distribution function. It is convex in V. So the best effort is also the best under plain quadratic
pay at some slope: one that equals the rate at that very effort. The search is over that slope.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import erf, gammainc

from ..arrays import Floats, Ints, ratio
from ..contract import Contracts, Situation
from ..costs import Costs

_TINY = 1e-300
"""Keeps a divisor above 0."""
_NEGLIGIBLE = 1e-100
"""A share of a quantity that stands in for none of it, so that k stays finite."""
_SMALL_HALF_K = 1e-3
"""Below this k/2, finding F₃ as a difference loses too many digits."""
_TIE = 1e-13
"""Utilities that differ by this share of γ are equal, as are efforts by this share of ξx."""

_NEWTON_RETRIES = 6
_FIRST_STEP = 4
"""The largest factor by which the first guess at the slope differs from the asked effort's."""
_LARGEST_STEP = 20
_SETTLED_STEP = 2e-3
"""Both are in the slope's logarithm. A step leaves an error of about a hundredth of its square."""
_NEWTON_ACCURACY = 1e-7
"""An effort that is within this share of the asked one is taken to be the asked one."""

_NARROWINGS = 8
"""How often the search closes in from both ends before it turns to a grid."""
_FIRST_GRID = 33
_LATER_GRIDS = 9
_GRID_ACCURACY = 1e-6
"""Grids of that many slopes are refined until neighbours differ by this share."""


def mean(contract: Contracts, bias: Floats, variance: Floats) -> Floats:
    """E max(0, γ − β·gap²) for a normal gap with this mean and variance."""
    if not bias.any():
        f3, f1_less_f3 = _chi_squared_3(_half_k(contract, variance))
        return contract.gamma * (f3 + f1_less_f3) - contract.beta * variance * f3
    # Pay is positive for gaps within ±reach. Those ends are `near` and `far` from the mean gap.
    reach = np.sqrt(ratio(contract.gamma, contract.beta))
    near = reach - np.abs(bias)
    far = reach + np.abs(bias)
    width = np.sqrt(2 * variance + _NEGLIGIBLE**2)
    near_score = near / width
    far_score = far / width
    inside = (near * far - variance) * (erf(near_score) + erf(far_score))
    edges = far * np.exp(-(near_score**2)) + near * np.exp(-(far_score**2))
    pay: Floats = contract.beta / 2 * np.maximum(inside + width * edges / np.sqrt(np.pi), 0.0)
    return pay


def steepness(contract: Contracts, variance: Floats) -> Floats:
    """The mean pay that is lost for each unit of variance in an unbiased gap."""
    f3, _ = _chi_squared_3(_half_k(contract, variance))
    return contract.beta * f3


def _half_k(contract: Contracts, variance: Floats) -> Floats:
    return contract.gamma / (2 * contract.beta * variance + (_NEGLIGIBLE * contract.gamma + _TINY))


def _chi_squared_3(half_k: Floats) -> tuple[Floats, Floats]:
    """F₃(k) and F₁(k) − F₃(k). Through `erf`, which is far quicker than `gammainc`."""
    root = np.sqrt(half_k)
    f1_less_f3 = root * np.exp(-half_k) * (2 / np.sqrt(np.pi))
    f3 = erf(root) - f1_less_f3
    small = half_k < _SMALL_HALF_K
    if small.any():
        f3[small] = gammainc(3 / 2, half_k[small]) + _TINY
    return f3, f1_less_f3


def best_effort(situation: Situation) -> Floats:
    """The best effort over the whole range. The asked one wins a tie."""
    convex = situation.costs.power >= 1
    if convex.all():
        return _for_convex_costs(situation)
    effort = situation.contract.effort.copy()
    paid = situation.contract.beta > 0
    for method, suited in [(_for_convex_costs, convex), (_search, ~convex)]:
        rows = np.flatnonzero(suited & paid)
        if len(rows):
            effort[rows] = method(situation.take(rows))
    return effort


def _for_convex_costs(situation: Situation) -> Floats:
    """For scale·ξ^exponent with an exponent of 1 or more, and any `startup`.

    With ξx + ξ, the rate grows at most as its 1.5th power and the slope that draws ξ at least as
    its square. So they meet just once, and Newton's method in the slope's logarithm finds where.
    """
    asked = situation.contract.effort
    prior = situation.prior_precision
    gap = _Gap.of(situation)
    # Most sensors are near the asked effort, so start with a step, of bounded size, from there.
    rate, feedback = gap.rate(asked)
    drawing = situation.costs.slope(asked) * (prior + asked) ** 2 + _TINY
    bounded = np.minimum(
        np.maximum(gap.weight * rate, drawing / _FIRST_STEP), drawing * _FIRST_STEP
    )
    guess = rate * (bounded / drawing) ** (feedback / (1 - feedback))
    effort = _newton(gap, guess, _NEWTON_RETRIES)

    failed = np.flatnonzero(np.isnan(effort))
    if len(failed):
        effort[failed] = _search(situation._replace(costs=gap.costs).take(failed))
    if gap.costs is not situation.costs:  # doing nothing would save a `startup` cost
        return _best_of(situation, effort, np.zeros_like(effort))
    as_asked = np.abs(effort - asked) <= _NEWTON_ACCURACY * asked + _TIE * prior
    return np.where(as_asked, asked, effort)


class _Gap(NamedTuple):
    """The parts of a situation that Newton's method needs at every step."""

    weight: Floats
    """β times `squared_gain`."""
    squared_gain: Floats
    noise: Floats
    """The gain and the noise are the reference's."""
    room: Floats
    """γ/2β, which is k/2 times the gap's variance."""
    costs: Costs
    """Without any `startup`."""
    prior: float

    @classmethod
    def of(cls, situation: Situation) -> "_Gap":
        contract = situation.contract
        squared_gain = situation.reference.gain**2
        room = ratio(contract.gamma, 2 * contract.beta)
        return cls(
            weight=contract.beta * squared_gain,
            squared_gain=squared_gain,
            noise=situation.reference.noise + (_NEGLIGIBLE * room + _TINY),
            room=room,
            costs=situation.costs.without_startup,
            prior=situation.prior_precision,
        )

    def take(self, rows: Ints) -> "_Gap":
        return self._replace(
            weight=self.weight[rows],
            squared_gain=self.squared_gain[rows],
            noise=self.noise[rows],
            room=self.room[rows],
            costs=self.costs.take(rows),
        )

    def rate(self, effort: Floats) -> tuple[Floats, Floats]:
        """The rate over β, and its elasticity in the slope that draws this effort."""
        total = self.prior + effort
        from_own_error = self.squared_gain / total
        variance = from_own_error + self.noise
        half_k = self.room / variance
        rate, f1_less_f3 = _chi_squared_3(half_k)
        # The chain rule: the slope moves ξx + ξ, which moves k, which moves the rate.
        total_by_slope = effort / (2 * effort + (self.costs.power - 1) * total + _TINY)
        total_by_slope[effort >= self.costs.max_effort] = 0.0
        k_by_total = from_own_error / variance
        rate_by_k = half_k * f1_less_f3 / rate
        return rate, rate_by_k * k_by_total * total_by_slope


def _newton(gap: _Gap, guess: Floats, retries: int) -> Floats:
    """Improve a guess at the slope over β, and go on with the sensors for which it moved far.

    The effort is NaN where that does not settle.
    """
    before = gap.costs.best_effort(gap.weight * guess, gap.prior)
    rate, feedback = gap.rate(before)
    step = np.minimum(np.log(rate / guess) / (1 - feedback), _LARGEST_STEP)
    guess = guess * np.exp(step)
    effort = gap.costs.best_effort(gap.weight * guess, gap.prior)
    unsettled = np.abs(step) > _SETTLED_STEP
    # A step that meets or leaves a bound had the wrong derivative.
    for bound in 0.0, gap.costs.max_effort:
        unsettled |= (before == bound) != (effort == bound)
    rows = np.flatnonzero(unsettled)
    if len(rows):
        effort[rows] = _newton(gap.take(rows), guess[rows], retries - 1) if retries else np.nan
    return effort


def _search(situation: Situation) -> Floats:
    """For any cost. Close in from no effort and from full effort, then try slopes on a grid.

    The rate rises with effort, so the best efforts at the rates of two bounds are bounds again.
    """
    costs = situation.costs
    prior = situation.prior_precision
    bounds = np.array([np.zeros_like(costs.max_effort), costs.max_effort])
    for _ in range(_NARROWINGS):
        slopes = steepness(situation.contract, _variance(situation, bounds))
        before = bounds
        bounds = costs.best_effort(slopes * situation.reference.gain**2, prior)
        if (bounds == before).all():
            break
    # Some slope draws an effort between the two bounds only if the slope of their chord does.
    low, high = bounds
    low_cost, high_cost = costs(bounds)
    chord = ratio((high_cost - low_cost) * (prior + low) * (prior + high), high - low)
    between = costs.best_effort(np.maximum(chord, 0.0), prior)
    rows = np.flatnonzero((low < between) & (between < high))
    if len(rows):
        low_slope, high_slope = slopes[:, rows]
        low[rows] = _on_grid(situation.take(rows), low_slope, high_slope, _FIRST_GRID)
    return _best_of(situation, low, high)


def _best_of(situation: Situation, *candidates: Floats) -> Floats:
    """The best of these efforts and the asked one, which wins a tie."""
    efforts = np.array([situation.contract.effort, *candidates])
    utility = _utility(situation, efforts)
    utility[0] += _TIE * situation.contract.gamma
    best: Floats = efforts[utility.argmax(axis=0), np.arange(efforts.shape[1])]
    return best


def _on_grid(situation: Situation, low: Floats, high: Floats, points: int) -> Floats:
    """The best effort that a slope in [low, high] draws, on ever finer grids."""
    sensors = np.arange(len(low))
    slopes = np.linspace(low, high, points)
    weights = slopes * situation.reference.gain**2
    efforts = situation.costs.best_effort(weights, situation.prior_precision)
    best = _utility(situation, efforts).argmax(axis=0)
    effort: Floats = efforts[best, sensors]

    below = np.maximum(best - 1, 0)
    above = np.minimum(best + 1, points - 1)
    low, high = slopes[below, sensors], slopes[above, sensors]
    rows = np.flatnonzero(
        (high > low * (1 + _GRID_ACCURACY))
        & (high > _NEGLIGIBLE * situation.contract.beta)
        & (efforts[below, sensors] < efforts[above, sensors])
    )
    if len(rows):
        effort[rows] = _on_grid(situation.take(rows), low[rows], high[rows], _LATER_GRIDS)
    return effort


def _variance(situation: Situation, effort: Floats) -> Floats:
    """Of the gap, when the sensor makes this effort and its best report."""
    reference = situation.reference
    return reference.gain**2 / (situation.prior_precision + effort) + reference.noise


def _utility(situation: Situation, effort: Floats) -> Floats:
    no_bias = np.zeros(effort.shape[-1])
    pay = mean(situation.contract, no_bias, _variance(situation, effort))
    return pay - situation.costs(effort)
