"""What straying gained in a run, beyond each round's earnings: by paydays, and by false offers."""

from typing import NamedTuple

import numpy as np

from ...mechanism.arrays import Bools, Floats
from ...mechanism.contract import Contracts
from ...mechanism.exact import StageGame
from ...mechanism.plan import make_plan
from ...mechanism.prospects import Prospects
from ...mechanism.recruiting.recruiter import Candidates
from ...mechanism.rules.settlement import Payslips
from ..engine.counterfactuals import pay_for
from ..engine.model import SensingGame
from ..engine.rounds import Round
from .standard_errors import Batches


class PaidGain:
    """Each sensor's payslips and costs, against those of doing as asked on the same draws."""

    def __init__(self, model: SensingGame) -> None:
        sensors = len(model.ledger.names)
        self._model = model
        self._extra_earned = np.zeros(sensors)
        """In the present period."""
        self.total = np.zeros(sensors)
        self.differs = np.zeros(sensors, bool)
        """For whom a payday has made a difference, in its own play or in doing as asked."""
        self._periods = Batches(model.played.settlement.period)

    def add(self, played: Round, strays: Bools | None) -> None:
        truthful = played.play.game.truthful
        if strays is not None and truthful.game.formulas.pay:
            reports = played.draw.seen_by(truthful)
            as_asked = pay_for(self._model.estimator, reports, played.reference, played.honest)
            extra = np.where(strays, played.earned - as_asked, 0.0)
            self._extra_earned += extra
            self.total += extra + truthful.cost - played.play.cost
        if played.payslips:
            self._payday(played.payslips)

    def _payday(self, payslips: Payslips) -> None:
        as_asked = payslips.earned - self._extra_earned
        its_adjustment = self._model.played.settlement.pay_out(as_asked) - as_asked
        difference = payslips.adjustment - its_adjustment
        self.total += difference
        self.differs |= difference != 0
        self._extra_earned[:] = 0.0
        self._periods.close(self.total.copy())

    def error(self, rounds: float) -> Floats:
        """Of the mean for a round. Each period is one sample, so one alone shows nothing."""
        return np.nan_to_num(self._periods.errors(rounds) + np.zeros(len(self.total)), nan=np.inf)


class FalseOffers(NamedTuple):
    """Under one set of contracts."""

    who: Bools
    gain: Floats
    """What each of those expects in a round, less what it would if all offers were true."""


def false_offers(model: SensingGame, game: StageGame, gone: Bools) -> FalseOffers | None:
    """None if true offers, from all who are left, would have led to the same contracts."""
    crowd = model.crowd
    if not game.goal.recruiter.asks_for_offers:
        return None
    own_offers = np.array([group.offers for group in crowd.groups])[crowd.group_of] & ~gone
    if not own_offers.any():
        return None
    true = _with_true_offers(model, game, gone)
    if np.allclose(game.contracts, true.contracts, rtol=1e-9, atol=0):
        return None
    # One that holds out makes a true offer at the price that it gets, and so is not seen to lie.
    best = model.played.best_offers(model.price) if np.isfinite(model.price) else true.asked
    seen_to_lie = own_offers & ~np.isclose(game.asked, best, rtol=1e-6, atol=0)
    who = seen_to_lie if seen_to_lie.any() else own_offers
    return FalseOffers(who, np.where(who, _utility(model, game) - _utility(model, true), 0.0))


def _with_true_offers(model: SensingGame, game: StageGame, gone: Bools) -> StageGame:
    left = np.flatnonzero(~gone)
    contracts = Contracts.blank(len(gone))
    goal = game.goal
    if len(left) >= (2 if goal.needs_peer else 1):
        plan = make_plan(Candidates(game.costs, ask=model.played.best_offers).take(left), goal)
        contracts = plan.contracts.spread(left, len(gone))
        goal = goal.after(plan.mse)
    return StageGame(goal, contracts, game.costs, goal.prior, game.formulas)


def _utility(model: SensingGame, game: StageGame) -> Floats:
    """What each sensor expects to be paid for doing as asked, less what that costs it."""
    prospects = Prospects(game.truthful, model.played.settlement, model.played.audit_rate)
    return game.planned_pay + prospects.forgiven - game.truthful.cost
