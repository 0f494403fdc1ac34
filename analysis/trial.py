"""One play of a scenario under attack, reduced to a few means."""

from typing import Any, NamedTuple

import numpy as np

from ..mechanism.arrays import Floats, Ints
from ..simulator.engine.model import SensingGame
from ..simulator.scenario import Scenario


class Trial(NamedTuple):
    mse: float
    payment: float
    utility: Floats
    """Each sensor's mean over the rounds."""
    negative_share: float
    """Of all payments to recruits."""
    evictions: int


def play_trial(
    scenario: Scenario, rounds: int, rows: Ints | None = None, policy: Any = None
) -> Trial:
    """The sensors at `rows` play `policy`. Trials of one seed share their truths and noises."""
    model = SensingGame(scenario)
    if rows is not None:
        model._take_over(rows, policy)
    ledger, negative = model.ledger, 0
    utility = np.zeros(len(ledger.names))
    for _ in range(rounds):
        model.step()
        utility += ledger.utility
        negative += int(np.count_nonzero(ledger.payment < 0))
    figures = model.datacollector.model_vars
    return Trial(
        float(np.mean(figures["squared_error"])),
        float(np.mean(figures["total_payment"])),
        utility / rounds,
        negative / max(sum(figures["recruits"]), 1),
        sum(event.event == "evicted" for event in model.events),
    )
