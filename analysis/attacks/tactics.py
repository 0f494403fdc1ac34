"""Attacks in a form that any coalition can play: the presets, and tuned members of a family."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, Literal

from ...simulator.scenario import Scenario
from .coalition import Coalition
from .families import Parameters

PRESETS = (
    *("free_rider", "shirker", "liar", "overclaimer", "colluder", "sybil", "saboteur", "sleeper"),
    *("copier", "pooler", "fabricator", "burst"),
)
OVER_OFFER = "over_offer"
HOLD_OUT = "hold_out"
"""It is no one policy, since the price to hold out for depends on who attacks."""
_OVER_OFFERED = 2.0
_RARE_SHARE = 0.1
Timing = Literal["steady", "rare", "once"]
_TIMINGS = {"steady": "", "rare": f", in {_RARE_SHARE:.0%} of rounds", "once": ", in round 1 only"}


def presets_for(scenario: Scenario) -> tuple[str, ...]:
    """Some attacks need a truth that drifts or is believed to, a posted price, or paydays."""
    presets = list(PRESETS)
    if scenario.actual_persistence or scenario.world.persistence:
        presets.append("coaster")
    recruiter = scenario.goal.recruiter
    if recruiter.asks_for_offers:
        presets += ["withholder", OVER_OFFER]
    if recruiter.asks_for_offers and recruiter.aims_at_need:
        presets.append(HOLD_OUT)
    if scenario.may_forgive:
        presets.append("gambler")
    return tuple(presets)


def preset(name: Any, rounds: int) -> Any:
    """The policy that a name stands for, in a run of this length."""
    if name == OVER_OFFER:
        return {"kind": "gambler", "share": _OVER_OFFERED}
    return {"kind": "sleeper", "at": rounds // 2} if name == "sleeper" else name


def in_round_1_only(policy: Any) -> dict[str, Any]:
    """The policy that plays this one once, and is truthful after that."""
    return {"kind": "sleeper", "before": policy, "after": "truthful", "at": 2}


class Tactic(ABC):
    @property
    @abstractmethod
    def label(self) -> str: ...

    @abstractmethod
    def policy_for(self, coalition: Coalition) -> Any:
        """The policy to give to all of these members."""


@dataclass(frozen=True)
class Given(Tactic):
    """A policy that is the same for every coalition."""

    name: str
    policy: Any

    @property
    def label(self) -> str:
        return self.name

    def policy_for(self, coalition: Coalition) -> Any:
        return self.policy


@dataclass(frozen=True)
class Tuned(Tactic):
    parameters: Parameters
    timing: Timing = "steady"
    rounds_of_budget: int | None = None
    """Each coalition cuts its lean back until a round costs at most this many rounds' budgets."""

    @property
    def label(self) -> str:
        return f"searched {self.parameters.family}{_TIMINGS[self.timing]}"

    def policy_for(self, coalition: Coalition) -> Any:
        parameters = self.parameters
        if self.rounds_of_budget:
            parameters = parameters.within_budget(coalition, self.rounds_of_budget)
        policy = parameters.policy(coalition)
        if self.timing == "rare":
            return {"kind": "burst", "attack": policy, "share": _RARE_SHARE}
        if self.timing == "once":
            return in_round_1_only(policy)
        return policy


TRUTHFUL = Given("truthful", "truthful")
UNUSABLE = Given("unusable reports", {"kind": "free_rider", "estimate_bias": 1e200})
IDLE_RING = Given("idle colluder", {"kind": "colluder", "scale": 0.0})
RARE_COPIER = Given("copier, in 5% of rounds", {"kind": "burst", "share": 0.05})
