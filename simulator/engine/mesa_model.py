"""What it takes for a game whose state is in arrays to behave as any Mesa model does."""

import warnings
from collections.abc import Iterable
from numbers import Integral
from typing import Any

import mesa
import numpy as np

from ...agents.estimator import Estimator
from ...agents.honest import HonestSensor
from ...agents.hosting.subclassed import Subclassed
from ...agents.sensor import FIRST_SENSOR_ID, Sensor, SensorMaker, release
from ...mechanism.errors import GameWarning
from ...mechanism.streams import Stream, stream
from .crowd import Crowd
from .departures import Departures
from .world import World

_ESTIMATOR_ID = 1
_HONEST_SENSOR_ID = 2
_SEED_BITS = 53
_SET_BY_MESA = {"model", "unique_id", "pos"}
_CACHED = {"rng", "random", "max_effort"}
"""What a `Sensor` works out on first use. A new policy works them out afresh."""


class ArrayModel(mesa.Model):  # type: ignore[misc]
    """A million agents take seconds to make and a run needs none, so they are made on first use."""

    crowd: Crowd
    departures: Departures
    world: World
    honest_sensor: HonestSensor | None
    _default_schedule: Any

    def __init__(self, sensors: int, seed: int) -> None:
        super().__init__(rng=seed)
        self._sensors: list[Sensor] = []
        self._next_id = FIRST_SENSOR_ID + sensors

    @property
    def sensors(self) -> list[Sensor]:
        """The sensor agents, in roster order."""
        self._ensure_sensors()
        return self._sensors

    def _ensure_sensors(self) -> None:
        if self._sensors or not hasattr(self, "crowd"):
            return
        for row in range(len(self.crowd.costs)):
            sensor = self._hosted_agent(row)
            self._sensors.append(self._enrol(sensor, row))

    def _subclassed(self, row: int) -> Subclassed | None:
        """The sensor's policy, if that has an agent of the user's class for it in this process."""
        policy = self.crowd.groups[self.crowd.group_of[row]].policy
        return policy if isinstance(policy, Subclassed) and policy.agents else None

    def _place_in_group(self, row: int) -> int:
        return int(np.searchsorted(self.crowd.groups[self.crowd.group_of[row]].rows, row))

    def _hosted_agent(self, row: int) -> Sensor | None:
        """The agent of the user's class that plays this sensor, which now shares the game."""
        policy = self._subclassed(row)
        if policy is None:
            return None
        policy.model.join(self)
        agent: Sensor = policy.agents[self._place_in_group(row)]
        return agent

    def _enrol(self, hosted: Sensor | None, row: int) -> Sensor:
        """Register the hosted agent, or else a plain view of the row."""
        if hosted is None:
            sensor = SensorMaker(Sensor).make(self, self.crowd, row, row, {})
        else:
            sensor = hosted
            self.register_agent(sensor)
            sensor.unique_id = FIRST_SENSOR_ID + row
        if self.departures.removed[row]:
            self._withdraw(sensor)
        return sensor

    def renew_agents(self, rows: Iterable[int]) -> None:
        """Follow a change of policy. An agent stays the same object unless its class changes.

        Args:
            rows: The places in the roster of the sensors that have a new policy.
        """
        if not self._sensors:
            return
        left_behind = []
        for row in rows:
            old = self._sensors[row]
            if old.model is not self:
                old.model.quitting.append(old.unique_id)  # so its old group calls it no more
            new = self._hosted_agent(row)
            policy = self._subclassed(row)
            if new is None and old.model is self:
                continue  # a plain view of the row serves any policy
            if policy is not None and type(new) is type(old):
                _start_afresh(old, new)
                policy.agents[self._place_in_group(row)] = old
                continue
            if _has_state_of_its_own(old):
                left_behind.append(old.name)
            self._withdraw(old)
            old._was_replaced = True
            self._sensors[row] = self._enrol(new, row)
        if left_behind:
            _warn_of_new_agents(left_behind)

    def _withdraw(self, agent: Any) -> None:
        if agent in super().agents:
            super().deregister_agent(agent)

    def remove_sensor(self, row: int) -> None:
        """Make a sensor quit, as its `remove` does.

        Args:
            row: Its place in the roster.
        """
        self.departures.removed[row] = True
        self.departures.leave(row, "quit", "it was removed")
        if self._sensors:
            self._withdraw(self._sensors[row])

    @property
    def agents(self) -> Any:
        """All the agents, as in any Mesa model."""
        self._ensure_sensors()
        return super().agents

    @property
    def agents_by_type(self) -> Any:
        """The agents of each class."""
        self._ensure_sensors()
        return super().agents_by_type

    @property
    def agent_types(self) -> Any:
        """The classes of the agents."""
        return list(self.agents_by_type)

    def register_agent(self, agent: Any) -> None:
        """Add an agent and give it its id. Mesa calls this as an agent is made.

        Args:
            agent: The new agent.
        """
        super().register_agent(agent)
        is_starting = not hasattr(self, "crowd")
        if is_starting and isinstance(agent, Estimator):
            agent.unique_id = _ESTIMATOR_ID
        elif is_starting and isinstance(agent, HonestSensor):
            agent.unique_id = _HONEST_SENSOR_ID
        elif not isinstance(agent, Sensor):
            agent.unique_id = self._next_id
            self._next_id += 1
        release(self)

    def deregister_agent(self, agent: Any) -> None:
        """Take an agent out, which for a sensor is quitting. Its `remove` calls this.

        Args:
            agent: The agent. One that `set_policy` has replaced still stands for its sensor.
        """
        if not isinstance(agent, Sensor):
            super().deregister_agent(agent)
            return
        row = agent.unique_id - FIRST_SENSOR_ID
        if self.sensors[row] is agent or hasattr(agent, "_was_replaced"):
            self.remove_sensor(row)

    def remove_all_agents(self) -> None:
        """Remove every agent, so that all sensors quit."""
        self.agents.do("remove")

    def reset_rng(self, rng: Any = None) -> None:
        """Seed `model.rng` again, and with it the truths, measurement errors and audits to come.

        Policies and the estimator's choice of peers keep their own streams.

        Args:
            rng: A seed, or whatever else Mesa's `reset_rng` takes.
        """
        super().reset_rng(rng)
        self._reseed_nature(rng if isinstance(rng, Integral) else self.rng.integers(2**_SEED_BITS))

    def reset_randomizer(self, seed: Any = None) -> None:
        """Seed `model.random` again, and with it the same draws as `reset_rng` does.

        Args:
            seed: A seed; by default the last one.
        """
        super().reset_randomizer(seed)
        is_usable = isinstance(seed, int) and seed >= 0
        self._reseed_nature(seed if is_usable else self.random.getrandbits(_SEED_BITS))

    def _reseed_nature(self, seed: Any) -> None:
        self.world.reseed(int(seed))
        if self.honest_sensor is not None:
            self.honest_sensor.reseed(stream(int(seed), Stream.HONEST))

    def _advance_time(self, until: float) -> None:
        """Mesa 3.5 schedules each step at the end of the last, so an exception would end them."""
        try:
            super()._advance_time(until)
        except BaseException:
            self._default_schedule.stop()
            schedule = mesa.time.Schedule(interval=1.0, start=self.time // 1 + 1)
            priority = mesa.time.Priority.HIGH
            self._default_schedule = self.schedule_recurring(self._do_step, schedule, priority)
            raise


def _start_afresh(old: Sensor, new: Any) -> None:
    """Give the old agent what `__init__` has set on the new. Its place and the rest stay."""
    kept = {name: value for name, value in vars(old).items() if name not in _CACHED}
    state = kept | vars(new)
    if state.get("pos") is None and "pos" in kept:
        state["pos"] = kept["pos"]
    # Shared, in case `__init__` has handed the new object to something, as in a bound method.
    old.__dict__ = new.__dict__ = state


def _has_state_of_its_own(agent: Sensor) -> bool:
    public = {name for name in vars(agent) if not name.startswith("_")}
    is_placed = any(getattr(agent, name, None) is not None for name in ("pos", "cell"))
    return is_placed or bool(public - _SET_BY_MESA - _CACHED)


def _warn_of_new_agents(names: list[str]) -> None:
    others = f" and {len(names) - 1:,} more" if len(names) > 1 else ""
    warnings.warn(
        f"The new policy has another class, so model.sensors has a new agent for {names[0]!r}"
        f"{others}. Attributes, and any place on a grid, stay with the old agent: move over "
        "those that you need.",
        GameWarning,
        stacklevel=4,
    )
