"""Scenarios, the Mesa model, recorded runs and sweeps."""

from typing import TYPE_CHECKING

import lazy_loader

from .design import Design
from .run import Run
from .scenario import Scenario

if TYPE_CHECKING:
    from .model import SensingGame
    from .simulation import simulate

# Mesa takes a second to import, and designing does not need it.
__getattr__, _, _ = lazy_loader.attach(
    __name__, submod_attrs={"model": ["SensingGame"], "simulation": ["simulate"]}
)

__all__ = ["Design", "Run", "Scenario", "SensingGame", "simulate"]
