"""The sensor as a Mesa agent."""

import random
from functools import cached_property
from typing import Any

import mesa
import numpy as np

from ..mechanism.contract import Contracts
from ..mechanism.strategy import Strategy


class _Column:
    """A sensor's entry in the ledger column of the same name."""

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, sensor: "Sensor | None", owner: type) -> Any:
        if sensor is None:
            return self
        return getattr(sensor.model.ledger, self.name).item(sensor._row)

    def __set__(self, sensor: "Sensor", value: Any) -> None:
        raise AttributeError(
            f"{self.name} is kept by the game. Return your choice from choose_effort or report."
        )


class Sensor(mesa.Agent):  # type: ignore[misc]
    """One sensor's latest round.

    Subclass it, overriding any of `step`, `choose_effort`, `report` and `learn`, and give the class
    as a group's `policy`. Its `model` is then a stand-in that holds only what the sensor may know.
    """

    effort = _Column()
    measurement = _Column()
    estimate = _Column()
    reported_measurement = _Column()
    reported_estimate = _Column()
    payment = _Column()
    cost = _Column()
    utility = _Column()

    def __init__(self, model: Any) -> None:
        self._row: int = model._next_row()
        super().__init__(model)

    @property
    def name(self) -> str:
        return str(self.model.ledger.names[self._row])

    @property
    def policy(self) -> str:
        ledger = self.model.ledger
        return str(ledger.policy_names[ledger.policy[self._row]])

    @property
    def contract(self) -> Contracts:
        """`effort`, `cost`, `beta`, `gamma` and `expected_pay`; zeros if it is not recruited."""
        contract: Contracts = self.model.ledger.contract(self._row)
        return contract

    @cached_property
    def rng(self) -> np.random.Generator:
        """Its own random stream, which does not depend on the process that hosts it."""
        return np.random.default_rng(self.model._private_seed(self._row))

    @cached_property
    def random(self) -> random.Random:
        return random.Random(int(self.rng.integers(2**63)))

    def best_response(self) -> Strategy:
        """Its best strategy against the last one played by its reference."""
        return Strategy(*(column.item(self._row) for column in self.model._best_replies()))

    def choose_effort(self) -> float:
        """The effort to make this round."""
        return float(self.contract.effort)

    def report(self, measurement: float, estimate: float) -> tuple[float, float]:
        """The measurement and the estimate to send, given the true ones."""
        return measurement, estimate

    def learn(self, payment: float, reference: float) -> None:
        """Take in the round. `reference` is NaN if there was none."""
