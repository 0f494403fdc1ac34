"""Cheating in the offer, under a posted price."""

import numpy as np

from ...mechanism.arrays import Floats, ratio
from ...mechanism.strategy import Signal, Strategy
from ..policy import View
from .options import NonNegative, options
from .steady import Steady


@options
class Withholder(Steady):
    """Offers a `share` of its best supply, to push a posted price up; nothing below `min_price`.

    A share above 1 offers too much. With an `amount`, it offers just that, whatever its costs.
    It then makes the effort that is best under the contract that it got, and reports truthfully.
    """

    share: NonNegative = 0.7
    min_price: NonNegative = 0.0
    amount: NonNegative | None = None

    per_sensor = ("share", "min_price")

    def offer(self, view: View, price: float) -> Floats:
        wanted = self.share * super().offer(view, price) if self.amount is None else self.amount
        return np.where(price >= self.min_price, np.minimum(wanted, view.costs.max_effort), 0.0)

    def strategy(self, view: View) -> Strategy:
        like_itself = ratio(1.0, view.contract.effort)
        truthful = Signal(gain=np.ones(view.size), bias=np.zeros(view.size), noise=like_itself)
        return Strategy(view.best_reply(truthful).effort)
