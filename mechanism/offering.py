"""What one sensor gains under a posted price by offering too little or too much.

Each offer is put to the estimator's own search, with the others' offers as they are. The sensor
then plays the contract that it gets as well as it can, to its balance too if there are paydays.

It has two ways to raise a price that is searched for. It can offer less, so that the others must be
paid to supply more. Or it can *hold out*: offer nothing below the price at which the others would
do without it, and there offer all that it likes, since an offer is taken whole.
"""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

from .arrays import Floats
from .exact import Play, StageGame
from .gambling import COARSE, FINE, Gamble, Grain
from .pay_law import Earner
from .plan import Plan, make_plan
from .recruiting.recruiter import Candidates, Offers
from .recruiting.supply import Supply
from .strategy import Profile

_SHARES = (0.2, 0.45, 0.7, 0.9, 1.0, 1.15, 1.5, 2.2)
"""Of its present offer. Three more are tried between the last and its maximum effort."""
_ACCURACY = 1e-3
_MOST_STEPS = 12
_JUST_BELOW = 1 - 1e-6
_RANSOM = 1e6
"""A sensor that is still hired at this many times the price is taken to be able to name any."""
_PRICES_KEPT = 128


class Offer(NamedTuple):
    """One way to answer the estimator, and what comes of it."""

    amount: float
    min_price: float
    """It offers `amount` at this price and above, and nothing below."""
    price: float
    """The price that the estimator then posts."""
    effort: float
    """What it then does best to supply, if it is not behind on its balance."""
    utility: float
    """In a round. It is infinite if the sensor can name any price, and NaN if it is not known."""


class _Best(NamedTuple):
    effort: float
    utility: float


@dataclass(frozen=True, eq=False)
class OfferSearch:
    """For any one sensor of a game. The others keep their offers, and their ways of playing."""

    play: Play
    offers: Offers
    max_price: float | None = None
    period: int | None = None
    """Between paydays, if a debt can be forgiven."""
    audit_rate: float = 1.0
    noise_degrees: float | None = None

    def outcome(
        self, row: int, amount: float, min_price: float = 0.0, grain: Grain = FINE
    ) -> Offer:
        plan = self._plan(row, amount, min_price)
        if not plan.contracts.effort[row]:
            return Offer(amount, min_price, plan.price, effort=0.0, utility=0.0)
        best = self.best_under(self._play_under(plan), row, grain)
        return Offer(amount, min_price, plan.price, best.effort, best.utility)

    def best_under(self, play: Play, row: int, grain: Grain = FINE) -> _Best:
        """How well a recruit can do under the contract that it has in this play."""
        rows = np.array([row])
        situation = play.situation.take(rows)
        solver = play.game.solver
        reply = solver.best_reply(situation, rows)
        if reply is None:
            return _Best(effort=np.nan, utility=np.nan)
        best = Profile.of(reply, situation.contract.effort)
        utility = (solver.expected_pay(situation, best, rows) - situation.costs(best.effort))[0]
        if self.period:
            earner = Earner.of(play, row, self.audit_rate, self.noise_degrees)
            utility = Gamble(earner, grain).utility(self.period)
        return _Best(effort=float(best.effort[0]), utility=float(utility))

    def best_offer(self, row: int) -> Offer:
        """The best that is the same at every price, from a grid and then a local search."""
        amounts = self.amounts(row)

        def loss(amount: float) -> float:
            return -self.outcome(row, amount, grain=COARSE).utility

        losses = [loss(amount) for amount in amounts]
        place = int(np.argmin(losses))
        low = amounts[place - 1] if place else 0.0
        high = amounts[min(place + 1, len(amounts) - 1)]
        options = {"xatol": _ACCURACY * amounts[place], "maxiter": _MOST_STEPS}
        refined = minimize_scalar(loss, bounds=(low, high), method="bounded", options=options)
        best = refined.x if refined.fun < losses[place] else amounts[place]
        return self.outcome(row, float(best))

    def amounts(self, row: int) -> Floats:
        """Offers that span all that it could make, and lie closest round its present one."""
        game = self.play.game
        most = game.costs.max_effort[row]
        present = game.asked[row] or most / _SHARES[-1] ** 2
        near = np.minimum(present * np.array(_SHARES), most)
        return np.unique(np.append(near, np.geomspace(near[-1], most, 4)[1:]).clip(max=most))

    def best_hold_out(self, row: int, also_try: float) -> Offer | None:
        """The best found at the highest price that it can get; None if the price is fixed."""
        game = self.play.game
        if not game.goal.recruiter.aims_at_need:
            return None
        most = float(game.costs.max_effort[row])
        price = self._plan(row, 0.0, 0.0).price * _JUST_BELOW
        highest = self.max_price or _RANSOM * price
        if self._plan(row, most, highest).contracts.effort[row]:  # it cannot be done without
            if not self.max_price:
                return Offer(most, np.inf, price=np.inf, effort=most, utility=np.inf)
            price = highest
        amounts = [float(Supply(game.costs.take(np.array([row])))(price)[0])]
        if self.period or not game.traits.rewards_true_offers:
            amounts += [also_try, most]
        tried = [self.outcome(row, amount, price, COARSE) for amount in amounts]
        return self.outcome(row, max(tried, key=lambda offer: offer.utility).amount, price)

    @cached_property
    def _offers_at(self) -> Offers:
        """Every search for a price begins with the same trials."""
        return lru_cache(_PRICES_KEPT)(self.offers)

    def _plan(self, row: int, amount: float, min_price: float) -> Plan:
        def ask(price: float) -> Floats:
            offers = self._offers_at(price).copy()
            offers[row] = amount if price >= min_price else 0.0
            return offers

        game = self.play.game
        return make_plan(Candidates(game.costs, ask=ask), game.goal)

    def _play_under(self, plan: Plan) -> Play:
        """Those who made the asked effort go on making whatever is asked."""
        before = self.play.game
        goal = before.goal.after(plan.mse)
        prior = replace(before.prior, variance=goal.prior.variance) if goal.drift else before.prior
        game = StageGame(goal, plan.contracts, before.costs, prior, before.formulas)
        effort = np.where(self.play.off_effort, self.play.effort, game.asked)
        return Play(game, Profile.of(self.play.profile.strategy(effort=effort), game.asked))
