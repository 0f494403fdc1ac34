"""Whom to recruit, and at what effort, for the least cost."""

from .budget import Budget
from .recruit import Recruitment, recruit

__all__ = ["Budget", "Recruitment", "recruit"]
