"""Paydays: limited liability, for a crowd that cannot be fined."""

import numpy as np

from ..arrays import Floats
from .settlement import Settlement


class Paydays(Settlement):
    """A balance is paid if it is above zero, and forgiven if it is not."""

    never_fines = True

    def pay_out(self, balance: Floats) -> Floats:
        return np.maximum(balance, 0.0)
