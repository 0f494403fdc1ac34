"""Payment against accuracy, and its inverse."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..mechanism.errors import InputError
from ..simulator.scenario import Design, Scenario

_COLUMNS = ["mse", "total_payment", "lower_bound", "recruits", "mechanism", "optimal"]
_DEFAULT_TARGETS = 25
_TOLERANCE = 1e-10
"""The search for a budget's design ends when it knows the total effort to this share."""
_ROUNDING = 1e-12
_NEGLIGIBLE = 1e-15
"""A share of the prior's precision that is too small to change the MSE."""


def _designed(scenario: Scenario, target: float) -> Design:
    return scenario.override({"mechanism.target_mse": target}).design()


def _mse_at(scenario: Scenario, share: float) -> float:
    """The target that, with its reserve, takes this share of all that the roster can supply."""
    return scenario.goal.mse(share * scenario.roster.costs.max_effort / (1 + scenario.goal.reserve))


def frontier(scenario: Scenario, targets: Sequence[float] | None = None) -> pd.DataFrame:
    """Find the least payment for each of several accuracies.

    Args:
        scenario: The sensors and the mechanism. Its own target is not used.
        targets: The target MSEs; by default 25 that span all that the sensors can reach.

    Returns:
        A row for each target, with `target_mse` and the design's `mse`, `total_payment`,
        `lower_bound`, `recruits`, `mechanism` and `optimal`.

    Raises:
        InputError: If a target is out of reach.
    """
    if targets is None:
        targets = np.geomspace(
            _mse_at(scenario, 1), _mse_at(scenario, 0), _DEFAULT_TARGETS
        ).tolist()
    rows = [{"target_mse": target, **_designed(scenario, target).summary()} for target in targets]
    return pd.DataFrame(rows, columns=["target_mse", *_COLUMNS])


def design_for_budget(scenario: Scenario, budget: float) -> Design:
    """Find the most accurate design that a budget can buy.

    It bisects on total effort, so it is the best where payment rises with accuracy. That can fail
    by a little around a sole recruit and under `nonnegative`; the budget is kept even then.

    Args:
        scenario: The sensors and the mechanism. Its own target is not used.
        budget: The most that may be paid in a round, on average.

    Returns:
        The design with the lowest `mse` whose `total_payment` is within the budget.

    Raises:
        InputError: If the budget is negative or not finite.
    """
    if not 0 <= budget < np.inf:
        raise InputError(f"The budget must be a finite number that is not negative, not {budget}.")
    supply = float(scenario.roster.costs.max_effort.sum())
    best = _designed(scenario, _mse_at(scenario, 0))
    low, high = 0.0, 1.0  # shares of the supply: the budget buys the first, and none above the last
    share = 1.0
    negligible = _NEGLIGIBLE * min(1.0, scenario.goal.prior.precision / supply)
    while high - low > _TOLERANCE * high and high > negligible:
        design = _designed(scenario, _mse_at(scenario, share))
        if design.total_payment <= budget * (1 + _ROUNDING):
            best = design
            low = max(share, float(design.plan.contracts.effort.sum()) / supply)
        else:
            high = share
        share = (low + high) / 2
    return best
