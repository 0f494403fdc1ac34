"""The best effort for any utility: a grid over the whole range, then finer ones round its peaks."""

from collections.abc import Callable

import numpy as np

from ..arrays import Floats
from ..costs import Costs

_SHARES_OF_MOST = np.linspace(0, 1, 25)
_SHARES_OF_ASKED = 2 ** np.arange(-12, 5, 0.5)
_PEAKS = 2
"""The grid may misjudge which of two peaks is the higher, so both are climbed."""
_FINER = np.linspace(0, 1, 17)
_REFINEMENTS = 5
"""Each is 8 times finer, so the last has steps of about 10⁻⁵ of the effort."""


def effort_grid(costs: Costs, asked: Floats) -> Floats:
    """Efforts that the sensors can make, in rising order, with a column for each sensor."""
    spread = [np.outer(_SHARES_OF_MOST, costs.max_effort), np.outer(_SHARES_OF_ASKED, asked)]
    return np.sort(costs.snap(np.concatenate([*spread, _listed_efforts(costs)])), axis=0)


def _listed_efforts(costs: Costs) -> Floats:
    """The efforts in any table of costs, which may be too irregular for a grid to meet."""
    if not costs.discrete.any():
        return np.zeros((0, len(costs)))
    pieces = costs.all_pieces()
    points = pieces.take((pieces.low == pieces.high) & costs.discrete[pieces.owner])
    points = points.take(np.argsort(points.owner, kind="stable"))
    place = np.arange(len(points.owner)) - np.searchsorted(points.owner, points.owner)
    listed = np.zeros((place.max(initial=-1) + 1, len(costs)))
    listed[place, points.owner] = points.low
    return listed


def best_effort(
    pay: Callable[[Floats], Floats], costs: Costs, asked: Floats, tie: Floats
) -> Floats:
    """The effort with the most `pay` net of cost. The asked one wins if it is within `tie` of that.

    `pay` takes efforts whose last axis runs over the sensors.
    """

    def utility(effort: Floats) -> Floats:
        return pay(effort) - costs(effort)

    grid = effort_grid(costs, asked)
    best = _highest_peaks(grid, utility(grid))
    for _ in range(_REFINEMENTS):
        low, high = _neighbours(grid, best)
        finer = costs.snap(low + _FINER[:, None, None] * (high - low))
        if ((finer == low) | (finer == best) | (finer == high)).all():
            break  # discrete efforts, with none between
        grid = np.concatenate([best[None], finer])
        best = np.take_along_axis(grid, utility(grid).argmax(axis=0)[None], axis=0)[0]

    finalists = np.concatenate([[costs.snap(asked), np.zeros_like(asked)], best])
    scores = utility(finalists)
    scores[0] += tie
    scores[1] += tie / 2  # a trifling effort gives a measurement so wild that it may be void
    winner: Floats = finalists[scores.argmax(axis=0), np.arange(len(asked))]
    return winner


def _highest_peaks(grid: Floats, utility: Floats) -> Floats:
    """A row of efforts for each of the highest local maxima."""
    sensors = np.arange(grid.shape[1])
    # An effort may be in the grid several times. Its last entry stands for it, and is compared
    # with the entry before its first.
    differs = grid[1:] != grid[:-1]
    rows = np.arange(1, len(grid))[:, None]
    before = np.maximum.accumulate(np.where(differs, rows - 1, 0), axis=0)
    is_peak = np.ones(grid.shape, bool)
    is_peak[1:] = utility[1:] >= utility[before, sensors]
    is_peak[:-1] &= differs & (utility[:-1] >= utility[1:])
    heights = np.where(is_peak, utility, -np.inf)
    highest = np.argsort(-heights, axis=0, kind="stable")[:_PEAKS]
    return grid[highest, sensors]


def _neighbours(grid: Floats, effort: Floats) -> tuple[Floats, Floats]:
    """The nearest efforts in the grid below and above each of these; itself if there is none."""
    if grid.ndim == effort.ndim:
        grid = grid[:, None]
    low = np.where(grid < effort, grid, -np.inf).max(axis=0)
    high = np.where(grid > effort, grid, np.inf).min(axis=0)
    return np.where(low < 0, effort, low), np.where(high == np.inf, effort, high)
