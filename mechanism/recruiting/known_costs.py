"""The paper's recruiter, which knows every cost and asks for the cheapest efforts."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..costs import Costs
from ..errors import InputError
from .recruit import Recruitment, recruit
from .recruiter import Candidates, Need, Recruiter, Terms


@dataclass(frozen=True)
class KnownCosts(Recruiter):
    """`m1` needs the paper's condition on costs, `m2` asks for full effort or none, and `envelope`
    asks for any effort that some slope can hold. `auto` and `paper` choose among them."""

    name: str

    asks_for_offers = False

    @property
    def depends_on_prior(self) -> bool:  # type: ignore[override]
        return self.name == "envelope"

    def suited_to(self, candidates: Candidates, prior: float) -> Recruiter:
        if self.name in ("m2", "envelope"):
            return self
        failing = np.flatnonzero(~candidates.costs.meets_condition(prior))
        if not len(failing):
            return KnownCosts("m1")
        if self.name == "m1":
            more = f" (and of {len(failing) - 1} more)" if len(failing) > 1 else ""
            raise InputError(
                f"m1 needs c′(ξ)·(ξx + ξ)² to rise with effort, and the cost of sensor "
                f"{candidates.name(int(failing[0]))!r}{more} fails that condition. "
                'Set mechanism.kind to "auto", "envelope" or "m2".'
            )
        return KnownCosts("m2" if self.name == "paper" else "envelope")

    def efforts(self, candidates: Candidates, need: Need) -> Recruitment:
        return recruit(
            candidates.costs,
            need.prior,
            need.effort,
            need.slack,
            full_effort=self.name == "m2",
            needs_peer=need.two_recruits,
            budget=need.budget,
            solved=need.solved,
        )

    def terms(self, costs: Costs, effort: Floats, price: float, prior: float) -> Terms:
        if self.name == "m2":
            return Terms(costs, costs.full_effort_slope(prior))
        return Terms(costs, costs.supporting_slope(effort, prior))
