"""The adapter that makes a `Sensor` subclass one more policy."""

from collections.abc import Mapping
from operator import length_hint
from typing import Any

import mesa
import numpy as np

from ...mechanism.arrays import Floats
from ...mechanism.strategy import Profile, Strategy
from ..ledger import Ledger
from ..policy import Outcome, Policy, View
from ..sensor import Sensor
from .messages import Culprit

_PAIR = np.dtype([("measurement", float), ("estimate", float)])


def release(model: object) -> None:
    """Let a model be freed. Mesa 3.3 keeps each one in a table of id counters for ever."""
    getattr(mesa.Agent, "_ids", {}).pop(model, None)


class Desk:
    """The `model` of a subclassed sensor: its own group's messages and nothing of the world."""

    def __init__(self, view: View, label: str) -> None:
        self._view = view
        self._entropy = int(view.rng.integers(2**63))
        self._best: tuple[object, object, Profile] | None = None
        self._rows = 0
        self.ledger = Ledger(view.names, view.contract)
        self.ledger.policy_names.append(label)
        self.round, self.prior_mean, self.prior_precision = 0, view.prior_mean, view.prior_precision

    def brief(self, view: View) -> None:
        self._view, self.round = view, view.round
        if view.new_contract:
            self.ledger.post(view.contract)

    def _next_row(self) -> int:
        self._rows += 1
        return self._rows - 1

    def register_agent(self, agent: Sensor) -> None:
        """The real model registers it."""

    def _private_seed(self, row: int) -> list[int]:
        return [self._entropy, int(self._view.numbers[row])]

    def _best_replies(self) -> Profile:
        view = self._view
        assert view.reference is not None
        if (
            not self._best
            or self._best[0] is not view.reference
            or self._best[1] is not view.contract
        ):
            best = Profile.of(view.best_reply(view.reference), view.contract.effort)
            self._best = view.reference, view.contract, best
        return self._best[2]


class Subclassed(Policy):
    """Calls the hooks of one agent for each sensor."""

    told = ("reference",)  # shown only through Sensor.best_response

    def __init__(self, sensor: type[Sensor], arguments: Mapping[str, Any]) -> None:
        self._sensor, self._arguments = sensor, arguments

    def copy(self) -> "Subclassed":
        return Subclassed(self._sensor, self._arguments)

    def _overrides(self, hook: str) -> bool:
        return getattr(self._sensor, hook) is not getattr(Sensor, hook)

    def uses(self, hook: str) -> bool:
        return hook == "learn" or self._overrides(hook)

    def begin(self, view: View) -> None:
        self._desk = Desk(view, self._sensor.__name__)
        self.agents = [self._sensor(self._desk, **self._arguments) for _ in range(view.size)]
        for agent, number in zip(self.agents, view.numbers.tolist(), strict=True):
            agent.unique_id = number + 3  # as in the real model
        release(self._desk)

    def _each(self, hook: str, *columns: Floats, answer: Any = object) -> Any:
        """Call a hook of every agent, and gather the answers in an array of this dtype."""
        agents = iter(self.agents)
        answers = map(getattr(self._sensor, hook), agents, *(column.tolist() for column in columns))
        try:
            return np.fromiter(answers, answer, len(self.agents))
        except (Exception, SystemExit) as error:
            raise Culprit(self.agents[-1 - length_hint(agents)].name) from error

    def choose(self, view: View) -> Strategy:
        self._desk.brief(view)
        if self._overrides("step"):
            self._each("step")
        effort = view.costs.snap(self._each("choose_effort", answer=float))
        self._desk.ledger.effort = effort * (view.contract.effort > 0)
        return Strategy(effort)

    def report(self, view: View, measurement: Floats, estimate: Floats) -> tuple[Floats, Floats]:
        ledger = self._desk.ledger
        ledger.measurement, ledger.estimate = measurement, estimate
        pairs = self._each("report", measurement, estimate, answer=_PAIR)
        ledger.reported_measurement = pairs["measurement"]
        return pairs["measurement"], pairs["estimate"]

    def learn(self, view: View, outcome: Outcome) -> None:
        ledger = self._desk.ledger
        vars(ledger).update({k: v for k, v in outcome._asdict().items() if k in Ledger.COLUMNS})
        ledger.utility = outcome.payment - outcome.cost
        if not self._overrides("report"):
            ledger.reported_measurement = outcome.measurement
        if self._overrides("learn"):
            self._each("learn", outcome.payment, outcome.reference)
