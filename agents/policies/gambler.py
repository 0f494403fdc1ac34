"""Playing to the balance, where paydays forgive a debt."""

from typing import NamedTuple

import numpy as np

from ...mechanism.arrays import Floats, Ints, ratio
from ...mechanism.contract import Contracts, Situation
from ...mechanism.errors import InputError
from ...mechanism.gambling import BestPlay, Gamble
from ...mechanism.kinds import kinds_of, pay_scale
from ...mechanism.pay_law import Earner
from ...mechanism.rules.traits import traits_of
from ...mechanism.strategy import Signal, Strategy
from ..policy import Policy, View
from .options import NonNegative, options
from .withholder import Withholder

_MOST_KINDS = 8
_SLIGHT_CHANGE = 0.15
"""A solution is kept, and scaled, while its contract changes by less than this share."""
_MOST_KEPT = 64
_solved: dict[bytes, BestPlay] = {}
"""An experiment plays the same contracts in many games, so their solutions are kept."""


class _Kind(NamedTuple):
    """Sensors that look their play up in one solution, each scaled to its own contract."""

    places: Ints
    play: BestPlay
    effort: float
    scale: float
    """The asked effort, and the `pay_scale`, for which it was solved."""


@options
class Gambler(Policy):
    """Plays to its balance: it eases off, or stops, when a payday is likely to forgive its debt.

    Its play is the best there is under the paper's rule, against a reference that does as asked. Of
    more than eight kinds of sensor, each follows the most like it of eight. Under a posted price it
    can also cheat in its offer, by `share`, `min_price` and `amount`, as a `withholder` does.
    """

    share: NonNegative = 1.0
    min_price: NonNegative = 0.0
    amount: NonNegative | None = None

    def uses(self, hook: str) -> bool:
        if hook == "offer":
            return self.share != 1 or self.min_price > 0 or self.amount is not None
        return super().uses(hook)

    def offer(self, view: View, price: float) -> Floats:
        return Withholder(self.share, self.min_price, self.amount).offer(view, price)

    def begin(self, view: View) -> None:
        self._kinds: list[_Kind] = []
        self._solved_for = Contracts.blank(view.size)
        self._choices = np.zeros(view.size, int)
        self._has_floor = not traits_of(view.rule).never_fines

    def choose(self, view: View) -> Strategy | None:
        if not (view.pay_period and self._has_floor):
            return view.best_reply(_as_designed(view).reference) if view.new_contract else None
        if view.new_contract:
            situation = _as_designed(view)
            self._scale = pay_scale(situation)
            if not self._is_nearly_solved(view.contract):
                self._solve(view, situation, view.pay_period)
        choices = np.zeros(view.size, int)
        for kind in self._kinds:
            balance = ratio(view.balance[kind.places] * kind.scale, self._scale[kind.places])
            choices[kind.places] = kind.play.choice(balance, view.rounds_to_payday)
        if not view.new_contract and np.array_equal(choices, self._choices):
            return None
        self._choices = choices
        return self._strategy(view.contract.effort)

    def _strategy(self, asked: Floats) -> Strategy:
        effort = np.zeros(len(asked))
        bias = np.zeros(len(asked))
        for kind in self._kinds:
            choices = self._choices[kind.places]
            strategies = kind.play.strategies
            effort[kind.places] = strategies.effort[choices] * (asked[kind.places] / kind.effort)
            bias[kind.places] = strategies.estimate_bias[choices]
        return Strategy(effort, estimate_bias=bias)

    def _is_nearly_solved(self, contract: Contracts) -> bool:
        """Every eviction brings new contracts, and solving each afresh would be slow."""
        now = np.array([contract.effort, contract.gamma])
        before = np.array([self._solved_for.effort, self._solved_for.gamma])
        near = np.abs(now - before) <= _SLIGHT_CHANGE * np.abs(before)
        return bool(near[:, contract.effort > 0].all())

    def _solve(self, view: View, situation: Situation, period: int) -> None:
        self._solved_for = view.contract
        kinds = kinds_of(situation, view.contract.effort > 0, _MOST_KINDS)
        self._kinds = []
        for number, place in enumerate(kinds.examined.tolist()):
            earner = Earner(
                rule=view.rule,
                situation=situation.take(np.array([place])),
                audit_rate=view.audit_rate,
                probe=view.solver.probe if view.solver else None,
                row=int(view.numbers[place]) if view.solver else 0,
            )
            kind = _Kind(
                places=np.flatnonzero(kinds.nearest == number),
                play=_best_play(earner, period),
                effort=view.contract.effort[place],
                scale=self._scale[place],
            )
            self._kinds.append(kind)


def _as_designed(view: View) -> Situation:
    """The contract says how noisy a truthful reference is, since γ is β·V and the expected pay."""
    contract = view.contract
    gap_variance = ratio(contract.gamma - contract.expected_pay, contract.beta)
    noise = np.maximum(gap_variance - 1 / (view.prior_precision + contract.effort), 0.0)
    reference = Signal(gain=np.ones(view.size), bias=np.zeros(view.size), noise=noise)
    return Situation(contract, view.costs, view.prior_precision, reference)


def _best_play(earner: Earner, period: int) -> BestPlay:
    if earner.obstacle:
        raise InputError(f"a gambler cannot work out its best play, since {earner.obstacle}.")
    if earner.is_sampled:  # the rule's own parameters then matter too
        return BestPlay(Gamble(earner), period)
    contract, costs, prior, reference = earner.situation
    figures = np.hstack([*contract, *reference, prior, earner.audit_rate, period])
    key = figures.tobytes() + costs.digest()
    if key not in _solved:
        if len(_solved) >= _MOST_KEPT:
            _solved.clear()
        _solved[key] = BestPlay(Gamble(earner), period)
    return _solved[key]
