"""A run's payslips, as a frame."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...mechanism.errors import InputError
from ...mechanism.rules.settlement import Payslips
from ..limits import free_memory
from ..scenario import Scenario

AMOUNTS = ("earned", "paid", "forfeited")
_ROW_BYTES = 64
"""For a row of the frame, and the arrays that it is made from."""


def payslips_frame(paydays: Sequence[Payslips], names: Sequence[str]) -> pd.DataFrame:
    """A row for each period and sensor."""
    codes = np.tile(np.arange(len(names)), len(paydays))
    columns = {
        "period": np.repeat(np.array([each.period for each in paydays], int), len(names)),
        "sensor": pd.Categorical.from_codes(codes, pd.Index(names, dtype=str)),
    }
    for amount in AMOUNTS:
        columns[amount] = np.array([getattr(each, amount) for each in paydays], float).reshape(-1)
    return pd.DataFrame(columns, copy=False)


def check_room_for_payslips(scenario: Scenario) -> None:
    if scenario.settlement.pays_what_is_earned:
        return
    rows = len(scenario.roster) * math.ceil(scenario.rounds / scenario.settlement.period)
    needed = rows * _ROW_BYTES
    if needed > 10**8 and needed > 0.8 * free_memory():
        raise InputError(
            f"The {rows:,} payslips of this run need {needed / 1e9:,.1f} GB of memory, which "
            "cannot be spared. Play fewer rounds, or raise mechanism.pay_period."
        )
