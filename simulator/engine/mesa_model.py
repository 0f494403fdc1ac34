"""What it takes for a game whose state is in arrays to behave as any Mesa model does."""

from collections.abc import Iterable
from typing import Any

import mesa
import numpy as np

from ...agents.estimator import Estimator
from ...agents.honest import HonestSensor
from ...agents.hosting.subclassed import Subclassed
from ...agents.sensor import FIRST_SENSOR_ID, Sensor, SensorMaker, release
from .crowd import Crowd
from .departures import Departures


class ArrayModel(mesa.Model):  # type: ignore[misc]
    """A million agents take seconds to make and a run needs none, so they are made on first use."""

    crowd: Crowd
    departures: Departures
    _default_schedule: Any

    def __init__(self, sensors: int, seed: int) -> None:
        super().__init__(rng=seed)
        self._sensors: list[Sensor] = []
        self._next_id = FIRST_SENSOR_ID + sensors

    @property
    def sensors(self) -> list[Sensor]:
        """The sensor agents, in roster order."""
        if not self._sensors and hasattr(self, "crowd"):
            self._enrol(range(len(self.crowd.costs)))
        return self._sensors

    def _enrol(self, rows: Iterable[int]) -> None:
        """Register the agents of these rows, in place of any that they had."""
        plain, crowd = SensorMaker(Sensor), self.crowd
        for row in rows:
            if row < len(self._sensors):
                self._withdraw(self._sensors[row])
            group = crowd.groups[crowd.group_of[row]]
            if isinstance(group.policy, Subclassed) and group.policy.agents:  # so not in a worker
                sensor = group.policy.agents[np.searchsorted(group.rows, row)]
                group.policy.model.join(self)
                self.register_agent(sensor)
                sensor.unique_id = FIRST_SENSOR_ID + row
            else:
                sensor = plain.make(self, crowd, row, row, {})
            self._sensors[row : row + 1] = [sensor]
            if self.departures.removed[row]:
                self._withdraw(sensor)

    def renew_agents(self, rows: Iterable[int]) -> None:
        """These sensors have a new policy, and so perhaps a new class."""
        if self._sensors:
            self._enrol(rows)

    def _withdraw(self, agent: Any) -> None:
        if agent in super().agents:
            super().deregister_agent(agent)

    def remove_sensor(self, row: int) -> None:
        self.departures.removed[row] = True
        self.departures.leave(row, "quit", "it was removed")
        if self._sensors:
            self._withdraw(self._sensors[row])

    @property
    def agents(self) -> Any:
        return (self.sensors, super().agents)[1]

    @property
    def agents_by_type(self) -> Any:
        return (self.sensors, super().agents_by_type)[1]

    @property
    def agent_types(self) -> Any:
        return list(self.agents_by_type)

    def register_agent(self, agent: Any) -> None:
        super().register_agent(agent)
        if not hasattr(self, "crowd") and isinstance(agent, Estimator | HonestSensor):
            agent.unique_id = 1 + isinstance(agent, HonestSensor)
        elif not isinstance(agent, Sensor):
            agent.unique_id, self._next_id = self._next_id, self._next_id + 1
        release(self)

    def deregister_agent(self, agent: Any) -> None:
        if not isinstance(agent, Sensor):
            super().deregister_agent(agent)
        elif self.sensors[row := agent.unique_id - FIRST_SENSOR_ID] is agent:
            self.remove_sensor(row)

    def remove_all_agents(self) -> None:
        self.agents.do("remove")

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
