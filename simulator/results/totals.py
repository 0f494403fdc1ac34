"""Each sensor's totals over a run, whether or not its rounds are recorded."""

import numpy as np
import pandas as pd

from ...mechanism.arrays import Bools, Floats, some
from ...mechanism.exact import Play
from ..engine.counterfactuals import pay_for
from ..engine.model import SensingGame
from .standard_errors import FEWEST_AUDITS, Batches


class Totals:
    def __init__(self, model: SensingGame) -> None:
        self._model, self._game, sensors = model, model.crowd.game, len(model.ledger.names)
        self.rounds, self._strayed = 0, np.zeros(sensors, np.int32)
        self._payment, self._utility, self._squares = np.zeros((3, sensors))
        self._gain, self._noisy_gain, self._noisy_squares = np.zeros((3, sensors))
        self._forgone, self._sampled = np.zeros(0), np.zeros(sensors, bool)
        self._play: Play | None = None
        self._last: tuple[Bools, Floats] | None = None
        self._repeats = 0
        self._batches = Batches(model.memory) if model.memory else None

    def add(self) -> None:
        model, ledger = self._model, self._model.ledger
        if model.crowd.play is self._play and model.inexact is None:
            self._repeats += 1  # who strays, and what that gains, follow from the strategies
        else:
            self._add_repeats()
            self._add_strays()
        if model.crowd.game is not self._game:
            self._note_evictions()
        if len(self._forgone):
            self._gain -= self._forgone
        self.rounds += 1
        self._payment += ledger.payment
        self._utility += ledger.utility
        self._squares += ledger.utility * ledger.utility
        if self._batches and self.rounds % self._batches.length == 0:
            self._batches.close(np.array([self._utility, self._noisy_gain]))

    def _add_strays(self) -> None:
        model, ledger = self._model, self._model.ledger
        strays = model.crowd.play.off_effort
        if ledger.reported_estimate is not ledger.estimate:
            strays = strays | (ledger.reported_estimate != ledger.estimate)
        if ledger.reported_measurement is not ledger.measurement:
            strays = strays | (ledger.reported_measurement != ledger.measurement)
        self._play, self._last = (model.crowd.play if model.inexact is None else None), None
        if some(strays):
            self._last = strays, (gain := self._gain_over_truthful())
            self._strayed += strays
            self._gain += gain
            if model.inexact is not None:
                self._noisy_gain += (noisy := np.where(model.inexact, gain, 0.0))
                self._noisy_squares += noisy * noisy
                self._sampled |= model.inexact

    def _add_repeats(self) -> None:
        if self._repeats and self._last:
            self._strayed += self._last[0] * np.int32(self._repeats)
            self._gain += self._last[1] * self._repeats
        self._repeats = 0

    def _gain_over_truthful(self) -> Floats:
        """What each sensor got, less what doing as asked would have, against the same reference.

        It is an exact expectation but for the sensors in `inexact`, and NaN with no formula.
        """
        model, play = self._model, self._model.crowd.play
        if model.inexact is None or not play.game.formulas.pay:
            return play.gain
        truthful = play.game.truthful
        sent = model.world.measure(truthful)
        pay = pay_for(model.estimator, sent, model.reference, model.honest_reading)
        return np.where(model.inexact, model.ledger.utility - (pay - truthful.cost), play.gain)

    def _note_evictions(self) -> None:
        """A cheat that is evicted goes on losing whatever doing as asked would have left it."""
        model, before, self._game = self._model, self._game, self._model.crowd.game
        evicted = [event.sensor for event in model.events if event.event == "evicted"]
        rows = model.played.roster.find(evicted)
        rows = rows[before.recruited[rows] & (self._strayed[rows] > 0)]
        self._forgone = self._forgone if len(self._forgone) else np.zeros(len(self._gain))
        self._forgone[rows] = np.maximum(before.contracts.expected_pay - before.truthful.cost, 0)[
            rows
        ]

    def frame(self) -> pd.DataFrame:
        self._add_repeats()
        ledger, rounds = self._model.ledger, self.rounds or np.nan

        def error(total: np.ndarray, squares: np.ndarray) -> np.ndarray:
            variance = np.maximum(squares / rounds - (total / rounds) ** 2, 0)
            return np.asarray(np.sqrt(variance / ((rounds - 1) or np.nan)))

        squares = np.array([self._squares, self._noisy_squares])
        errors = error(np.array([self._utility, self._noisy_gain]), squares)
        if self._batches:
            errors = np.where(squares > 0, self._batches.errors(rounds), errors)
        if (rate := self._model.played.audit_rate) < 1 and rate * rounds < FEWEST_AUDITS:
            errors[1] = np.where(self._sampled, np.inf, errors[1])
        columns = {
            "name": ledger.names,
            "policy": pd.Categorical.from_codes(ledger.policy, ledger.policy_names),
            "last_effort": ledger.effort,
            "last_regret": ledger.regret,
            "rounds_off_contract": self._strayed,
            "mean_payment": self._payment / rounds,
            "mean_utility": self._utility / rounds,
            "mean_utility_se": errors[0],
            "mean_gain": np.where(self._strayed > 0, self._gain / rounds, 0.0),
            "mean_gain_se": errors[1],
        }
        return pd.DataFrame(columns)
