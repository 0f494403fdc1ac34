"""The costs that go with fitted precisions: a sensor takes one reading at one price, or none."""

from numbers import Real
from typing import Any

import numpy as np

from ...mechanism.arrays import Floats
from ...mechanism.errors import InputError
from ...simulator.limits import LARGEST, SMALLEST

KIND = "samples"
PLACEHOLDER = (
    "Costs cannot be known from readings, so every reading costs 1 as a placeholder, and pay is in "
    "that unit. Give the real cost of a reading with --cost, or cost=."
)


def check_amount(name: str, value: Any) -> None:
    if value is not None and not (isinstance(value, Real) and SMALLEST <= float(value) <= LARGEST):
        raise InputError(
            f"{name} must be a positive number ({SMALLEST:g} to {LARGEST:g}), not {value!r}."
        )


def cost_keys(precision: Floats, cost: float | None) -> dict[str, np.ndarray]:
    ones = np.ones(len(precision), int)
    price = float(cost or 1) * ones
    return {"sample_precision": precision, "sample_cost": price, "max_samples": ones}
