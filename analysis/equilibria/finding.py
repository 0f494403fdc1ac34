"""What one kind of deviation was found to gain. `check` and `deviate` weigh several kinds."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ...mechanism.arrays import Bools, Floats, Ints
from ...mechanism.exact import StageGame
from ..evidence import WORTHWHILE

ROUNDING = 1e-9
"""A difference in simulated pay below this share of a contract's gamma is only rounding."""

Kind = Literal["steady", "opt_out", "remember", "provoke", "gamble", "offer", "hold_out"]


@dataclass(frozen=True)
class Finding:
    """Each array has an entry for each sensor of the game. Gains are for one round."""

    kind: Kind
    gain: Floats
    low: Floats
    high: Floats
    """Bounds on the gain. Where that is exact both equal it, and where none is known this is ∞."""
    simulated: Bools
    note: str = ""
    """How it was found, and why it is not exact, as sentences."""
    assumption: str = ""
    """What `high` rests on, as a clause."""

    @classmethod
    def unknown(cls, kind: Kind, open_for: Bools, note: str) -> "Finding":
        """No gain is found, and for these sensors none is ruled out."""
        sensors = len(open_for)
        return cls(
            kind=kind,
            gain=np.zeros(sensors),
            low=np.zeros(sensors),
            high=np.where(open_for, np.inf, 0.0),
            simulated=np.zeros(sensors, bool),
            note=note,
        )

    def with_simulated(self, rows: Ints, gain: Floats, low: Floats, high: Floats) -> "Finding":
        """The same, with these estimates for the sensors at `rows`."""
        return Finding(
            kind=self.kind,
            gain=replaced(self.gain, rows, np.maximum(gain, 0.0)),
            low=replaced(self.low, rows, np.maximum(low, 0.0)),
            high=replaced(self.high, rows, np.maximum(high, 0.0)),
            simulated=self.simulated | np.isin(np.arange(len(self.gain)), rows),
            note=self.note,
            assumption=self.assumption,
        )

    def with_those(self, who: Bools, other: "Finding") -> "Finding":
        """The same, but with another finding's figures for these sensors."""
        return replace(
            self,
            gain=np.where(who, other.gain, self.gain),
            low=np.where(who, other.low, self.low),
            high=np.where(who, other.high, self.high),
            simulated=np.where(who, other.simulated, self.simulated),
        )

    @property
    def approximate(self) -> Bools:
        approximate: Bools = self.simulated | (self.low != self.high)
        return approximate

    def gainers(self, game: StageGame) -> Bools:
        """Who gains: by any amount if a formula says so, or beyond chance if it is simulated."""
        rounding = self.simulated & (self.low <= ROUNDING * game.contracts.gamma)
        return ~(game.negligible(self.low) | rounding)

    def is_open(self, game: StageGame) -> bool:
        """Whether a gain that matters is neither known exactly nor ruled out."""
        matters = self.high > WORTHWHILE * game.pay_scale
        return bool((matters & self.approximate).any())


def replaced(values: Floats, rows: Ints, new: Floats) -> Floats:
    changed = values.copy()
    changed[rows] = new
    return changed
