"""Each sensor's totals over a run, whether or not its rounds are recorded."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ...mechanism.arrays import Bools, Floats
from ..engine.counterfactuals import pay_for
from ..engine.model import SensingGame
from ..engine.rounds import Known, Round
from .standard_errors import FEWEST_AUDITS, Batches


class _Sample:
    """The running sums that give each sensor's mean, and its standard error."""

    def __init__(self, sensors: int, memory: float) -> None:
        self.total = np.zeros(sensors)
        self._squares = np.zeros(sensors)
        self._batches = Batches(memory) if memory else None

    def add(self, values: Floats) -> None:
        self.total += values
        self._squares += values * values

    def end_round(self, rounds: int) -> None:
        if self._batches and rounds % self._batches.length == 0:
            self._batches.close(self.total.copy())

    def error(self, rounds: float) -> Floats:
        variance = np.maximum(self._squares / rounds - (self.total / rounds) ** 2, 0)
        error: Floats = np.sqrt(variance / (rounds - 1 or np.nan))
        if self._batches:
            return np.where(self._squares > 0, self._batches.errors(rounds), error)
        return error


class _Straying(NamedTuple):
    """Who left their contracts in a round, and what each sensor gained over doing as asked."""

    who: Bools
    gain: Floats


class Totals:
    def __init__(self, model: SensingGame) -> None:
        sensors = len(model.ledger.names)
        self._model = model
        self._game = model.crowd.game
        self.rounds = 0
        self._payment = np.zeros(sensors)
        self._utility = _Sample(sensors, model.memory)
        self._rounds_strayed = np.zeros(sensors, np.int32)
        self._gain = np.zeros(sensors)
        self._sampled_gain = _Sample(sensors, model.memory)
        """The part of the gain that no formula gave, and so has a standard error."""
        self._ever_sampled = np.zeros(sensors, bool)
        self._forgone: Floats | None = None
        """What each cheat that was evicted goes on losing in every round."""
        self._last_known: Known | None = None
        self._last_straying: _Straying | None = None

    def add(self, played: Round) -> None:
        self.rounds += 1
        self._payment += played.earned
        self._utility.add(self._model.ledger.utility)
        self._add_straying(played)
        if played.play.game is not self._game:
            self._note_evictions()
            self._game = played.play.game
        if self._forgone is not None:
            self._gain -= self._forgone
        self._utility.end_round(self.rounds)
        self._sampled_gain.end_round(self.rounds)

    def _add_straying(self, played: Round) -> None:
        inexact = played.known.inexact
        # Where formulas hold, who strays and what that gains follow from the strategies alone.
        if played.known is not self._last_known or inexact is not None:
            self._last_known = played.known
            self._last_straying = self._straying(played)
        if self._last_straying is None:
            return
        who, gain = self._last_straying
        self._rounds_strayed += who
        self._gain += gain
        if inexact is not None:
            self._sampled_gain.add(np.where(inexact, gain, 0.0))
            self._ever_sampled |= inexact

    def _straying(self, played: Round) -> _Straying | None:
        ledger = self._model.ledger
        who = played.play.off_effort
        if ledger.reported_estimate is not ledger.estimate:
            who = who | (ledger.reported_estimate != ledger.estimate)
        if ledger.reported_measurement is not ledger.measurement:
            who = who | (ledger.reported_measurement != ledger.measurement)
        return _Straying(who, self._gain_over_truthful(played)) if who.any() else None

    def _gain_over_truthful(self, played: Round) -> Floats:
        """What each sensor got, less what doing as asked would have, against the same reference.

        It is an exact expectation wherever one is known, and NaN if the rule has no formula.
        """
        play = played.play
        inexact = played.known.inexact
        if inexact is None or not play.game.formulas.pay:
            return play.gain
        truthful = play.game.truthful
        reports = played.draw.seen_by(truthful)
        pay = pay_for(self._model.estimator, reports, played.reference, played.honest)
        return np.where(inexact, played.utility - (pay - truthful.cost), play.gain)

    def _note_evictions(self) -> None:
        """A cheat that is evicted goes on losing whatever doing as asked would have left it."""
        before = self._game
        evicted = [event.sensor for event in self._model.events if event.event == "evicted"]
        rows = self._model.played.roster.find(evicted)
        rows = rows[before.recruited[rows] & (self._rounds_strayed[rows] > 0)]
        surplus = np.maximum(before.contracts.expected_pay - before.truthful.cost, 0)
        if self._forgone is None:
            self._forgone = np.zeros(len(surplus))
        self._forgone[rows] = surplus[rows]

    def frame(self) -> pd.DataFrame:
        ledger = self._model.ledger
        rounds = self.rounds or np.nan
        gain_error = self._sampled_gain.error(rounds)
        audit_rate = self._model.played.audit_rate
        if audit_rate < 1 and audit_rate * rounds < FEWEST_AUDITS:
            gain_error = np.where(self._ever_sampled, np.inf, gain_error)
        columns = {
            "name": ledger.names,
            "policy": pd.Categorical.from_codes(ledger.policy, ledger.policy_names),
            "last_effort": ledger.effort,
            "last_regret": ledger.regret,
            "rounds_off_contract": self._rounds_strayed,
            "mean_payment": self._payment / rounds,
            "mean_utility": self._utility.total / rounds,
            "mean_utility_se": self._utility.error(rounds),
            "mean_gain": np.where(self._rounds_strayed > 0, self._gain / rounds, 0.0),
            "mean_gain_se": gain_error,
        }
        return pd.DataFrame(columns)
