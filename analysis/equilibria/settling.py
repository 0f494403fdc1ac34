"""How soon play settles, and whether at the designed equilibrium."""

from typing import NamedTuple

import numpy as np

from ...mechanism.arrays import Floats
from ...mechanism.errors import InputError
from ...simulator.results.run import Run
from ...simulator.results.summary import SETTLED

REPORT_WINDOW = 30
"""The size of a lie varies from round to round, so it is judged over this many."""
_NEAR = 0.1
_OUTLASTS = 3
"""A calm stretch is believed once it is this many times as long as any that came to an end."""


class _Rounds(NamedTuple):
    equilibrium: int | None
    designed: int | None


class Convergence(_Rounds):
    """When play settled. It unpacks as its two rounds, and prints as words.

    Each round is None if play did not get there, or if that is not known.

    Attributes:
        equilibrium: The first round from which NashConv stays within its tolerance. Any
            equilibrium will do.
        designed: The first from which, too, efforts are as asked and reports are truthful, with no
            recruit gone.
        decided: False if the run does not show whether play settled at the design.
        reason: Why `designed` is None.
    """

    decided: bool = True
    reason: str = ""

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
    found.decided = decided
    found.reason = reason
    return found


class _Calm:
    """Follows when one figure is within its tolerance."""

    def __init__(self, tolerance: float) -> None:
        self.tolerance = tolerance
        self.since = 1
        """The round from which it has been within."""
        self.longest = 0
        """The longest stretch within that came to an end."""

    def add(self, values: Floats, first: int) -> None:
        """The values start at round `first`, and may repeat some that were added before."""
        outside = first + np.flatnonzero(~(values <= self.tolerance))
        outside = outside[outside >= self.since]
        if len(outside):
            stretches = np.diff(outside, prepend=self.since - 1) - 1
            self.longest = max(self.longest, int(stretches.max()))
            self.since = int(outside[-1]) + 1

    def lasts(self, rounds: int) -> bool:
        """Play that strays now and then has not settled just because the run ended in a lull."""
        return rounds - self.since + 1 >= _OUTLASTS * self.longest


class Settling:
    """Follows a game, finished or not, in a fixed amount of memory.

    `most_regret` is the tolerance for NashConv, and `most_gap` that for efforts and reports.
    """

    def __init__(self, most_regret: float, most_gap: float = _NEAR) -> None:
        self._rounds = 0
        self._nash_conv = np.nan
        self._recent_report_gaps = np.zeros(0)
        self._regrets = _Calm(most_regret)
        self._efforts = _Calm(most_gap)
        self._reports = _Calm(most_gap)
        """Its rounds are the starts of windows."""

    def add(self, nash_conv: Floats, effort_gap: Floats, report_gap: Floats) -> None:
        """Take in the next rounds."""
        if not len(nash_conv):
            return
        earlier_rounds = self._rounds
        self._rounds += len(nash_conv)
        self._nash_conv = nash_conv[-1]
        self._regrets.add(nash_conv, earlier_rounds + 1)
        self._efforts.add(effort_gap, earlier_rounds + 1)

        if earlier_rounds == len(self._recent_report_gaps):
            # The window may have grown, so all rounds are judged afresh.
            self._reports = _Calm(self._reports.tolerance)
        gaps = np.append(self._recent_report_gaps, report_gap)
        window_means = np.convolve(gaps, np.full(self._window(), 1 / self._window()), "valid")
        self._reports.add(window_means, self._rounds - len(gaps) + 1)
        self._recent_report_gaps = gaps[-2 * REPORT_WINDOW :]

    def _window(self) -> int:
        return min(REPORT_WINDOW, (self._rounds + 1) // 2)

    def found(
        self,
        first: int,
        gone: int,
        recruits: int,
        heavy_tails: bool,
        reports_known: bool = True,
        misjudged: bool = False,
    ) -> Convergence:
        """Of the `first` recruits, `gone` have left. The latest round had `recruits`."""
        rounds = self._rounds
        stable = self._regrets.since
        if not rounds:
            return _short_of_design(None, "no round was played")
        if gone and not recruits:
            return _short_of_design(None, "nobody is left to play")
        windows = rounds - self._window() + 1
        if np.isnan(self._nash_conv):
            reason = "no formula gives the regrets of this play"
            if self._efforts.since > rounds or self._reports.since > windows:
                reason += ", but it is not the designed play"
            return _short_of_design(None, reason, decided=False)
        if stable > rounds:
            return _short_of_design(None, "")
        if heavy_tails:
            reason = "no linear strategy gains, but against heavy-tailed noise another may"
            return _short_of_design(None, reason, decided=False)
        if misjudged:
            reason = "the published prior is wrong, so a sensor that uses earlier rounds may gain"
            return _short_of_design(None, reason, decided=False)
        if not self._regrets.lasts(rounds):
            reason = f"regrets are low from round {stable:,} on, but they have come back before"
            return _short_of_design(None, reason, decided=False)
        if gone:
            return _short_of_design(stable, f"{gone:,} of the {first:,} first recruits left")
        if self._efforts.since > rounds:
            return _short_of_design(stable, "the efforts are not the asked ones")
        if not reports_known:
            reason = "this run was saved without a record of how truthful its reports were"
            return _short_of_design(stable, reason, decided=False)
        if self._reports.since > windows:
            return _short_of_design(stable, "the reports are not truthful")
        if not (self._efforts.lasts(rounds) and self._reports.lasts(windows)):
            reason = "the sensors do as asked at the end, but they have gone back on that before"
            return _short_of_design(stable, reason, decided=False)
        return Convergence(stable, max(stable, self._efforts.since, self._reports.since))


def convergence(
    run: Run, tolerance: float = SETTLED, effort_tolerance: float = _NEAR
) -> Convergence:
    """Find how soon play settled in a run, and whether at the designed equilibrium.

    Args:
        run: A finished run, from `simulate` or `Run.load`.
        tolerance: The most NashConv that counts as settled, as a share of the promised payment.
        effort_tolerance: The most `effort_gap` and `report_gap` that count as doing as asked.

    Returns:
        The first round of each kind of settling, or why there is none.
    """
    if not (tolerance >= 0 and effort_tolerance >= 0):
        raise InputError("A tolerance must be a number that is not negative.")
    rounds = run.rounds
    first = set(run.contracts.query("effort > 0")["name"])
    settling = Settling(tolerance * run.summary()["promised_payment"], effort_tolerance)
    report_gap = np.asarray(rounds.get("report_gap", np.zeros(len(rounds))))
    settling.add(rounds["nash_conv"].to_numpy(), rounds["effort_gap"].to_numpy(), report_gap)
    left = run.events.loc[run.events["event"].isin(["evicted", "quit"]), "sensor"]
    return settling.found(
        first=len(first),
        gone=len(first.intersection(left)),
        recruits=int(rounds["recruits"].tail(1).sum()),
        heavy_tails=bool(run.scenario.actual.noise_degrees),
        reports_known="report_gap" in rounds or not run.totals["rounds_off_contract"].any(),
        misjudged=bool(run.scenario.misjudged),
    )
