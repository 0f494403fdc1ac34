"""Whom to recruit, and at what effort, for the least cost."""

from .budget import Budget
from .pricing import recruit_at_price
from .recruit import Recruitment, Solved, recruit

__all__ = ["Budget", "Recruitment", "Solved", "recruit", "recruit_at_price"]
