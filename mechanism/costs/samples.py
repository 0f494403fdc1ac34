"""The paper's discrete linear cost: a whole number of equal samples."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Bools, Floats
from .curves import HEADROOM, TIE, Curves, Pieces


@dataclass(frozen=True, eq=False)
class Samples(Curves):
    """k samples give the effort k·step and cost k·scale."""

    step: Floats

    discrete = True

    def _shape(self, effort: Floats) -> Floats:
        return np.rint(effort / self.step)

    def slope(self, effort: Floats) -> Floats:
        return self.scale / self.step + np.zeros_like(effort)

    def snap(self, effort: Floats) -> Floats:
        return super().snap(self._shape(effort) * self.step)

    def least_effort(self) -> Floats:
        return self.step

    def meets_condition(self, prior: float) -> Bools:
        met: Bools = self.startup == 0
        return met

    def best_effort(self, weight: Floats, prior: float) -> Floats:
        # The first k at which one more sample earns no more than it costs.
        reach = np.sqrt(self.step * (weight / self.scale + self.step / 4))
        effort = super().snap(np.ceil((reach - prior) / self.step - 0.5) * self.step)
        if self.has_startup:
            return np.where(self.utility(effort, weight, prior) > 0, effort, 0.0)
        return effort

    def pieces(self, prior: float, strict: bool) -> Pieces:
        # k samples beat both none and k + 1 at some β if k(k + 1) exceeds this.
        hurdle = self.startup * prior / (self.scale * self.step) * (1 + TIE)
        low = self.snap((np.floor(np.sqrt(hurdle + 0.25) - 0.5) + 1) * self.step)
        return self.all_pieces()._replace(low=low)

    def _chords(self, effort: Floats, prior: float) -> tuple[Floats, Floats]:
        """The steepest chord over t that arrives at this effort, and the next one that leaves."""
        rate = self.slope(effort)
        total = prior + effort
        from_idle = self.cost(effort) * prior * total / effort
        arriving = np.maximum(from_idle, rate * total * (total - self.step))
        return arriving, rate * total * (total + self.step)

    def supporting_slope(self, effort: Floats, prior: float) -> Floats:
        g = self.slope(effort) * (prior + effort) ** 2
        arriving, leaving = self._chords(effort, prior)
        between = np.where(effort < self.max_effort, (arriving + leaving) / 2, HEADROOM * arriving)
        return np.where(self.startup == 0, g, between)

    def full_effort_slope(self, prior: float) -> Floats:
        slope = self.supporting_slope(self.max_effort, prior)
        return np.where(self.startup == 0, HEADROOM * slope, slope)
