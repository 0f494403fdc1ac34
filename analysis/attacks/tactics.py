"""The families of attack that a search tunes, and what each gives by the formulas."""

from collections.abc import Callable
from copy import copy
from typing import Any, Literal, NamedTuple

import numpy as np

from ...agents.policies.rings import Ring
from ...agents.policies.steady import Plays
from ...mechanism.arrays import Floats, Ints
from ...mechanism.rules.payment import expected_gap
from ...mechanism.strategy import Profile, Strategy
from ...simulator.scenario import Scenario
from ..experiment import Experiment

PRESETS = (
    *("free_rider", "shirker", "liar", "overclaimer", "colluder", "sybil", "saboteur", "sleeper"),
    *("copier", "pooler", "fabricator", "burst"),
)


def presets_for(scenario: Scenario) -> tuple[str, ...]:
    """Where the truth neither drifts nor is believed to, a coaster is only a free rider."""
    drifts = scenario.actual_persistence or scenario.world.persistence
    return (*PRESETS, "coaster") if drifts else PRESETS


def preset(name: Any, rounds: int) -> Any:
    return {"kind": "sleeper", "at": rounds // 2} if name == "sleeper" else name


class Coalition:
    """Some recruits, who may lose at most `loss` times their pay in order to do harm."""

    def __init__(self, experiment: Experiment, rows: Ints, loss: float = 1.0) -> None:
        self.experiment, self.rows, start = experiment, rows, experiment.start
        self.own = own = start.situation.take(rows)
        self.pay = float(own.contract.expected_pay.sum())
        self.budget = loss * self.pay
        self.unit = float(own.contract.effort.mean()) ** -0.5
        """The standard deviation of a typical member's measurement."""
        variance = expected_gap(own, Profile.of(Strategy(), own.contract.effort))[1]
        self.steepness = experiment.game.rule.steepness(own.contract, variance)
        self._before = float(start.expected_utility[rows].sum())

    def by_formula(self, strategy: Strategy, wild: bool = True) -> tuple[float, float]:
        """The members' gain, and the MSE of `contracted` fusion, if the rest play as at first.

        Under drift they are for one round with a sound forecast, and only guide the search.
        Only a `wild` strategy is checked for reports so far out that they would be void.
        """
        play = self.experiment.start.changed(self.rows, strategy)
        if wild and play.risks_void:
            return np.nan, np.nan
        return float(play.expected_utility[self.rows].sum()) - self._before, play.contracted_mse

    @property
    def irreplaceable(self) -> bool:
        """Whether all the other sensors together could not supply the effort that is asked."""
        game = self.experiment.game
        return bool(np.delete(game.costs.max_effort, self.rows).sum() < game.weights.supply)

    def affords(self, gain: float) -> bool:
        return -gain <= self.budget + 1e-12 * self.pay


class Family(NamedTuple):
    """Attacks that differ by some knobs. A bias or a noise is sinh(knob) standard deviations, so
    that one range serves for slight lies and for vast ones."""

    name: str
    truthful: Floats
    low: Floats
    high: Floats
    lean: int
    """The knob that biases the estimate."""
    strategy: Callable[[Coalition, Floats], Strategy]
    policy: Callable[[Coalition, Floats], Any]
    starts: Callable[[Coalition], list[Floats]]


def _lies(coalition: Coalition, knobs: Floats) -> Strategy:
    """Each member applies the knobs to its own best reply, so a ring's edge plays differently."""
    share, scale, passed = knobs[[0, 1, 4]]
    bias, noise, shift, blur = np.sinh(knobs[[2, 3, 5, 6]])
    own, rows, unit = coalition.own, coalition.rows, coalition.unit
    asked, prior = own.contract.effort, own.prior_precision
    reports = passed, shift * unit, blur * unit
    faced = coalition.experiment.start.changed(
        rows, Strategy(asked * (share > 0), 1, 0, 0, *reports)
    )
    gain, offset, _ = faced.situation.reference.take(rows)
    effort, spread = asked, np.sqrt(asked) / (prior + asked)
    if coalition.steepness is not None:
        effort = own.costs.best_effort(coalition.steepness * gain**2, prior, asked)
    estimate = gain + scale, offset + bias * spread, noise * spread
    return Strategy(own.costs.snap(share * effort), *estimate, *reports)


def _single_lies(coalition: Coalition) -> list[Floats]:
    alone = np.eye(len(LIES.truthful), dtype=bool)
    singles = [np.where(knob, value, LIES.truthful) for knob in alone for value in (0.0, 0.5, 1.5)]
    return [*singles, np.array([0.0, 0, 0, 0, 0, 0, 0]), np.array([1.0, 0, 0, 0, 1, 8, 0])]


LIES = Family(
    "linear",
    # Effort over the best reply's; the estimate's scale, bias and noise beyond the best reply's;
    # the measurement's scale, bias and noise.
    np.array([1.0, 0, 0, 0, 1, 0, 0]),
    np.array([0.0, -2, -12, 0, -2, -12, 0]),
    np.array([2.0, 2, 12, 8, 2, 12, 8]),
    2,
    _lies,
    lambda coalition, knobs: Plays(_lies(coalition, knobs)),
    _single_lies,
)

_RING_KEYS = (
    "measurers",
    "share",
    "pooling",
    "confidence",
    "scale",
    "bias",
    "common_noise",
    "jitter",
)


def _ring_keys(coalition: Coalition, knobs: Floats) -> dict[str, float]:
    bias, common, jitter = np.sinh(knobs[5:])
    spread = coalition.unit * coalition.own.prior_precision**0.5
    # Exact copies are the easiest of all to catch, and a trace of noise costs nothing.
    values = *knobs[:5], bias * coalition.unit, common * spread, max(jitter, 1e-6)
    return dict(zip(_RING_KEYS, map(float, values), strict=True))


def _ring(coalition: Coalition, knobs: Floats) -> Strategy:
    own = coalition.own
    ring = Ring(**_ring_keys(coalition, knobs))
    return ring.plan(own.contract.effort, own.costs, own.prior_precision)


def _known_rings(coalition: Coalition) -> list[Floats]:
    invented = np.arcsinh(1 / (coalition.unit * coalition.own.prior_precision**0.5))
    rings = (
        [1e-9, 1, 1, 1, 1, 0, 0, 0],  # copiers
        [1, 1, 1, 1, 1, 0, 0, 0],  # poolers
        [0, 1, 0, 0, 1, 0, invented, 0.88],  # fabricators
        [0.3, 1, 1, 0, 1, 0, 0, 0.8],  # a few measure, and all add the noise that is expected
        [0.7, 1, 0, 0, 1, 0, 0, 0],  # a few ride on the rest
        [1, 1, 0.15, 0, 1, 0, 0, 0],  # slight pooling
    )
    return list(np.array(rings))


RINGS = Family(
    "ring",
    np.array([1.0, 1, 0, 0, 1, 0, 0, 0]),
    np.array([0.0, 0, 0, 0, -1, -12, 0, 0]),
    np.array([1.0, 2, 1, 1, 2, 12, 8, 8]),
    5,
    _ring,
    lambda coalition, knobs: {"kind": "ring", **_ring_keys(coalition, knobs)},
    _known_rings,
)


def leaning(coalition: Coalition, family: Family, knobs: Floats, most: float) -> Floats:
    """The knobs with the furthest lean, up to `most`, that the budget affords by the formulas.

    If it affords none, the other knobs are turned back towards truthful play instead.
    """

    def affordable(knobs: Floats) -> bool:
        return coalition.affords(coalition.by_formula(family.strategy(coalition, knobs))[0])

    bold, mild = (np.where(np.arange(len(knobs)) == family.lean, x, knobs) for x in (most, 0.0))
    if affordable(bold):
        return bold
    if not affordable(mild):
        bold, mild = mild, family.truthful
    for _ in range(16):
        middle = (bold + mild) / 2
        bold, mild = (bold, middle) if affordable(middle) else (middle, mild)
    return mild


_TIMINGS = {"steady": "", "rare": ", in 10% of rounds", "once": ", in round 1 only"}


class Tactic(NamedTuple):
    """An attack that any coalition can play: a preset's policy, or a family at some knobs."""

    label: str
    policy: Any = None
    family: Family | None = None
    knobs: Floats = np.zeros(0)
    timing: Literal["steady", "rare", "once"] = "steady"
    budgets: int = 0
    """A coalition cuts its lean back until a round costs at most this many rounds' budgets; or
    with 0, never."""

    def policy_for(self, coalition: Coalition) -> Any:
        policy, family, knobs = self.policy, self.family, self.knobs
        if family is not None:
            if self.budgets:
                spender = copy(coalition)
                spender.budget *= self.budgets
                knobs = leaning(spender, family, knobs, knobs[family.lean])
            policy = family.policy(coalition, knobs)
        if self.timing == "rare":
            return {"kind": "burst", "attack": policy, "share": 0.1}
        if self.timing == "once":
            return {"kind": "sleeper", "before": policy, "after": "truthful", "at": 2}
        return policy

    def __str__(self) -> str:
        return self.label + _TIMINGS[self.timing]
