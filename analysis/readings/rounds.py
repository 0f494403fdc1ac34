"""Items played as rounds. Whoever read an item is recruited for it, and reports truthfully."""

from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ...mechanism.arrays import Floats
from ...mechanism.costs import COST_KINDS, Costs
from ...mechanism.errors import InputError
from ...mechanism.goal import Goal
from ...mechanism.plan import quadratic_contracts
from ...simulator.limits import LARGEST, SMALLEST
from .attendance import Attendance, check_reports, estimates, promised_mse
from .earnings import Scoring, earnings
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
    goal = Goal(model.prior, target_mse=np.inf)  # the paper's rule, against the next of an item
    prior = model.prior.precision
    effort = model.precision[readings.sensor]
    curves = COST_KINDS[KIND].build(**cost_keys(effort, cost), startup=np.zeros(len(effort)))
    costs = Costs([(np.arange(len(effort)), curves)])
    beta = costs.supporting_slope(effort, prior)
    # These are for a reference with no noise. Each item's own is allowed for when it is scored.
    contracts = quadratic_contracts(effort, costs(effort), beta, np.zeros(len(effort)), prior)
    present = Attendance(
        task=readings.item,
        measurement=model.measurements(readings),
        contracts=contracts,
        max_effort=effort,
        prior_variance=np.full(len(readings.items), model.prior.variance),
        honest=np.full(len(readings.items), np.nan),
    )
    scoring = Scoring(
        present=present,
        checks=check_reports(present, goal, rng=None),
        designed=1 / (prior + effort),
        expected_pay=contracts.expected_pay,
        goal=goal,
    )
    pay = earnings(scoring)
    estimate = model.mean + estimates(present, goal, "contracted")
    return pd.DataFrame(
        {
            "item": readings.items,
            "readings": readings.by_item().astype(int),
            "truth": readings.truth,
            "estimate": estimate,
            "promised_mse": promised_mse(present, goal),
            "squared_error": (estimate - readings.truth) ** 2,
            "promised_payment": readings.by_item(contracts.expected_pay),
            "total_payment": readings.by_item(pay),
            "negative_payments": readings.by_item((pay < 0).astype(float)).astype(int),
        }
    )
