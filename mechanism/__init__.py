"""The mathematics: costs, recruiting, contracts and exact utilities. No Mesa and no I/O."""

from .contract import Contracts, Reports, Situation
from .errors import GameWarning, InputError
from .rules.payment import PaymentRule
from .strategy import Strategy

__all__ = [
    "Contracts",
    "GameWarning",
    "InputError",
    "PaymentRule",
    "Reports",
    "Situation",
    "Strategy",
]
