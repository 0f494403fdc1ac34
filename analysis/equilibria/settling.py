"""How soon play settles, and whether at the designed equilibrium."""

from typing import NamedTuple

import numpy as np

from ...mechanism.arrays import Floats
from ...mechanism.errors import InputError
from ...simulator.engine.exactness import Claim
from ...simulator.results.run import Run
from ...simulator.results.summary import SETTLED
from . import assumptions
from .real_pay import beyond_regret, temptation_at_design
from .standing import Standing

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
        assumptions: What an equilibrium that was found rests on, as a clause; or "".
    """

    decided: bool = True
    reason: str = ""
    assumptions: str = ""

    def __str__(self) -> str:
        if self.assumptions:
            return f"{self._answer()}, assuming that {self.assumptions}"
        return self._answer()

    def _answer(self) -> str:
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

    def found(self, standing: Standing) -> Convergence:
        """What the rounds so far show."""
        found = self._why_no_equilibrium(standing) or self._which_equilibrium(standing)
        if found.equilibrium is not None and beyond_regret(standing.exactness):
            found = self._with_real_pay(found, standing)
        if found.equilibrium is not None:
            clauses = [found.assumptions]
            if not standing.exactness.holds(Claim.INDEPENDENT_ROUNDS):
                clauses.append(assumptions.ONE_ROUND_AT_A_TIME)
                if found.designed is None:
                    clauses.append(assumptions.FORECAST_IS_BELIEVED)
            if standing.contracts_may_change:
                clauses.append(assumptions.CONTRACTS_STAND)
            found.assumptions = assumptions.joined(clauses)
        return found

    def _with_real_pay(self, found: Convergence, standing: Standing) -> Convergence:
        """NashConv leaves out balances and offers. What those gain is known only at the design."""
        scenario = standing.scenario
        if not scenario.offers_are_true:
            reason = "no sensor regrets its effort or its reports, but some offers are not true"
            return _short_of_design(None, reason, decided=False)
        if found.designed is None:
            left_out = standing.exactness.why_not(Claim.PAID_AS_EARNED | Claim.NO_OFFERS)
            reason = f"regrets in a round are low, but {found.reason}, and {left_out}"
            return _short_of_design(None, reason, decided=False)
        tempted = temptation_at_design(scenario)
        tolerance = self._regrets.tolerance
        if tempted.low > tolerance:
            amount = "any amount" if np.isinf(tempted.low) else f"{tempted.low:.3g} a round"
            reason = f"all do as asked, but each alone could gain by {tempted.how}, {amount} in all"
            return _short_of_design(None, reason)
        if tempted.high > tolerance:
            left_out = standing.exactness.why_not(Claim.PAID_AS_EARNED | Claim.NO_OFFERS)
            return _short_of_design(None, f"all do as asked, but {left_out}", decided=False)
        found.assumptions = tempted.assumption
        return found

    @property
    def _windows(self) -> int:
        return self._rounds - self._window() + 1

    @property
    def _ends_as_asked(self) -> bool:
        return self._efforts.since <= self._rounds and self._reports.since <= self._windows

    def _why_no_equilibrium(self, standing: Standing) -> Convergence | None:
        """The answer, unless play is shown to have settled at some equilibrium."""
        if not self._rounds:
            return _short_of_design(None, "no round was played")
        if standing.gone and not standing.recruits:
            return _short_of_design(None, "nobody is left to play")
        if np.isnan(self._nash_conv):
            reason = "no formula gives the regrets of this play"
            if not self._ends_as_asked:
                reason += ", but it is not the designed play"
            return _short_of_design(None, reason, decided=False)
        if self._regrets.since > self._rounds:
            if standing.scenario.may_forgive:
                reason = "regrets in what is earned are high, but paydays may forgive those losses"
                return _short_of_design(None, reason, decided=False)
            return _short_of_design(None, "")

        tolerance = self._regrets.tolerance
        if np.maximum(standing.regret, standing.opt_out_gain).sum() > tolerance:
            return _short_of_design(None, "some sensors lose money, and would gain by opting out")
        if self._ends_as_asked and standing.memory_gain.sum() > tolerance:
            return _short_of_design(None, "sensors would gain by remembering the honest readings")

        doubt = standing.exactness.why_not(Claim.NORMAL_NOISE)
        if doubt:
            return _short_of_design(None, f"no linear strategy gains, but {doubt}", decided=False)
        if np.isnan(standing.memory_gain).any():
            doubt = standing.exactness.why_not(Claim.PAST_IS_USELESS) or "the forecast may be wrong"
            reason = f"a sensor that uses earlier rounds may gain, since {doubt}"
            return _short_of_design(None, reason, decided=False)
        if not self._regrets.lasts(self._rounds):
            since = self._regrets.since
            reason = f"regrets are low from round {since:,} on, but they have come back before"
            return _short_of_design(None, reason, decided=False)
        return None

    def _which_equilibrium(self, standing: Standing) -> Convergence:
        stable = self._regrets.since
        if standing.gone:
            reason = f"{standing.gone:,} of the {standing.first_recruits:,} first recruits left"
            return _short_of_design(stable, reason)
        if self._efforts.since > self._rounds:
            return _short_of_design(stable, "the efforts are not the asked ones")
        if not standing.reports_known:
            reason = "this run was saved without a record of how truthful its reports were"
            return _short_of_design(stable, reason, decided=False)
        if self._reports.since > self._windows:
            return _short_of_design(stable, "the reports are not truthful")
        if not (self._efforts.lasts(self._rounds) and self._reports.lasts(self._windows)):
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
    settling = Settling(tolerance * run.summary()["promised_payment"], effort_tolerance)
    report_gap = np.asarray(rounds.get("report_gap", np.zeros(len(rounds))))
    settling.add(rounds["nash_conv"].to_numpy(), rounds["effort_gap"].to_numpy(), report_gap)
    return settling.found(Standing.of_run(run))
