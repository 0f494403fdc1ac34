"""What a sensor gains under a posted price by offering too little or too much."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...mechanism.arrays import Bools, Floats, ratio
from ...mechanism.gambling import Gamble
from ...mechanism.kinds import Kinds, kinds_of
from ...mechanism.offering import Offer, OfferSearch
from ...simulator.engine.exactness import Claim
from ..experiment import Experiment
from ..periods import period_played
from . import assumptions, balances
from .finding import Finding, Kind

_MOST_KINDS = 6
_FEWEST_KINDS = 2
_SENSORS_ASKED = 30_000
"""Each trial offer asks the whole roster again, so a large one has fewer kinds examined."""
_EXACT = balances.Accuracy(of_gain=0.0, of_deviation=0.0, bounds_the_best=True)
_ROUNDING = 1e-8


class _Solved(NamedTuple):
    """For one examined sensor."""

    start: float
    """Its utility as it plays now."""
    as_offered: float
    """The most that it can have without changing its offer."""
    deviation: float
    best: Offer
    hold_out: Offer | None


def offers_matter(experiment: Experiment) -> bool:
    """Whether any sensor might gain by another offer."""
    exactness = experiment.exactness
    if exactness.holds(Claim.NO_OFFERS):
        return False
    if np.isnan(experiment.scenario.design().price):  # the prior suffices, so nobody is asked
        return False
    # A reference that is noisier than designed costs more under a steeper contract.
    proved = exactness.holds(Claim.TRUE_OFFER_IS_BEST) and balances.all_truthful(experiment.start)
    return not proved or balances.has_floor(experiment) or bool(experiment.free.any())


@dataclass(frozen=True, eq=False)
class OtherOffers:
    """For the sensors `among` these, hired or not, in a game where `offers_matter`."""

    experiment: Experiment
    among: Bools

    @cached_property
    def _has_floor(self) -> bool:
        return balances.has_floor(self.experiment)

    @cached_property
    def _obstacle(self) -> str:
        experiment = self.experiment
        game = experiment.game
        if not game.recruited.any():
            return "nobody is hired"
        if self._has_floor and (reason := balances.why_unknown(experiment)):
            return reason
        reason = experiment.exactness.why_not(Claim.PAY_BY_RULE)
        return reason or ("" if game.traits.pure else game.solver.obstacle)

    @cached_property
    def _doubt(self) -> str:
        experiment = self.experiment
        if self._obstacle:
            return ""
        if not experiment.game.traits.rewards_true_offers:  # so nothing bounds the offers not tried
            return "this rule is not known to reward a true offer"
        if self._has_floor:
            return balances.why_approximate(experiment)
        return experiment.exactness.why_not(
            Claim.EXPECTED_PAY | Claim.BEST_LINEAR_REPLY | Claim.NORMAL_NOISE | Claim.PRIOR_IS_RIGHT
        )

    @cached_property
    def _known(self) -> Bools:
        experiment = self.experiment
        if self._obstacle:
            return np.zeros(len(self.among), bool)
        undescribed = experiment.undescribed
        described = ~experiment.game.affected_by(undescribed) & ~undescribed
        if undescribed.any():  # one that is not hired might be compared with anyone
            described &= experiment.game.recruited
        known: Bools = self.among & described
        return known

    @cached_property
    def _kinds(self) -> Kinds:
        start = self.experiment.start
        most = int(np.clip(_SENSORS_ASKED // len(self.among), _FEWEST_KINDS, _MOST_KINDS))
        most = _FEWEST_KINDS if self._doubt else most
        # Sensors with the same contract may yet offer differently at other prices.
        own_offers = np.cumsum(self.experiment.free, dtype=float) * self.experiment.free
        return kinds_of(start.situation, self._known, most, own_offers, *start.profile)

    @cached_property
    def search(self) -> OfferSearch:
        scenario = self.experiment.scenario
        return OfferSearch(
            play=self.experiment.start,
            offers=scenario.first_offers,
            max_price=scenario.mechanism.max_price,
            period=period_played(scenario) if self._has_floor else None,
            audit_rate=scenario.audit_rate,
            noise_degrees=scenario.actual.noise_degrees,
        )

    @cached_property
    def _solved(self) -> list[_Solved]:
        return [self._solve(row) for row in self._kinds.examined.tolist()]

    def _solve(self, row: int) -> _Solved:
        play = self.experiment.start
        game = play.game
        rows = np.array([row])
        best = self.search.best_offer(row)
        start = 0.0
        deviation = game.pay_scale[game.recruited].mean()
        as_offered = 0.0
        if game.recruited[row]:
            own = play.profile.take(rows)
            pay = game.solver.expected_pay(play.situation.take(rows), own, rows)[0]
            start = pay - play.cost[row]
            deviation = game.contracts.gamma[row]
            as_offered = self.search.best_under(play, row).utility
            if self.search.period:
                gamble = Gamble(balances.earner_at(self.experiment, row))
                start = gamble.steady_utility(own, self.search.period)[0]
        hold_out = self.search.best_hold_out(row, also_try=best.amount)
        return _Solved(start, as_offered, deviation, best, hold_out)

    def _finding(self, kind: Kind, offers: list[Offer | None]) -> Finding:
        """An offer counts only if it does better than the sensor could under its present one."""
        gain = np.zeros(len(offers))
        for place, (each, offer) in enumerate(zip(self._solved, offers, strict=True)):
            if offer and offer.utility > each.as_offered + _ROUNDING * each.deviation:
                gain[place] = max(offer.utility - each.start, 0.0)
        accuracy = balances.COMPUTED if self._has_floor else _EXACT
        if self._doubt:
            accuracy = balances.APPROXIMATE
        unbounded = np.isinf(gain)
        deviation = np.array([each.deviation for each in self._solved]) * (gain > 0)
        low, high = accuracy.bounds(np.where(unbounded, 0.0, gain), deviation)
        bounds = np.where(unbounded, np.inf, low), np.where(unbounded, np.inf, high)
        pay = self.experiment.game.pay_scale
        return balances.spread_finding(kind, self._kinds, pay, gain, bounds)

    @cached_property
    def holding_out(self) -> Finding:
        offers = [each.hold_out for each in self._solved]
        found = self._finding("hold_out", offers)
        return replace(found, note=self._best_of(found, offers))

    @cached_property
    def misoffering(self) -> Finding:
        """By one offer at any price. No offer at all gains more than `high`."""
        offers: list[Offer | None] = [each.best for each in self._solved]
        found = self._finding("offer", offers)
        unknown = self.among & ~self._known
        high = np.maximum(found.high, self.holding_out.high)
        clauses = [found.assumption]
        if self._has_floor or not balances.all_truthful(self.experiment.start):
            clauses.append(assumptions.ONLY_THOSE_TRIED)
        notes = [self._best_of(found, offers), balances.examined_note(self.experiment, self._kinds)]
        if self._doubt:
            notes.append(f"The gains from other offers are approximate, since {self._doubt}.")
        if unknown.any():
            reason = self._obstacle or "no steady strategy describes their play or their references"
            notes.append(
                f"Other offers were not worked out for {unknown.sum():,} of the sensors, since "
                f"{reason}. To try some, give deviate_together the policy withholder."
            )
        return replace(
            found,
            high=np.where(unknown, np.inf, high),
            note=" ".join(filter(None, notes)),
            assumption=assumptions.joined(clauses),
        )

    @property
    def best_amount(self) -> Floats:
        """For each sensor, the offer that gains `misoffering`; else its present one."""
        asked = self.experiment.game.asked
        kinds = self._kinds
        amounts = kinds.spread(np.array([each.best.amount for each in self._solved]))
        size = np.where(kinds.covered, 1.0, ratio(asked, kinds.spread(asked[kinds.examined])))
        most = self.experiment.game.costs.max_effort
        return np.where(self.misoffering.gain > 0, np.minimum(size * amounts, most), asked)

    def _best_of(self, found: Finding, offers: list[Offer | None]) -> str:
        """What the examined sensor that gains most does, as a sentence; or "" if none gains."""
        rows = self._kinds.examined
        if not (found.low[rows] > 0).any():
            return ""
        place = int(found.gain[rows].argmax())
        offer = offers[place]
        assert offer is not None
        name = self.experiment.names[rows[place]]
        if np.isinf(offer.utility):
            return f"Nobody can replace {name}, so it can name any price. Set max_price."
        if offer.min_price:
            return f"For that, {name} offers nothing until the price is {offer.min_price:.4g}."
        present = f"{self.experiment.game.asked[rows[place]]:.3g}"
        change = f"{offer.amount:.3g} in place of {present}"
        if f"{offer.amount:.3g}" == present:
            change = f"{offer.amount:.6g} at every price"
        return f"For that, {name} offers {change}, and supplies {offer.effort:.3g}."
