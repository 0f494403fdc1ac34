"""Which values would give a copier away. People round their answers, and so agree by chance."""

import numpy as np
import pandas as pd

from ...mechanism.arrays import Bools, Floats, Ints

_FINE = 1e-6
"""Chance does not make two people agree to within this many standard deviations of their noise."""
_ROUNDING = 1e-15
"""The relative error that reading and dividing leave in a round number."""


def telling_values(value: Floats, task: Ints, noise: Floats) -> Floats:
    """The values that are written too finely for two to be equal by chance, and NaN for the rest.

    `noise` is each report's standard deviation. A converted scale has many digits but few values,
    so none counts from the first task that repeats a value of an earlier one.
    """
    with np.errstate(over="ignore", invalid="ignore"):
        steps = value / 10 ** np.floor(np.log10(_FINE * noise))
        fine: Bools = np.abs(steps - np.rint(steps)) > _FINE + _ROUNDING * np.abs(steps)
        fine &= value != value.astype(np.float32)
    first_task = pd.Series(task[fine]).groupby(value[fine]).transform("min").to_numpy()
    repeating = task[fine][task[fine] > first_task]
    if len(repeating):
        fine &= task < repeating.min()
    return np.where(fine, value, np.nan)
