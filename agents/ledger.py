"""The state of the sensors, by column. A `Sensor` is a view of one row."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..mechanism.arrays import Floats
from ..mechanism.contract import Contract, Contracts


class Assessment(Protocol):
    """Whatever can give a round's regrets. They are dear, so they are worked out on first use."""

    @property
    def regret(self) -> Floats: ...


class _Given(NamedTuple):
    regret: Floats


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
    assessment: Assessment

    def __init__(self, names: Sequence[str], contracts: Contracts) -> None:
        self.names = names
        self.policy_names: list[str] = []
        self.policy = np.zeros(len(names), np.int16)
        self.attributes: dict[str, np.ndarray] = {}
        """Those of users' sensors and policies that the scenario records."""
        self.post(contracts)
        nothing = np.zeros(len(names))
        self.balance: Floats = nothing
        """What each sensor had earned since the last payday, as the latest round began."""
        for column in self.COLUMNS:
            setattr(self, column, nothing)

    @property
    def regret(self) -> Floats:
        return self.assessment.regret

    @regret.setter
    def regret(self, regret: Floats) -> None:
        self.assessment = _Given(regret)

    def snapshot(self) -> dict[str, Any]:
        return vars(self).copy()

    def restore(self, snapshot: dict[str, Any]) -> None:
        vars(self).update(snapshot)

    def post(self, contracts: Contracts) -> None:
        self.contracts = contracts
        self._single: dict[int, Contract] = {}

    def contract(self, row: int) -> Contract:
        """One sensor's contract, as plain numbers."""
        if row not in self._single:
            self._single[row] = Contract._make(column.item(row) for column in self.contracts)
        return self._single[row]
