"""Each sensor's totals over a run, whether or not its rounds are recorded."""

import numpy as np
import pandas as pd

from ...mechanism.rules.settlement import Payslips
from ..engine.model import SensingGame
from ..engine.other_deviations import last_opt_out_gain, memory_gain
from ..engine.rounds import Round
from .standard_errors import RunningMean
from .straying import Straying


class Totals:
    def __init__(self, model: SensingGame) -> None:
        sensors = len(model.ledger.names)
        self._model = model
        self.rounds = 0
        self._payment = np.zeros(sensors)
        self._adjustment = np.zeros(sensors)
        """What paydays have paid beyond what was earned."""
        self._utility = RunningMean(sensors, model.memory)
        self._straying = Straying(model)

    def add(self, played: Round) -> None:
        self.rounds += 1
        self._payment += played.earned
        self._utility.add(self._model.ledger.utility)
        self._utility.end_round(self.rounds)
        self._straying.add(played)

    def add_payday(self, payslips: Payslips) -> None:
        self._adjustment += payslips.adjustment

    def frame(self) -> pd.DataFrame:
        ledger = self._model.ledger
        rounds = self.rounds or np.nan
        columns = {
            "name": ledger.names,
            "policy": pd.Categorical.from_codes(ledger.policy, ledger.policy_names),
            "last_effort": ledger.effort,
            "last_regret": ledger.regret,
            "rounds_off_contract": self._straying.rounds,
            "mean_payment": (self._payment + self._adjustment) / rounds,
            "mean_utility": (self._utility.total + self._adjustment) / rounds,
            "mean_utility_se": self._utility.error(rounds),
            "mean_gain": self._straying.mean_gain,
            "mean_gain_se": self._straying.gain_error,
            "first_round_off_contract": self._straying.first_round,
            "provoked": self._straying.provoked,
            "last_opt_out_gain": last_opt_out_gain(self._model),
            "memory_gain": memory_gain(self._model),
        }
        return pd.DataFrame(columns)
