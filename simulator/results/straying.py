"""Who left its contract in a run, when, why, and what that gained it."""

from typing import NamedTuple

import numpy as np

from ...mechanism.arrays import Bools, Floats
from ..engine.counterfactuals import pay_for
from ..engine.model import SensingGame
from ..engine.rounds import Known, Round
from .paid_gain import FalseOffers, PaidGain, false_offers
from .standard_errors import FEWEST_AUDITS, RunningMean


class _InARound(NamedTuple):
    who: Bools
    gain: Floats
    """Each sensor's, over doing as asked."""


class Straying:
    """Running totals for each sensor."""

    def __init__(self, model: SensingGame) -> None:
        sensors = len(model.ledger.names)
        self._model = model
        self._game = model.crowd.game
        self._round = 0
        self.rounds = np.zeros(sensors, np.int32)
        """In how many it strayed."""
        self.first_round = np.zeros(sensors, np.int32)
        """In which it first did; 0 if it never has."""
        self._unprovoked = np.zeros(sensors, bool)
        """Who has strayed in a way that another's straying does not account for."""
        self._gain = np.zeros(sensors)
        self._sampled_gain = RunningMean(sensors, model.memory)
        """The part of the gain that no formula gave, and so has a standard error."""
        self._ever_sampled = np.zeros(sensors, bool)
        self._forgone: Floats | None = None
        """What each cheat that was evicted goes on losing in every round."""
        self._may_pick_rounds: Bools | None = None
        """Who has sent a report that was void, or that no strategy describes."""
        self._last_known: Known | None = None
        self._last: _InARound | None = None
        self._paid = PaidGain(model) if model.accounts else None
        self._gone = model.departures.gone.copy()
        """Before the latest round."""
        self._false_offers: FalseOffers | None = None
        self._by_contracts = np.zeros(sensors)
        """The gain from being offered other contracts, or none, which no round's pay shows."""

    def add(self, played: Round) -> None:
        self._round += 1
        if played.play.game is not self._game or self._round == 1:
            self._false_offers = false_offers(self._model, played.play.game, self._gone)
        if self._model.departures.due:
            self._gone = self._model.departures.gone.copy()
        sampled = self._sampled(played.known)
        # Where formulas hold, who strays and what that gains follow from the strategies alone.
        if played.known is not self._last_known or sampled is not None:
            self._last_known = played.known
            self._last = self._in_round(played, sampled)
        if self._last is not None:
            self.rounds += self._last.who
            self._gain += self._last.gain
            if sampled is not None:
                self._sampled_gain.add(np.where(sampled, self._last.gain, 0.0))
                self._ever_sampled |= sampled
        if played.play.game is not self._game:
            self._note_evictions()
            self._game = played.play.game
        if self._forgone is not None:
            self._by_contracts -= self._forgone
        if self._false_offers:
            self._by_contracts += self._false_offers.gain
        if self._paid:
            self._paid.add(played, self._last.who if self._last else None)
        self._sampled_gain.end_round(self._round)

    def _sampled(self, known: Known) -> Bools | None:
        """Whose gain in this round must be taken as it was paid, if anyone's.

        A sensor that has once left its strategy may keep to it only when that is lucky. So from
        then on, no expectation stands in for its pay, or for that of those paid against it.
        """
        for odd in (known.void, known.free_form):
            if odd is not None:
                before = self._may_pick_rounds
                self._may_pick_rounds = odd if before is None else before | odd
        if self._may_pick_rounds is None:
            return known.gain_unknown
        affected = known.play.game.affected_by(self._may_pick_rounds)
        return affected if known.gain_unknown is None else affected | known.gain_unknown

    def _in_round(self, played: Round, sampled: Bools | None) -> _InARound | None:
        ledger = self._model.ledger
        who = played.play.off_effort
        if ledger.reported_estimate is not ledger.estimate:
            who = who | (ledger.reported_estimate != ledger.estimate)
        if ledger.reported_measurement is not ledger.measurement:
            lies = ledger.reported_measurement != ledger.measurement
            who = who | lies
            self._unprovoked |= lies  # no reference, however wrong, is a reason for that lie
        if self._false_offers:
            who = who | self._false_offers.who
            self._unprovoked |= self._false_offers.who
        if not who.any():
            return None
        for ring in played.play.rings:
            self._unprovoked |= who & ring.members
        self._note_newcomers(played, who & (self.first_round == 0))
        return _InARound(who, self._gain_over_truthful(played, sampled))

    def _note_newcomers(self, played: Round, new: Bools) -> None:
        """A sensor is provoked if its reference rests on one that strayed in an earlier round."""
        if new.any():
            provoked = played.play.game.affected_by(self.first_round > 0)
            self._unprovoked |= new & ~provoked
            self.first_round[new] = self._round

    def _gain_over_truthful(self, played: Round, sampled: Bools | None) -> Floats:
        """What each sensor got, less what doing as asked would have, against the same reference.

        It is an exact expectation but for the `sampled`, and NaN if the rule has no formula.
        """
        play = played.play
        if sampled is None or not play.game.formulas.pay:
            return play.gain
        truthful = play.game.truthful
        reports = played.draw.seen_by(truthful)
        pay = pay_for(self._model.estimator, reports, played.reference, played.honest)
        return np.where(sampled, played.utility - (pay - truthful.cost), play.gain)

    def _note_evictions(self) -> None:
        """A cheat that is evicted goes on losing whatever doing as asked would have left it."""
        before = self._game
        evicted = [event.sensor for event in self._model.events if event.event == "evicted"]
        rows = self._model.played.roster.find(evicted)
        rows = rows[before.recruited[rows] & (self.rounds[rows] > 0)]
        surplus = np.maximum(before.planned_pay - before.truthful.cost, 0)
        if self._forgone is None:
            self._forgone = np.zeros(len(surplus))
        self._forgone[rows] = surplus[rows]

    @property
    def provoked(self) -> Bools:
        """Who strayed only after its reference had, and only in its effort and its estimate."""
        provoked: Bools = (self.rounds > 0) & ~self._unprovoked
        return provoked

    @property
    def mean_gain(self) -> Floats:
        """Where a payday made a difference, it is what was paid, and no expectation."""
        gain = self._gain
        if self._paid:
            gain = np.where(self._as_paid, self._paid.total, gain)
        return np.where(self.rounds > 0, (gain + self._by_contracts) / (self._round or np.nan), 0.0)

    @property
    def _as_paid(self) -> Bools:
        assert self._paid is not None
        return self._paid.differs & (self.rounds > 0) & ~np.isnan(self._gain)

    @property
    def gain_error(self) -> Floats:
        error = self._sampled_gain.error(self._round or np.nan)
        if self._paid:
            error = np.where(self._as_paid, self._paid.error(self._round or np.nan), error)
        audit_rate = self._model.played.audit_rate
        if audit_rate < 1 and 0 < audit_rate * self._round < FEWEST_AUDITS:
            return np.where(self._ever_sampled, np.inf, error)
        return error
