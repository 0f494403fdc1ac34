"""The sensor as a Mesa agent."""

import random
from collections.abc import Mapping
from functools import cached_property
from typing import Any, Protocol

import mesa
import numpy as np

from ..mechanism.arrays import Floats
from ..mechanism.contract import Contract
from ..mechanism.costs import Costs
from ..mechanism.errors import InputError
from ..mechanism.strategy import Profile, Strategy
from .ledger import Ledger

FIRST_SENSOR_ID = 3
"""The `unique_id` of the first sensor. The estimator has 1, and the honest sensor 2."""


class Rows(Protocol):
    """The arrays of which a sensor is one row."""

    ledger: Ledger
    costs: Costs

    def best_replies(self) -> Profile: ...

    def best_offers(self, price: float) -> Floats: ...


def release(model: object) -> None:
    """Let a model be freed. Mesa 3.3 keeps each one in a table of id counters for ever."""
    getattr(mesa.Agent, "_ids", {}).pop(model, None)


class _Column:
    """A sensor's entry in the ledger column of the same name."""

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, sensor: "Sensor", owner: type) -> float:
        if sensor is None:
            return self
        value: float = getattr(sensor._rows.ledger, self.name).item(sensor._row)
        return value


class _Kept(_Column):
    def __set__(self, sensor: "Sensor", value: Any) -> None:
        raise AttributeError(
            f"{self.name} is kept by the game. Return your choice from choose_effort or report."
        )


class Sensor(mesa.Agent):  # type: ignore[misc]
    """One sensor's latest round.

    Subclass it, overriding any of `step`, `offer`, `choose_effort`, `report` and `learn`, and give
    the class as a group's `policy`. `remove()` is quitting: the sensor finishes the round in
    progress, and plays no more.

    Args:
        model: The game. A subclass gets a stand-in that holds only what the sensor may know.

    Attributes:
        effort: The precision with which it measured.
        measurement: What it found.
        estimate: What it then believed the truth to be.
        reported_measurement: What it said that it found.
        reported_estimate: What it said that it believed.
        payment: What it earned.
        cost: What its effort cost it.
        utility: What it earned, less that cost.
        regret: What its best deviation would have gained; NaN if that is not known.
        balance: With paydays, what it had earned since the last one, as the round began.
    """

    effort = _Kept()
    measurement = _Kept()
    estimate = _Kept()
    reported_measurement = _Kept()
    reported_estimate = _Kept()
    payment = _Kept()
    cost = _Kept()
    utility = _Kept()
    regret = _Column()
    balance = _Column()

    unique_id: int
    _rows: Rows
    _row: int
    _number: int

    def __init__(self, model: Any) -> None:
        if not hasattr(self, "_rows"):
            raise InputError(
                "Sensors are made by the game, since each needs a cost and a contract. Add a group "
                f'to the scenario, as in {{"count": 3, "policy": {type(self).__name__}, "cost": …}}'
                ", or hand some over to your class with model.set_policy."
            )
        super().__init__(model)
        self.unique_id = FIRST_SENSOR_ID + self._number
        release(model)

    @property
    def name(self) -> str:
        """Its name in the roster."""
        return str(self._rows.ledger.names[self._row])

    @property
    def policy(self) -> str:
        """The name of the policy that it plays."""
        ledger = self._rows.ledger
        return str(ledger.policy_names[ledger.policy[self._row]])

    @property
    def contract(self) -> Contract:
        """`effort`, `cost`, `beta`, `gamma` and `expected_pay`; zeros if it is not recruited."""
        return self._rows.ledger.contract(self._row)

    @cached_property
    def max_effort(self) -> float:
        """The most precision that it can supply."""
        return float(self._rows.costs.max_effort[self._row])

    def costs(self, effort: float) -> float:
        """What an effort would really cost it.

        Args:
            effort: A precision. If it cannot make that one, the nearest that it can is priced.

        Returns:
            The cost.
        """
        own = self._rows.costs.take(np.array([self._row]))
        return float(own(own.snap(np.array([effort], float)))[0])

    @cached_property
    def rng(self) -> np.random.Generator:
        """Its own random stream, which does not depend on the process that hosts it."""
        entropy = getattr(self._rows, "entropy", None) or int(self.model.rng.integers(2**63))
        return np.random.default_rng([entropy, self._number])

    @cached_property
    def random(self) -> random.Random:
        """The same as `rng`, for the standard library's methods."""
        return random.Random(int(self.rng.integers(2**63)))

    def best_response(self) -> Strategy:
        """Its best reply to the last strategy played by its reference.

        Returns:
            A strategy whose fields are plain numbers.
        """
        return Strategy(*(column.item(self._row) for column in self._rows.best_replies()))

    def offer(self, price: float) -> float:
        """Answer a posted price. It is asked about many trial prices before one is settled on.

        Args:
            price: What the estimator will pay for each unit of precision.

        Returns:
            The precision that it says that it will supply, from 0 to `max_effort`. By default it is
            the best one at that price, given its real cost.
        """
        return float(self._rows.best_offers(price)[self._row])

    def choose_effort(self) -> float:
        """Choose how hard to measure this round.

        Returns:
            The precision. By default it is the asked one.
        """
        return self.contract.effort

    def report(self, measurement: float, estimate: float) -> tuple[float, float]:
        """Choose what to send.

        Args:
            measurement: What it found.
            estimate: What it believes the truth to be.

        Returns:
            The measurement and the estimate to report. By default they are the true ones.
        """
        return measurement, estimate

    def learn(self, payment: float, reference: float) -> None:
        """Take in the round.

        Args:
            payment: What it earned.
            reference: What its estimate was compared with; NaN if there was nothing.
        """


class SensorMaker:
    """Makes the agents of one class. Each knows its name and id before its `__init__` runs."""

    def __init__(self, cls: type[Sensor]) -> None:
        self.cls = cls

    def overrides(self, hook: str) -> bool:
        return getattr(self.cls, hook) is not getattr(Sensor, hook)

    def make(
        self, model: Any, rows: Rows, row: int, number: int, arguments: Mapping[str, Any]
    ) -> Sensor:
        """`row` is its place in `rows`, and `number` its place in the roster."""
        sensor: Sensor = self.cls.__new__(self.cls)
        sensor._rows = rows
        sensor._row = row
        sensor._number = number
        sensor.unique_id = FIRST_SENSOR_ID + number
        self.cls.__init__(sensor, model, **arguments)
        return sensor
