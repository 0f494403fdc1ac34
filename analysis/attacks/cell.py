"""One cell of a stress test: what one attack, by rings of one size, did to one design."""

from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np

from ..evidence import LOOKS, Estimate, Pays
from .tactics import Tactic

METRICS = ("mse_ratio", "spending_ratio", "attacker_gain", "truthful_loss", "negative_share")
HEAVIEST = ", by the recruits asked for the most effort"
"""The end of `found`, in a cell that those recruits played."""
MARKOV_SHARE = 0.01
"""An MSE is never negative, so by Markov's inequality its mean is seldom under this share of a
sample's. That decides a vast MSE whose samples differ too much for Student's interval."""

Target = Literal["held", "lost", "undecided"]


class Interval(NamedTuple):
    """A mean, with the ends of its 95% interval."""

    mean: float
    low: float
    high: float

    @classmethod
    def of(cls, estimate: Estimate, least: float = -np.inf, most: float = np.inf) -> "Interval":
        low, high = np.clip(estimate.interval(), least, most)
        return cls(estimate.mean + 0.0, low + 0.0, high + 0.0)  # adding 0 turns −0 into 0


def target_verdict(mse_ratio: Estimate, limit: float) -> Target:
    low, high = mse_ratio.interval(0.05 / LOOKS)
    if max(low, mse_ratio.mean * MARKOV_SHARE) > limit:
        return "lost"
    return "held" if high <= limit else "undecided"


@dataclass(frozen=True, kw_only=True)
class Cell:
    """Gains, losses, pay and the budget are for one sensor in one round."""

    attack: str
    found: str
    """What was played: for a search, the attack that it found."""
    attackers: int
    recruits: int
    replications: int
    mse_ratio: Interval
    spending_ratio: Interval
    attacker_gain: Interval
    truthful_loss: Interval
    negative_share: Interval
    verdict: Pays
    target: Target
    target_lost: bool
    """Whether the mean MSE alone is beyond the tolerance."""
    evictions: float
    planned_spending: float
    attacker_pay: float
    """What a member would expect by doing as asked."""
    budget: float
    affordable: bool
    gain_share: Interval
    """A ring's gain over its own pay. The interval reaches no further than some game did."""
    best_ring_gain: float = np.nan
    tactic: Tactic | None = field(default=None, compare=False, repr=False)
    """What plays it again on another design, unless it needs a ring that was chosen for it."""

    @property
    def pays(self) -> bool:
        return self.verdict == "pays"

    @property
    def harms(self) -> bool:
        """An attack that loses the target counts only if its members can afford it."""
        return self.affordable and self.target == "lost"

    @property
    def may_afford(self) -> bool:
        return bool(self.affordable or -self.attacker_gain.high <= self.budget)

    @property
    def may_harm(self) -> bool:
        return self.may_afford and self.target != "held"

    def row(self) -> dict[str, Any]:
        """As a row of a stored frame."""
        row: dict[str, Any] = {"attackers": self.attackers}
        for name in METRICS:
            figure = getattr(self, name)
            row |= {name: figure.mean, f"{name}_low": figure.low, f"{name}_high": figure.high}
        return row | {
            "evictions": self.evictions,
            "planned_spending": self.planned_spending,
            "pays": self.pays,
            "target_lost": self.target_lost,
            "verdict": self.verdict,
            "target": self.target,
            "actual_share": self.attackers / self.recruits,
            "recruits": self.recruits,
            "replications": self.replications,
            "budget": self.budget,
            "affordable": self.affordable,
            "found": self.found,
            "best_ring_gain": self.best_ring_gain,
            "attacker_pay": self.attacker_pay,
            "attack": self.attack,
        }
