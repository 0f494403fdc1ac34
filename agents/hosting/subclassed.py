"""The adapter that makes a `Sensor` subclass one more policy."""

import reprlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...mechanism.arrays import Floats, Ints
from ...mechanism.recruiting.supply import Supply
from ...mechanism.strategy import Profile, Strategy
from ..ledger import Ledger
from ..policy import Outcome, Policy, View

_PAIR = np.dtype([("measurement", float), ("estimate", float)])
"""What a sensor's `report` returns."""


class SensorError(Exception):
    """Raised from another error, to say which one of a policy's sensors it came from."""

    def __init__(self, sensor: str) -> None:
        super().__init__(sensor)
        self.sensor = sensor


class LocalModel:
    """The `model` of a subclassed sensor: its own group's messages and nothing of the world."""

    def __init__(self, view: View, label: str) -> None:
        self.costs = view.costs
        self.ledger = Ledger(view.names, view.contract)
        self.ledger.policy_names.append(label)
        self.entropy = int(view.rng.integers(2**63))
        self.quitting: list[int] = []
        """The `unique_id` of each sensor that has quit."""
        self._game: Any = None
        self._helpers = 0
        self._offers_at: dict[float, Floats] = {}
        self.long_run_mean = view.long_run_mean
        self.persistence = view.persistence
        self.brief(view)

    def brief(self, view: View) -> None:
        """Take in what the sensors are told at the start of a round."""
        self._view = view
        self.round = view.round
        self.last_estimate = view.last_estimate
        self.prior_mean = view.prior_mean
        self.prior_precision = view.prior_precision
        self.ledger.balance = view.balance
        if view.new_contract:
            self.ledger.post(view.contract)
        if view.new_contract or view.new_reference:
            self._best: Profile | None = None

    def best_replies(self) -> Profile:
        """Every sensor's best reply to its reference, worked out once for the whole group."""
        if self._best is None:
            view = self._view
            self._best = Profile.of(view.best_reply(view.reference), view.contract.effort)
        return self._best

    def best_offers(self, price: float) -> Floats:
        """Every sensor's best offer, worked out once for the whole group."""
        if price not in self._offers_at:
            self._offers_at = {price: Supply(self.costs)(price)}
        return self._offers_at[price]

    # What Mesa asks of a model.

    def join(self, game: Any) -> None:
        """In the game's own process, it shares the game's clock and list of agents."""
        self._game = game

    @property
    def steps(self) -> int:
        return int(getattr(self._game, "steps", self.round))

    @property
    def time(self) -> float:
        return float(getattr(self._game, "time", self.steps))

    def register_agent(self, agent: Any) -> None:
        """The game registers sensors. Any other agent is a sensor's helper, with an id below 0."""
        if not hasattr(agent, "choose_effort"):
            self._helpers += 1
            agent.unique_id = -self._helpers

    def deregister_agent(self, agent: Any) -> None:
        if agent.unique_id < 0:
            return
        self.quitting.append(agent.unique_id)
        if self._game is not None:
            self._game.deregister_agent(agent)


class Subclassed(Policy):
    """Calls the hooks of one agent for each sensor."""

    told = ("reference", "regret")

    def __init__(self, maker: Any, arguments: Sequence[Mapping[str, Any]]) -> None:
        """Takes a `SensorMaker`, and constructor arguments: one set, or one for each sensor."""
        self._maker = maker
        self._arguments = arguments
        self.agents: list[Any] = []

    def given(self, arguments: Sequence[Mapping[str, Any]]) -> "Subclassed":
        """The same class of sensor, with other constructor arguments."""
        return Subclassed(self._maker, arguments)

    def part(self, rows: Ints) -> "Subclassed":
        """The policy of some of its sensors, which one worker can host."""
        return self.given([self._arguments_of(row) for row in rows.tolist()])

    def _arguments_of(self, row: int) -> Mapping[str, Any]:
        return self._arguments[row % len(self._arguments)]

    def uses(self, hook: str) -> bool:
        return hook == "learn" or self._maker.overrides(hook)

    def begin(self, view: View) -> None:
        self.model = LocalModel(view, self._maker.cls.__name__)
        for row, number in enumerate(view.numbers.tolist()):
            arguments = self._arguments_of(row)
            self.agents.append(self._maker.make(self.model, self.model, row, number, arguments))

    def _each(self, hook: str, *columns: Floats, answer: Any = object) -> Any:
        """Call a hook of every agent that has not quit, and gather the answers in an array.

        Each agent is passed its entry of each column. `answer` is the dtype of what it returns.
        """
        call = getattr(self._maker.cls, hook)

        def unless_gone(agent: Any, *values: float) -> Any:
            return (
                np.zeros((), answer)[()] if agent.unique_id in self._gone else call(agent, *values)
            )

        entries = [column.tolist() for column in columns]
        given: list[Any] = []
        try:
            # This is the inner loop of a large crowd, so it skips the test while nobody has quit.
            for value in map(unless_gone if self._gone else call, self.agents, *entries):
                given.append(value)
        except (Exception, SystemExit) as error:
            raise SensorError(self.agents[len(given)].name) from error
        try:
            return np.fromiter(given, answer, len(given))
        except (TypeError, ValueError):
            pairs = zip(self.agents, given, strict=True)
            return np.array([_read(agent, hook, value, answer) for agent, value in pairs])

    def offer(self, view: View, price: float) -> Floats:
        self._gone = set(self.model.quitting)
        offers: Floats = self._each("offer", np.full(view.size, price), answer=float)
        return offers

    def choose(self, view: View) -> Strategy:
        self.model.brief(view)
        self._gone = set(self.model.quitting)
        if self._maker.overrides("step"):
            self._each("step")
        effort = view.costs.snap(self._each("choose_effort", answer=float))
        self.model.ledger.effort = effort * (view.contract.effort > 0)
        return Strategy(effort)

    def report(self, view: View, measurement: Floats, estimate: Floats) -> tuple[Floats, Floats]:
        ledger = self.model.ledger
        ledger.measurement = measurement
        ledger.estimate = estimate
        pairs = self._each("report", measurement, estimate, answer=_PAIR)
        ledger.reported_measurement = pairs["measurement"]
        return pairs["measurement"], pairs["estimate"]

    def learn(self, view: View, outcome: Outcome) -> None:
        ledger = self.model.ledger
        for name, values in outcome._asdict().items():
            if name in Ledger.COLUMNS:
                setattr(ledger, name, values)
        ledger.utility = outcome.payment - outcome.cost
        if not self._maker.overrides("report"):
            ledger.reported_measurement = outcome.measurement
        if self._maker.overrides("learn"):
            self._each("learn", outcome.payment, outcome.reference)


def _read(agent: Any, hook: str, value: Any, answer: Any) -> np.ndarray:
    """One agent's answer, which may be a list or an array in place of a tuple."""
    try:
        plain = tuple(value) if isinstance(value, list | np.ndarray) and answer is _PAIR else value
        return np.fromiter([plain], answer, 1).reshape(())
    except (TypeError, ValueError):
        wanted = "a measurement and an estimate" if answer is _PAIR else "one number"
        error = TypeError(f"{hook} must return {wanted}, not {reprlib.repr(value)}")
        raise SensorError(agent.name) from error
