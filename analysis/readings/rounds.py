"""Items played as rounds. Whoever read an item is recruited for it, and reports truthfully."""

from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ...mechanism.arrays import Floats
from ...mechanism.contract import Reports
from ...mechanism.costs import COST_KINDS, Costs
from ...mechanism.errors import InputError
from ...mechanism.plan import quadratic_contracts
from ...mechanism.rules.payment import QuadraticPay
from ...simulator.limits import LARGEST, SMALLEST
from .fit import Model
from .inputs import Readings

KIND = "samples"
"""A sensor takes one reading at one price, or none."""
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


def play(readings: Readings, model: Model, cost: float | None) -> pd.DataFrame:
    """A row an item: what the model promises for its sensors, and what their readings give."""
    prior = model.prior
    effort = model.precision[readings.sensor]
    measurement = model.measurements(readings)
    posterior = measurement * effort / (prior.precision + effort)
    reports = Reports(posterior, measurement, prior.precision, effort)
    counts = readings.by_item().astype(int)
    supply = readings.by_item(effort)
    estimate = model.estimates(readings)

    everyone = np.arange(len(effort))
    # Each reading is compared with the next of its item, and the last with the first.
    ends = counts.cumsum()
    peer = everyone + 1
    peer[ends - 1] = ends - counts
    curves = COST_KINDS[KIND].build(**cost_keys(effort, cost), startup=np.zeros(len(effort)))
    costs = Costs([(everyone, curves)])
    beta = costs.supporting_slope(effort, prior.precision)
    contracts = quadratic_contracts(effort, costs(effort), beta, 1 / effort[peer], prior.precision)
    pay = QuadraticPay().pay(contracts, reports, measurement[peer])
    # As in a run, a sensor with nobody to be compared with gets its expected pay.
    pay = np.where(peer == everyone, contracts.expected_pay, pay)
    return pd.DataFrame(
        {
            "item": readings.items,
            "readings": counts,
            "truth": readings.truth,
            "estimate": estimate,
            "promised_mse": list(map(prior.mse, supply)),
            "squared_error": (estimate - readings.truth) ** 2,
            "promised_payment": readings.by_item(contracts.expected_pay),
            "total_payment": readings.by_item(pay),
            "negative_payments": readings.by_item((pay < 0).astype(float)).astype(int),
        }
    )
