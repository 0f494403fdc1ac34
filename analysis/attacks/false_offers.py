"""Attacks on a posted price that depend on who attacks: holding out, and how much to offer."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import minimize_scalar

from ...mechanism.arrays import Floats
from ...mechanism.plan import Plan, make_plan
from ...mechanism.recruiting.recruiter import Candidates
from .coalition import Coalition
from .tactics import HOLD_OUT, Given, Tactic

_JUST_BELOW = 1 - 1e-6
_RANSOM = 100
"""With no `max_price`, a ring that cannot be replaced asks this many times the planned price."""
_PRICES_TRIED = 6
_SHARES = (0.05, 1.0)
_ACCURACY = 0.005
_LARGER_SHARES = (1.2, 3.0, 1e6)
"""The last is as much as a sensor can supply."""


@dataclass(frozen=True)
class HoldOut(Tactic):
    """Offer nothing below some price, and there offer in full.

    The higher that price, the more the others supply, and the fewer members are hired.
    """

    @property
    def label(self) -> str:
        return HOLD_OUT

    def policy_for(self, coalition: Coalition) -> Any:
        scenario = coalition.experiment.scenario
        goal = scenario.goal
        if not (goal.recruiter.asks_for_offers and goal.recruiter.aims_at_need):
            return "truthful"

        highest = _highest_price(coalition)
        prices = np.geomspace(scenario.design().price, highest, _PRICES_TRIED + 1)[1:]
        best = max(prices.tolist(), key=partial(_utility_at, coalition))
        return {"kind": "withholder", "share": 1.0, "min_price": best}


def _plan_if_holding_out(coalition: Coalition, min_price: float) -> Plan:
    scenario = coalition.experiment.scenario

    def ask(price: float) -> Floats:
        offers = scenario.first_offers(price).copy()
        offers[coalition.rows] *= price >= min_price
        return offers

    return make_plan(Candidates(scenario.roster.costs, ask=ask), scenario.goal)


def _highest_price(coalition: Coalition) -> float:
    """At which any member would still be hired."""
    scenario = coalition.experiment.scenario
    goal = scenario.goal
    without = _plan_if_holding_out(coalition, min_price=np.inf)
    if goal.mse(without.contracts.effort / (1 + goal.reserve)) * _JUST_BELOW <= goal.target_mse:
        return without.price * _JUST_BELOW
    return scenario.mechanism.max_price or _RANSOM * scenario.design().price


def _utility_at(coalition: Coalition, min_price: float) -> float:
    contracts = _plan_if_holding_out(coalition, min_price).contracts.take(coalition.rows)
    return float((contracts.expected_pay - coalition.situation.costs(contracts.effort)).sum())


def false_offers(coalition: Coalition, for_gain: bool) -> list[Tactic]:
    """What a search tries beyond the presets; nothing where no offers are asked for."""
    scenario = coalition.experiment.scenario
    if not scenario.goal.recruiter.asks_for_offers:
        return []
    if not for_gain:
        return [_offering("withholder", 0.0), *boasts(coalition)]
    tactics: list[Tactic] = [HoldOut(), _offering("withholder", _best_share(coalition))]
    if scenario.may_forgive or not scenario.goal.traits.rewards_true_offers:
        tactics += [_offering("gambler", share) for share in _LARGER_SHARES]
    return tactics


def boasts(coalition: Coalition) -> list[Tactic]:
    """The estimator counts on a whole offer, and hires fewer others for it."""
    asks_for_offers = coalition.experiment.scenario.goal.recruiter.asks_for_offers
    return [_offering("gambler", _LARGER_SHARES[-1])] if asks_for_offers else []


def _offering(kind: str, share: float) -> Given:
    how_much = "all it can" if share == _LARGER_SHARES[-1] else f"{share:.0%}"
    return Given(f"{kind} that offers {how_much}", {"kind": kind, "share": share})


def _best_share(coalition: Coalition) -> float:
    """Of their best supply, by what the members then expect to earn in the first round."""

    def loss(share: float) -> float:
        policy = {"kind": "withholder", "share": float(share)}
        play = next(coalition.experiment.rounds(coalition.rows, policy)).latest.play
        pay = play.game.solver.expected_pay(play.situation, play.profile)
        return -float(np.nan_to_num((pay - play.cost)[coalition.rows].sum()))

    options = {"xatol": _ACCURACY}
    return float(minimize_scalar(loss, bounds=_SHARES, method="bounded", options=options).x)
