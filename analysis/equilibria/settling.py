"""How soon play settles, and whether at the designed equilibrium."""

from typing import NamedTuple

import numpy as np

from ...mechanism.arrays import Floats
from ...mechanism.errors import InputError
from ...simulator.results.run import Run
from ...simulator.results.summary import SETTLED

_WINDOW = 30
"""The size of a lie varies from round to round, so it is judged over this many."""
_NEAR = 0.1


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


class Settling:
    """Follows a game, finished or not, in a fixed amount of memory.

    `most_regret` is the tolerance for NashConv, and `most_gap` that for efforts and reports.
    """

    def __init__(self, most_regret: float, most_gap: float = _NEAR) -> None:
        self._most_regret, self._most_gap = most_regret, most_gap
        self._rounds, self._nash_conv, self._lies = 0, np.nan, np.zeros(0)
        self._unstable = self._off_effort = self._untruthful = 0
        """The last round, or for reports the last start of a window, that was out of tolerance."""

    def add(self, nash_conv: Floats, effort_gap: Floats, report_gap: Floats) -> None:
        """Take in the next rounds."""
        if not len(nash_conv):
            return
        before, lies = self._rounds, np.append(self._lies, report_gap)
        self._rounds, self._nash_conv = before + len(nash_conv), nash_conv[-1]
        self._unstable = _last_over(nash_conv, self._most_regret, before) or self._unstable
        self._off_effort = _last_over(effort_gap, self._most_gap, before) or self._off_effort
        window = self._window()
        means = np.convolve(lies, np.full(window, 1 / window), "valid")
        # While the window still grows, every round so far is at hand, and is judged afresh.
        earlier = self._untruthful if before > len(self._lies) else 0
        self._untruthful = _last_over(means, self._most_gap, self._rounds - len(lies)) or earlier
        self._lies = lies[-2 * _WINDOW :]

    def _window(self) -> int:
        return min(_WINDOW, (self._rounds + 1) // 2)

    def found(
        self, first: int, gone: int, recruits: int, heavy_tails: bool, reports_known: bool = True
    ) -> Convergence:
        """Of the `first` recruits, `gone` have left. The latest round had `recruits`."""
        if not self._rounds:
            return _short_of_design(None, "no round was played")
        if gone and not recruits:
            return _short_of_design(None, "nobody is left to play")
        if np.isnan(self._nash_conv):
            reason = "no formula gives the regrets of this play"
            return _short_of_design(None, reason, decided=False)
        if (stable := self._unstable + 1) > self._rounds:
            return _short_of_design(None, "")
        if heavy_tails:
            reason = "no linear strategy gains, but against heavy-tailed noise another may"
            return _short_of_design(None, reason, decided=False)
        if gone:
            return _short_of_design(stable, f"{gone:,} of the {first:,} first recruits left")
        if self._off_effort == self._rounds:
            return _short_of_design(stable, "the efforts are not the asked ones")
        if not reports_known:
            reason = "this run was saved without a record of how truthful its reports were"
            return _short_of_design(stable, reason, decided=False)
        if self._untruthful + self._window() > self._rounds:
            return _short_of_design(stable, "the reports are not truthful")
        return Convergence(stable, max(stable, self._off_effort + 1, self._untruthful + 1))


def _last_over(values: Floats, tolerance: float, before: int) -> int:
    """The last round that is not within tolerance, or 0. The values follow round `before`."""
    outside = np.flatnonzero(~(values <= tolerance))
    return before + int(outside[-1]) + 1 if len(outside) else 0


def convergence(
    run: Run, tolerance: float = SETTLED, effort_tolerance: float = _NEAR
) -> Convergence:
    """`tolerance` is for NashConv, as a share of the promised payment.

    `effort_tolerance` is for the `effort_gap` and `report_gap` of the run's rounds.
    """
    if not (tolerance >= 0 and effort_tolerance >= 0):
        raise InputError("A tolerance must be a number that is not negative.")
    rounds, first = run.rounds, set(run.contracts.query("effort > 0")["name"])
    settling = Settling(tolerance * run.summary()["promised_payment"], effort_tolerance)
    lies = np.asarray(rounds.get("report_gap", np.zeros(len(rounds))))
    settling.add(rounds["nash_conv"].to_numpy(), rounds["effort_gap"].to_numpy(), lies)
    left = run.events.loc[run.events["event"].isin(["evicted", "quit"]), "sensor"]
    return settling.found(
        first=len(first),
        gone=len(first.intersection(left)),
        recruits=int(rounds["recruits"].tail(1).sum()),
        heavy_tails=bool(run.scenario.actual.noise_degrees),
        reports_known="report_gap" in rounds or not run.totals["rounds_off_contract"].any(),
    )
