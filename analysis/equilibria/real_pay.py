"""The deviations that paydays and offers add, and which a round's regret leaves out."""

from copy import copy
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ...mechanism.arrays import Bools
from ...mechanism.exact import Play
from ...simulator.engine.exactness import Claim, Exactness
from ...simulator.scenario import Scenario
from ..experiment import Experiment
from ..variations import everyone_plays
from . import assumptions
from .balances import Balances, has_floor
from .finding import Finding
from .offers import OtherOffers, offers_matter


class RealPay(NamedTuple):
    """Each is None in a game in which that kind of deviation cannot gain."""

    balances: Balances | None
    offers: OtherOffers | None

    @classmethod
    def of(cls, experiment: Experiment, among: Bools | None = None) -> "RealPay":
        """By default for all sensors. One that is not hired could still make an offer."""
        recruited = experiment.game.recruited
        among = np.ones(len(recruited), bool) if among is None else among
        gambles = has_floor(experiment) and (among & recruited).any()
        return cls(
            balances=Balances(experiment, among & recruited) if gambles else None,
            offers=OtherOffers(experiment, among) if offers_matter(experiment) else None,
        )

    @property
    def findings(self) -> list[Finding]:
        findings = [self.balances.gambling] if self.balances else []
        if self.offers:
            findings += [self.offers.misoffering, self.offers.holding_out]
        return findings


class Temptation(NamedTuple):
    """The sum of what each sensor could gain in a round by those deviations."""

    low: float = 0.0
    high: float = 0.0
    how: str = ""
    """The one that gains most, as words that can follow "gain by"."""
    assumption: str = ""


_HOW = {
    "gamble": "playing to their balances",
    "offer": "offering too little or too much",
    "hold_out": "holding out for a higher price",
}
_AT_DESIGN: WeakKeyDictionary[Scenario, Temptation] = WeakKeyDictionary()


def beyond_regret(exactness: Exactness) -> bool:
    """Whether a sensor with no regret in a round might still gain by its balance or its offer."""
    return not exactness.holds(Claim.PAID_AS_EARNED | Claim.NO_OFFERS)


def temptation(experiment: Experiment) -> Temptation:
    findings = RealPay.of(experiment).findings
    if not findings:
        return Temptation()
    # An unexamined sensor's gain is an estimate, so it counts where others' are shown.
    shown = [np.where(each.low.any(), each.gain, 0.0) for each in findings]
    largest = max(findings, key=lambda each: float(each.gain.sum()))
    return Temptation(
        low=float(np.max(shown, axis=0).sum()),
        high=float(np.max([each.high for each in findings], axis=0).sum()),
        how=_HOW[largest.kind],
        assumption=assumptions.joined(each.assumption for each in findings),
    )


def temptation_at_design(scenario: Scenario) -> Temptation:
    """When all make true offers and do as asked. It is worked out once for each scenario."""
    if scenario not in _AT_DESIGN:
        truthful = everyone_plays(scenario, "truthful")
        if scenario.mechanism.estimator:  # a saved run's may not be at hand
            _AT_DESIGN[scenario] = Temptation(high=np.inf)
        else:
            _AT_DESIGN[scenario] = temptation(Experiment(truthful, believed=True))
    return _AT_DESIGN[scenario]


def starting_from(experiment: Experiment, play: Play) -> Experiment:
    """A copy of an experiment in which all hold steady strategies, with these in their place."""
    other = copy(experiment)
    other.start = play
    return other
