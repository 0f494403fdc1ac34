"""The terms that a ring can bring about by quitting, where one price supports all the efforts.

When members quit, the estimator recruits again from those who are left. What it then posts depends
only on who has gone. `enumerated` works that out for every choice of quitters. `relaxed` gives a
few aftermaths of which one is at least as good for the ring as any real one.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...mechanism.arrays import Floats, Ints, ratio
from ...mechanism.contract import Contracts
from ...mechanism.costs import Costs
from ...mechanism.plan import make_plan
from ...mechanism.recruiting.recruiter import Candidates
from ...mechanism.recruiting.supply import Supply
from ...simulator.scenario import Scenario

MOST_ENUMERATED = 200
"""Each choice of quitters takes a design, which is a few milliseconds for a small crowd."""
_RISE_GROWTH = 1.1
"""Each rise in price that is tried is this many times the last."""
_MOST_GROUPS = 100
"""In a larger ring, one aftermath stands for several numbers of quitters."""
_ABOVE_TIES = 1 + 1e-9
_CHORD_STARTS = (0.0, 0.5, 0.75, 0.9, 0.99, 0.9999)
"""As shares of a sensor's maximum effort."""


class Aftermath(NamedTuple):
    """The terms once some of a ring have quit, with the stayers that suit the ring best."""

    supply: float
    """All the recruits' total effort."""
    price: float
    effort: float
    cost: float
    """These two are totals over the members who stay."""
    gain: float
    """What the ring gains a round by the new contracts, if the stayers do as asked."""


class Aftermaths:
    """Of any ring of up to `size` of a design's first recruits."""

    def __init__(self, scenario: Scenario, size: int) -> None:
        self._size = size
        self._goal = scenario.goal
        self._costs = scenario.roster.costs
        self._plan = scenario.design().plan
        self._recruits = np.flatnonzero(self._plan.contracts.effort)
        self._first_cost = self._plan.contracts.cost[self._recruits]
        self._need = (1 + self._goal.reserve) * (self._goal.needed - self._goal.fused_precision)

    def nobody_quits(self) -> Aftermath:
        return self._under(self._plan.contracts, self._plan.price, quitters=np.zeros(0, int))

    def _under(self, contracts: Contracts, price: float, quitters: Ints) -> Aftermath:
        first_cost = self._plan.contracts.cost
        others = np.setdiff1d(self._recruits, quitters)
        stayers = self._size - len(quitters)
        more_work = _largest(contracts.cost[others] - first_cost[others], stayers)
        return Aftermath(
            supply=float(contracts.effort.sum()),
            price=price,
            effort=_largest(contracts.effort[others], stayers),
            cost=_largest(contracts.cost[others], stayers),
            gain=self._goal.margin * (more_work - float(first_cost[quitters].sum())),
        )

    # Every choice of quitters.

    def enumerated(self) -> list[Aftermath] | None:
        """None if there are too many."""
        choices = self._choices_of_quitters()
        return None if choices is None else [self._without(quitters) for quitters in choices]

    def _choices_of_quitters(self) -> list[Ints] | None:
        """Neighbours with the same cost and effort are alike, so only how many quit matters."""
        twins = self._costs.twins()
        effort = self._plan.contracts.effort
        starts_a_run = np.append(True, (np.diff(twins) != 0) | (np.diff(effort) != 0))
        leaders = self._recruits[starts_a_run[self._recruits]].tolist()

        def next_quitters(quitters: list[int]) -> list[int]:
            """The next of the last quitter's run, or the first of any later run."""
            following = quitters[-1] + 1
            same_run = following < len(effort) and not starts_a_run[following]
            later = [leader for leader in leaders if leader >= following]
            return [following, *later] if same_run else later

        choices = [[leader] for leader in leaders]
        for quitters in choices:  # which grows as it is read
            if len(choices) > MOST_ENUMERATED:
                return None
            if len(quitters) < self._size:
                choices += [[*quitters, row] for row in next_quitters(quitters)]
        return [np.array(quitters) for quitters in choices]

    def _without(self, quitters: Ints) -> Aftermath:
        count = len(self._costs)
        left = np.setdiff1d(np.arange(count), quitters)
        if not len(left):
            return self._under(Contracts.blank(count), np.inf, quitters)
        plan = make_plan(Candidates(self._costs).take(left), self._goal, settle_for_less=True)
        return self._under(plan.contracts.spread(left, count), plan.price, quitters)

    # Bounds on every choice, from each sensor's supply at a price.

    def relaxed(self) -> list[Aftermath]:
        return [*self._if_replaced(), *self._if_short()]

    def _if_replaced(self) -> Iterator[Aftermath]:
        """If the rest can meet the need, the price does not fall. One for each range of prices.

        To push the price above the bottom of a range, the quitters must take away all the supply
        that is spare there. The stayers are asked for no more than they supply at its top.
        """
        supply_at = Supply(self._costs)
        low = self._plan.price
        rise = 0.1 / len(self._recruits)  # well under what one typical quitter causes
        quitters = 1
        forfeit = float(self._first_cost.min())
        while quitters <= self._size:
            high = self._plan.price * (1 + rise)
            at_most = supply_at(high * _ABOVE_TIES)
            yield self._bounded(self._need, low, at_most, quitters, forfeit)

            supplied = supply_at(high)
            if high == np.inf or (supplied >= self._costs.max_effort / _ABOVE_TIES).all():
                return
            spare = float(supplied.sum()) - self._need * _ABOVE_TIES
            own = supplied[self._recruits]
            quitters = 1 + int(np.searchsorted(np.cumsum(np.sort(own)[::-1]), spare))
            forfeit = max(_least_cost_of(spare, own, self._first_cost), self._cheapest(quitters))
            low = high
            rise *= _RISE_GROWTH

    def _if_short(self) -> Iterator[Aftermath]:
        """If they cannot, all work flat out, at a price that may be lower than the first."""
        most = self._costs.max_effort
        left = most.sum() - np.cumsum(np.sort(most[self._recruits])[::-1])
        dearest_first = np.append(np.sort(_price_of_full_effort(self._costs))[::-1], np.inf)
        counts = np.arange(1, self._size + 1)
        for group in np.array_split(counts, min(self._size, _MOST_GROUPS)):
            fewest = int(group[0])
            most_gone = int(group[-1])
            supply = max(float(left[most_gone - 1]), 0.0)
            if supply < self._need:
                price = float(dearest_first[most_gone])
                yield self._bounded(supply, price, most, fewest, self._cheapest(fewest))

    def _bounded(
        self, supply: float, price: float, effort: Floats, quitters: int, forfeit: float
    ) -> Aftermath:
        """`effort` bounds each sensor's from above, and `forfeit` the quitters' cost from below."""
        stayers = self._size - quitters
        cost = self._costs(effort)[self._recruits]
        return Aftermath(
            supply=supply,
            price=price,
            effort=_largest(effort[self._recruits], stayers),
            cost=_largest(cost, stayers),
            gain=self._goal.margin * (_largest(cost - self._first_cost, stayers) - forfeit),
        )

    def _cheapest(self, count: int) -> float:
        return float(np.sort(self._first_cost)[:count].sum())


def _largest(values: Floats, count: int) -> float:
    """The largest total of up to `count` of the values."""
    return float(np.sort(np.maximum(values, 0.0))[::-1][:count].sum())


def _least_cost_of(amount: float, effort: Floats, cost: Floats) -> float:
    """The least cost of sensors whose efforts add up to this amount, if parts of them counted."""
    order = np.argsort(ratio(cost, effort))
    efforts = np.append(0.0, np.cumsum(effort[order]))
    costs = np.append(0.0, np.cumsum(cost[order]))
    return float(np.interp(amount, efforts, costs))


def _price_of_full_effort(costs: Costs) -> Floats:
    """A lower bound for each sensor: the price must be at least the slope of any chord to there."""
    most = costs.max_effort
    starts = [costs.snap(share * most) for share in _CHORD_STARTS]
    slopes: Floats = np.max([ratio(costs(most) - costs(x), most - x) for x in starts], axis=0)
    return slopes
