"""Payment against accuracy, and its inverse."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..mechanism.errors import InputError
from ..simulator.scenario import Design, Scenario

_COLUMNS = ["mse", "total_payment", "lower_bound", "recruits", "mechanism", "optimal"]


def _designed(scenario: Scenario, target: float) -> Design:
    return scenario.override({"mechanism.target_mse": target}).design()


def _mse_at(scenario: Scenario, share: float) -> float:
    """The target that, with its reserve, takes this share of all that the roster can supply."""
    return scenario.goal.mse(share * scenario.roster.costs.max_effort / (1 + scenario.goal.reserve))


def frontier(scenario: Scenario, targets: Sequence[float] | None = None) -> pd.DataFrame:
    """The least payment at each target MSE; by default at 25 that span all that can be reached."""
    if targets is None:
        targets = np.geomspace(_mse_at(scenario, 1), _mse_at(scenario, 0), 25).tolist()
    rows = [{"target_mse": target, **_designed(scenario, target).summary()} for target in targets]
    return pd.DataFrame(rows, columns=["target_mse", *_COLUMNS])


def design_for_budget(scenario: Scenario, budget: float) -> Design:
    """The design with the lowest `mse` whose `total_payment` is within the budget.

    It bisects on total effort, so it is the best where payment rises with accuracy. That can fail
    by a little around a sole recruit and under `nonnegative`; the budget is kept even then.
    """
    if not 0 <= budget < np.inf:
        raise InputError(f"The budget must be a finite number that is not negative, not {budget}.")
    supply = float(scenario.roster.costs.max_effort.sum())
    best, low, high, share = _designed(scenario, _mse_at(scenario, 0)), 0.0, 1.0, 1.0
    negligible = 1e-15 * min(1.0, scenario.goal.prior.precision / supply)
    while high - low > 1e-10 * high and high > negligible:
        design = _designed(scenario, _mse_at(scenario, share))
        if design.total_payment <= budget * (1 + 1e-12):
            best, low = design, max(share, float(design.plan.contracts.effort.sum()) / supply)
        else:
            high = share
        share = (low + high) / 2
    return best
