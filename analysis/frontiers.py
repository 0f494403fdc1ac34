"""Payment against accuracy, and its inverse."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..mechanism.arrays import Floats
from ..mechanism.errors import GameWarning, InputError
from ..simulator.scenario import Design, Scenario

_COLUMNS = ["mse", "total_payment", "lower_bound", "recruits", "mechanism", "optimal"]
_DEFAULT_TARGETS = 25
_TOLERANCE = 1e-10
"""The search for a budget's design ends when it knows the total effort to this share."""
_ROUNDING = 1e-12
_LEAST_PRICE_SHARE = 1e-9
"""Of the price that gets all there is."""
_NEGLIGIBLE = 1e-15
"""A share of the prior's precision that is too small to change the MSE."""


def _designed(scenario: Scenario, target: float) -> Design:
    return scenario.override({"mechanism.target_mse": target}).design()


def _searching(scenario: Scenario) -> Scenario:
    """A fixed price buys the same whatever the target, so this one searches for the price."""
    return scenario.override({"mechanism.price": None}) if scenario.mechanism.price else scenario


def _most_effort(scenario: Scenario) -> Floats:
    highest = scenario.mechanism.max_price
    return scenario.first_offers(highest) if highest else scenario.roster.costs.max_effort


def _mse_at(scenario: Scenario, share: float) -> float:
    """The target that, with its reserve, takes this share of all that the roster can supply."""
    return scenario.goal.mse(share * _most_effort(scenario) / (1 + scenario.goal.reserve))


def frontier(scenario: Scenario, targets: Sequence[float] | None = None) -> pd.DataFrame:
    """Find the least payment for each of several accuracies.

    Args:
        scenario: The sensors and the mechanism. Its own target is not used.
        targets: The target MSEs; by default 25 that span all that the sensors can reach.

    Returns:
        A row for each target, with `target_mse` and the design's `mse`, `total_payment`,
        `lower_bound`, `recruits`, `mechanism` and `optimal`. Under a posted price it also has the
        `price` that meets the target, whatever price the scenario fixes. With paydays it has the
        `floor_cost`, and `total_paid`, which includes that.

    Raises:
        InputError: If a target is out of reach.
    """
    scenario = _searching(scenario)
    if targets is None:
        targets = np.geomspace(
            _mse_at(scenario, 1), _mse_at(scenario, 0), _DEFAULT_TARGETS
        ).tolist()
    columns = _COLUMNS.copy()
    if scenario.goal.recruiter.asks_for_offers:
        columns.append("price")
    if not scenario.settlement.pays_what_is_earned:
        columns += ["floor_cost", "total_paid"]
    rows = []
    for target in targets:
        design = _reaching(scenario, target)
        rows.append({"target_mse": target} | {name: getattr(design, name) for name in columns})
    return pd.DataFrame(rows, columns=["target_mse", *columns])


def _reaching(scenario: Scenario, target: float) -> Design:
    """Under a posted price, a design makes do with what is offered. A frontier must not."""
    with warnings.catch_warnings():
        if scenario.goal.recruiter.asks_for_offers:
            warnings.simplefilter("ignore", GameWarning)
        design = _designed(scenario, target)
    if design.falls_short:
        raise InputError(design.shortfall)
    return design


def design_for_budget(scenario: Scenario, budget: float) -> Design:
    """Find the most accurate design that a budget can buy.

    It bisects on total effort, so it is the best where payment rises with accuracy. That can fail
    by a little around a sole recruit and under `nonnegative`; the budget is kept even then.

    Args:
        scenario: The sensors and the mechanism. Its own target is not used.
        budget: The most that may be paid in a round, on average.

    Returns:
        The design with the lowest `mse` whose `total_paid` is within the budget. That counts the
        debts that paydays forgive. Where the scenario fixes a price, it has another fixed price.

    Raises:
        InputError: If the budget is negative or not finite.
    """
    return scenario.override(changes_for_budget(scenario, budget)).design()


def changes_for_budget(scenario: Scenario, budget: float) -> dict[str, Any]:
    """The scenario keys that give the design of `design_for_budget`."""
    if not 0 <= budget < np.inf:
        raise InputError(f"The budget must be a finite number that is not negative, not {budget}.")
    with warnings.catch_warnings():
        if scenario.goal.recruiter.asks_for_offers:  # most trials fall short of some target
            warnings.simplefilter("ignore", GameWarning)
        if scenario.goal.recruiter.aims_at_need:
            return {"mechanism.target_mse": _target_for_budget(scenario, budget)}
        return _price_for_budget(scenario, budget)


def _is_within(design: Design, budget: float) -> bool:
    if design.total_payment > budget * (1 + _ROUNDING):
        return False
    if np.isnan(design.floor_cost):
        raise InputError(
            f"No budget can be kept: what paydays cost is not known, since "
            f"{design.prospects.obstacle}."
        )
    return design.total_paid <= budget * (1 + _ROUNDING)


def _target_for_budget(scenario: Scenario, budget: float) -> float:
    supply = float(_most_effort(scenario).sum())
    best = _mse_at(scenario, 0)
    low, high = 0.0, 1.0  # shares of the supply: the budget buys the first, and none above the last
    share = 1.0
    negligible = _NEGLIGIBLE * min(1.0, scenario.goal.prior.precision / (supply or 1.0))
    while supply and high - low > _TOLERANCE * high and high > negligible:
        target = _mse_at(scenario, share)
        design = _designed(scenario, target)
        if _is_within(design, budget):
            best = target
            low = max(share, float(design.plan.contracts.effort.sum()) / supply)
        else:
            high = share
        share = (low + high) / 2
    return best


def _price_for_budget(scenario: Scenario, budget: float) -> dict[str, Any]:
    """A price that is fixed stays so, since no sensor can then move it. The target follows it."""
    all_there_is = _designed(_searching(scenario), _mse_at(_searching(scenario), 1))
    best: dict[str, Any] = {"mechanism.price": None, "mechanism.target_mse": _mse_at(scenario, 0)}
    if not all_there_is.recruits:
        return best
    high = price = all_there_is.price
    low = _LEAST_PRICE_SHARE * high
    while high - low > _TOLERANCE * high:
        design = scenario.override({"mechanism.price": price}).design()
        if _is_within(design, budget):
            effort = design.plan.contracts.effort / (1 + scenario.goal.reserve)
            best = {"mechanism.price": price, "mechanism.target_mse": scenario.goal.mse(effort)}
            low = price
        else:
            high = price
        price = (low * high) ** 0.5
    if best["mechanism.price"]:
        best["mechanism.price"] = _least_price_as_good(scenario, best["mechanism.price"])
    return best


def _least_price_as_good(scenario: Scenario, price: float) -> float:
    """Where supply comes in steps, a lower price may buy the very same offers."""
    offers = scenario.first_offers(price)
    low = _LEAST_PRICE_SHARE * price
    high = price
    while high - low > _TOLERANCE * high:
        middle = (low * high) ** 0.5
        if (scenario.first_offers(middle) == offers).all():
            high = middle
        else:
            low = middle
    return high
