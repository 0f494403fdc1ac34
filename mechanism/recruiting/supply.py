"""What sensors do best to supply at a price for precision."""

import numpy as np

from ..arrays import Floats
from ..costs import Costs
from .menu import Menu
from .relaxation import Market


class Supply:
    """Call it on a price, for each sensor's effort that maximises price·ξ − c(ξ).

    Of efforts that tie, it gives the largest.
    """

    def __init__(self, costs: Costs) -> None:
        leaders, self._kind = np.unique(costs.twins(), return_inverse=True)
        kinds = costs.take(leaders)
        menu = Menu.of(kinds, np.ones(len(kinds)), kinds.all_pieces(), need=np.inf, slack=0.0)
        self._market = Market(menu, menu.root()._replace(high=kinds.max_effort))

    def __call__(self, price: float) -> Floats:
        with np.errstate(over="ignore"):
            offers: Floats = self._market.answer(price).effort[self._kind]
        return offers
