"""How soon play settles, as data."""

from typing import NamedTuple

from ...mechanism.errors import InputError
from ...simulator.results.run import Run
from ...simulator.results.summary import SETTLED, settled_round


class Convergence(NamedTuple):
    """Each is the first round from which a figure stays within tolerance, or None if it did not."""

    equilibrium: int | None
    """NashConv, as a share of the promised payment. Any equilibrium will do."""
    designed: int | None
    """That, and also the efforts' distance from the asked ones, as a share of their sum."""

    def __str__(self) -> str:
        if self.equilibrium is None:
            return "did not settle"
        if self.designed is None:
            return f"settled in round {self.equilibrium}, but not at the designed efforts"
        return f"settled at the designed equilibrium in round {self.designed}"


def convergence(run: Run, tolerance: float = SETTLED, effort_tolerance: float = 0.1) -> Convergence:
    if not (tolerance >= 0 and effort_tolerance >= 0):
        raise InputError("A tolerance must be a number that is not negative.")
    limit = tolerance * run.summary()["promised_payment"]
    stable = settled_round(run.rounds["nash_conv"].to_numpy(), limit)
    near = settled_round(run.rounds["effort_gap"].to_numpy(), effort_tolerance)
    return Convergence(stable, max(stable, near) if stable and near else None)
