"""The players: Mesa agents, and the policies that drive the sensors."""

from typing import TYPE_CHECKING

import lazy_loader

from ..mechanism.strategy import Strategy
from .policy import Outcome, Policy, PolicyError, View

if TYPE_CHECKING:
    from .estimator import Estimator
    from .honest import HonestSensor
    from .sensor import Sensor

# Mesa takes a second to import, and designing does not need it.
__getattr__, _, _ = lazy_loader.attach(
    __name__,
    submod_attrs={"estimator": ["Estimator"], "honest": ["HonestSensor"], "sensor": ["Sensor"]},
)

__all__ = [
    "Estimator",
    "HonestSensor",
    "Outcome",
    "Policy",
    "PolicyError",
    "Sensor",
    "Strategy",
    "View",
]
