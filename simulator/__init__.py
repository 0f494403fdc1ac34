"""Scenarios, the Mesa model, recorded runs and sweeps."""

from typing import TYPE_CHECKING

import lazy_loader

from .design import Design
from .run import Run
from .scenario import Scenario

if TYPE_CHECKING:
    from .model import SensingGame
    from .simulation import simulate
    from .sweep_folder import load_sweep
    from .sweeping import sweep

# Mesa takes a second to import, and designing does not need it.
__getattr__, _, _ = lazy_loader.attach(
    __name__,
    submod_attrs={
        "model": ["SensingGame"],
        "simulation": ["simulate"],
        "sweep_folder": ["load_sweep"],
        "sweeping": ["sweep"],
    },
)

__all__ = ["Design", "Run", "Scenario", "SensingGame", "load_sweep", "simulate", "sweep"]
