"""The recruiter that knows no costs. It names a price for precision, and sensors make offers.

A sensor that offers ô gets the paper's contract with β = p·(ξx + ô)² and an expected pay of p·ô. If
it then makes the effort ξ and reports truthfully, it can expect

    p·ξ − p·(ξ − ô)²/(ξx + ξ).

This is a proper scoring rule for precision: at a given price, a sensor does best to offer the ξ
that maximises p·ξ − c(ξ), and to supply it.
"""

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..costs import COST_KINDS, Costs
from .recruit import Recruitment
from .recruiter import Candidates, Need, Offers, Recruiter, Terms

LOWEST_PRICE, HIGHEST_PRICE = 1e-150, 1e150
"""The search stays between these, so that no product in a contract leaves double precision."""
_FIRST_PRICE = 2.0**-20
"""The search climbs from a low price, so that nobody is asked about one that is absurdly high."""
_JUST_BELOW = 1 - 1e-11
_JUMP = 1e-6
"""An offer has jumped if it is higher at a price than just below it, by more than this share."""
_NEGLIGIBLE = 1e-6
"""An offer under this share of the need is too noisy for anyone to be paid against it alone."""


@dataclass(frozen=True)
class PostedPrice(Recruiter):
    """Posts `price` or, without one, the least price at which the offers meet the need."""

    price: float | None = None
    max_price: float | None = None
    max_weight: float | None = None
    """The largest share of the need that is taken from one sensor, whatever it offers."""

    name = "posted_price"
    uses_one_price = True
    depends_on_prior = False
    asks_for_offers = True

    @property
    def aims_at_need(self) -> bool:  # type: ignore[override]
        return self.price is None

    def efforts(self, candidates: Candidates, need: Need) -> Recruitment:
        most = self.max_weight * need.effort if self.max_weight else np.inf

        def ask(price: float) -> Floats:
            return np.minimum(candidates.offers(price), most)

        if self.price is None:
            highest = self.max_price or HIGHEST_PRICE
            price, effort = _search(
                ask, np.minimum(candidates.costs.max_effort, most), need, highest
            )
        else:
            price, effort = self.price, ask(self.price)
        if need.two_recruits and np.count_nonzero(effort) < 2:
            effort = np.zeros(len(effort))  # a lone recruit could not be paid for its care
        # Not knowing the costs, it cannot tell how little would have done.
        return Recruitment(effort, lower_bound=np.nan, peer_premium=0.0, price=price)

    def terms(self, costs: Costs, effort: Floats, price: float, prior: float) -> Terms:
        at_the_price = COST_KINDS["linear"].build(
            scale=np.full(len(effort), price),
            max_effort=costs.max_effort,
            startup=np.zeros(len(effort)),
        )
        known = Costs([(np.arange(len(effort)), at_the_price)])
        return Terms(known, beta=price * (prior + effort) ** 2)


@dataclass(frozen=True)
class _Wanted:
    """Whether some offers are enough."""

    total: float
    recruits: int
    least_offer: float

    def met_by(self, offers: Floats) -> bool:
        enough_recruits = np.count_nonzero(offers > self.least_offer) >= self.recruits
        return bool(enough_recruits and offers.sum() >= self.total)

    def less(self, slack: float) -> "_Wanted":
        return _Wanted(self.total - slack, self.recruits, self.least_offer)


def _search(ask: Offers, max_effort: Floats, need: Need, highest: float) -> tuple[float, Floats]:
    """The least price that meets the need or, if none does, that gets all there is.

    Returns it, and the offers that are taken.
    """
    wanted = _Wanted(need.effort, 2 if need.two_recruits else 1, _NEGLIGIBLE * need.effort)
    price = min(_FIRST_PRICE, highest)
    offers = ask(price)
    while price < highest and not (wanted.met_by(offers) or (offers >= max_effort).all()):
        price = min(2 * price, highest)
        offers = ask(price)
    if not offers.any():
        return price, offers
    recruits = int(np.count_nonzero(offers > wanted.least_offer))
    wanted = _Wanted(
        min(wanted.total, float(offers.sum())), min(wanted.recruits, recruits), wanted.least_offer
    )

    price = _least_price(lambda price: wanted.met_by(ask(price)), price)
    nearly = wanted.less(need.slack)
    if nearly.met_by(ask(price * _JUST_BELOW)):  # an exact fit at a lower price, but for rounding
        price = _least_price(lambda price: nearly.met_by(ask(price)), price)
    return price, _as_many_as_needed(ask(price * _JUST_BELOW), ask(price), nearly)


def _least_price(suffices: Callable[[float], bool], high: float) -> float:
    """By bisection, to the last digit. `high` suffices."""
    low = high / 2
    while suffices(low):
        if low < LOWEST_PRICE:
            return low
        low, high = low / 2, low
    while low < (low + high) / 2 < high:
        middle = (low + high) / 2
        if suffices(middle):
            high = middle
        else:
            low = middle
    return high


def _as_many_as_needed(below: Floats, at: Floats, wanted: _Wanted) -> Floats:
    """Where supply jumps at the price, those who jump are indifferent. Take the first few."""
    jumpers = np.flatnonzero(at - below > _JUMP * at)

    def taking(count: int) -> Floats:
        offers = at.copy()
        offers[jumpers[count:]] = below[jumpers[count:]]
        return offers

    counts = range(len(jumpers))
    return taking(bisect_left(counts, True, key=lambda count: wanted.met_by(taking(count))))
