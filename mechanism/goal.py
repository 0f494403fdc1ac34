"""What the estimator wants, and the parts with which it pursues that."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

from .arrays import Floats
from .contract import Reports
from .drift import Drift
from .per_round import PerRound
from .prior import Prior
from .recruiting import Budget, Solved
from .recruiting.known_costs import KnownCosts
from .recruiting.recruiter import Recruiter
from .rules.fusion import Anchor, Weights
from .rules.payment import PaymentRule, QuadraticPay
from .rules.references import Reference
from .rules.traits import Traits, traits_of


@dataclass(frozen=True)
class Goal:
    prior: Prior
    target_mse: float
    recruiter: Recruiter = field(default_factory=lambda: KnownCosts("auto"))
    reference: str = "peer"
    rule: PaymentRule = field(default_factory=QuadraticPay)
    margin: float = 0.0
    honest_precision: float = 0.0
    fused_precision: float = 0.0
    """What the honest sensor adds to the estimate."""
    time_limit: float = Budget.seconds
    memory_limit: float = Budget.megabytes
    reserve: float = 0.0
    """The share of effort to recruit beyond what the target needs."""
    drift: Drift | None = None
    """With it, the prior depends on how good the estimates are: see `after`."""
    solved: Solved = field(default_factory=dict, compare=False, repr=False)

    @cached_property
    def traits(self) -> Traits:
        """What is proved of the payment rule."""
        return traits_of(self.rule)

    @property
    def needs_peer(self) -> bool:
        return self.reference != "honest"

    def mse(self, effort: Floats) -> float:
        return self.mse_at(float(effort.sum()) + self.fused_precision)

    def mse_at(self, total_effort: float) -> float:
        return (self.drift or self.prior).mse(total_effort)

    def after(self, mse: float) -> "Goal":
        """The same, with the prior of a round that follows an estimate with this MSE."""
        return replace(self, prior=self.drift.prior_after(mse)) if self.drift else self

    @property
    def needed(self) -> float:
        """The total effort, with any fused honest sensor's, that just meets the target."""
        return self.after(self.target_mse).prior.effort_for(self.target_mse)

    def estimate(
        self,
        fusion: Callable[[Reports, Weights, Anchor], PerRound],
        reports: Reports,
        weights: Weights,
        honest: PerRound,
    ) -> PerRound:
        """Of the truth, from the reports, the prior and any fused honest reading."""
        fused = self.fused_precision
        precision = reports.prior_precision + fused
        anchor = Anchor(precision, fused * honest / precision if fused else 0.0)
        return self.prior.shrinkage * fusion(reports, weights, anchor)

    def references(self, asked: Floats) -> Reference:
        prior = self.prior.precision
        return self.rule.build_references(self.reference, asked, self.honest_precision, prior)
