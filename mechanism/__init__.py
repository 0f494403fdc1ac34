"""The mathematics: costs, recruiting, contracts and exact utilities. No Mesa and no I/O."""

import sys

from .contract import Contracts, Reports, Situation
from .errors import GameWarning, InputError
from .rules import nonnegative, payment
from .rules.payment import PaymentRule, QuadraticPay
from .strategy import Strategy

__all__ = [
    "Contracts",
    "GameWarning",
    "InputError",
    "PaymentRule",
    "QuadraticPay",
    "Reports",
    "Situation",
    "Strategy",
]

# Stored scenarios name the payment rules by these paths.
sys.modules[f"{__name__}.payment"] = payment
sys.modules[f"{__name__}.nonnegative"] = nonnegative
