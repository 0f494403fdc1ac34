"""How soon play settles, and whether at the designed equilibrium."""

from typing import NamedTuple

import numpy as np

from ...mechanism.arrays import Floats
from ...mechanism.errors import InputError
from ...simulator.results.run import Run
from ...simulator.results.summary import SETTLED, settled_round

_WINDOW = 30
"""The size of a lie varies from round to round, so it is judged over this many."""


class _Rounds(NamedTuple):
    equilibrium: int | None
    """The first round from which NashConv stays within tolerance. Any equilibrium will do."""
    designed: int | None
    """From which, too, efforts are as asked and reports are truthful, with no recruit gone."""


class Convergence(_Rounds):
    """Each round is None if play did not get there, or if that is not known."""

    decided: bool = True
    reason: str = ""
    """Why `designed` is None."""

    def __str__(self) -> str:
        if self.designed is not None:
            return f"settled at the designed equilibrium in round {self.designed}"
        if self.equilibrium is None:
            lead = "did not settle" if self.decided else "may or may not have settled"
        elif self.decided:
            lead = f"settled in round {self.equilibrium}, but not at the designed equilibrium"
        else:
            lead = f"settled in round {self.equilibrium}, at an equilibrium that is not known"
        return f"{lead}: {self.reason}" if self.reason else lead


def _short_of_design(equilibrium: int | None, reason: str, decided: bool = True) -> Convergence:
    found = Convergence(equilibrium, None)
    found.decided, found.reason = decided, reason
    return found


def convergence(run: Run, tolerance: float = SETTLED, effort_tolerance: float = 0.1) -> Convergence:
    """`tolerance` is for NashConv, as a share of the promised payment.

    `effort_tolerance` is for the `effort_gap` and `report_gap` of the run's rounds.
    """
    if not (tolerance >= 0 and effort_tolerance >= 0):
        raise InputError("A tolerance must be a number that is not negative.")
    rounds, first = run.rounds, set(run.contracts.query("effort > 0")["name"])
    nash_conv = rounds["nash_conv"].to_numpy()
    stable = settled_round(nash_conv, tolerance * run.summary()["promised_payment"])
    left = run.events.loc[run.events["event"].isin(["evicted", "quit"]), "sensor"]
    gone = len(first.intersection(left))
    if not len(rounds):
        return _short_of_design(None, "no round was played")
    if gone and not rounds["recruits"].iloc[-1]:
        return _short_of_design(None, "nobody is left to play")
    if np.isnan(nash_conv[-1]):
        return _short_of_design(None, "no formula gives the regrets of this play", decided=False)
    if stable is None:
        return _short_of_design(None, "")
    if run.scenario.actual.noise_degrees:
        reason = "no linear strategy gains, but against heavy-tailed noise another may"
        return _short_of_design(None, reason, decided=False)
    if gone:
        return _short_of_design(stable, f"{gone:,} of the {len(first):,} first recruits left")
    near = settled_round(rounds["effort_gap"].to_numpy(), effort_tolerance)
    if near is None:
        return _short_of_design(stable, "the efforts are not the asked ones")
    if "report_gap" not in rounds and run.totals["rounds_off_contract"].any():
        reason = "this run was saved without a record of how truthful its reports were"
        return _short_of_design(stable, reason, decided=False)
    lies = np.asarray(rounds.get("report_gap", np.zeros(len(rounds))))
    if (truthful := settled_round(_ahead(lies), effort_tolerance)) is None:
        return _short_of_design(stable, "the reports are not truthful")
    return Convergence(stable, max(stable, near, truthful))


def _ahead(values: Floats) -> Floats:
    """The mean over the window that starts at each round, as far as whole windows go."""
    window = min(_WINDOW, (len(values) + 1) // 2)
    return np.convolve(values, np.full(window, 1 / window), "valid")
