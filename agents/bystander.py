"""What the estimator and the honest sensor have in common as Mesa agents."""

import sys
from typing import TYPE_CHECKING

import mesa


class Bystander(mesa.Agent):  # type: ignore[misc]
    """An agent that is not a `Sensor`, and so has none of the figures that users collect.

    A `DataCollector` asks every agent for each attribute that its `agent_reporters` name. Mesa 3.3
    records None where one is missing, but Mesa 3.5 raises an error. So the collector, and only the
    collector, is given None: `hasattr(agent, "effort")` must still tell sensors from the rest.
    """

    if not TYPE_CHECKING:

        def __getattr__(self, name):
            if sys._getframe(1).f_globals.get("__name__") == mesa.DataCollector.__module__:
                return None
            return object.__getattribute__(self, name)  # raises the usual error
