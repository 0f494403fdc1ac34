"""Paydays: limited liability, for a crowd that cannot be fined."""

import numpy as np

from ..arrays import Floats
from ..overriding import redefined_since
from .settlement import Settlement


class Paydays(Settlement):
    """A balance is paid if it is above zero, and forgiven if it is not."""

    never_fines = True

    @property
    def only_forgives(self) -> bool:
        return not redefined_since(self, "only_forgives", ("pay_out", "rounds_to_payday"))

    def pay_out(self, balance: Floats) -> Floats:
        return np.maximum(balance, 0.0)
