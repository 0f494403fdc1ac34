"""From the keys that a user gives to a checked scenario, its roster and its design."""

from .design import Design
from .scenario import Scenario

__all__ = ["Design", "Scenario"]
