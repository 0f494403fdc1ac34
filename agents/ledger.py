"""The state of the sensors, by column. A `Sensor` is a view of one row."""

from collections.abc import Sequence

import numpy as np

from ..mechanism.arrays import Floats
from ..mechanism.contract import Contract, Contracts


class Ledger:
    """Each array holds the latest round, and is replaced rather than changed."""

    COLUMNS = (
        "effort",
        "measurement",
        "estimate",
        "reported_measurement",
        "reported_estimate",
        "payment",
        "cost",
        "utility",
        "regret",
    )
    effort: Floats
    measurement: Floats
    estimate: Floats
    reported_measurement: Floats
    reported_estimate: Floats
    payment: Floats
    cost: Floats
    utility: Floats
    regret: Floats

    def __init__(self, names: Sequence[str], contracts: Contracts) -> None:
        self.names = names
        self.policy_names: list[str] = []
        self.policy = np.zeros(len(names), np.int16)
        self.attributes: dict[str, np.ndarray] = {}
        """Those of users' sensors and policies that the scenario records."""
        self.post(contracts)
        nothing = np.zeros(len(names))
        for column in self.COLUMNS:
            setattr(self, column, nothing)

    def post(self, contracts: Contracts) -> None:
        self.contracts = contracts
        self._single: dict[int, Contract] = {}

    def contract(self, row: int) -> Contract:
        """One sensor's contract, as plain numbers."""
        if (contract := self._single.get(row)) is None:
            contract = self._single[row] = Contract._make(c.item(row) for c in self.contracts)
        return contract
