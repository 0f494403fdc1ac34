"""The recruiters, by the `mechanism.kind` that chooses each."""

from collections.abc import Callable, Mapping
from typing import Any

from .known_costs import KnownCosts
from .posted_price import PostedPrice
from .recruiter import Recruiter

RECRUITERS: Mapping[str, Callable[[Any], Recruiter]] = {
    "auto": lambda keys: KnownCosts("auto"),
    "paper": lambda keys: KnownCosts("paper"),
    "m1": lambda keys: KnownCosts("m1"),
    "m2": lambda keys: KnownCosts("m2"),
    "envelope": lambda keys: KnownCosts("envelope"),
    "posted_price": lambda keys: PostedPrice(keys.price, keys.max_price, keys.max_weight),
}
"""Each makes its recruiter from the scenario's `[mechanism]` keys."""
