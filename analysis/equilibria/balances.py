"""What a sensor gains by playing to its balance, and what its steady play is really paid."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...mechanism.arrays import Bools, Floats, ratio
from ...mechanism.exact import Play
from ...mechanism.gambling import Gamble
from ...mechanism.kinds import Kinds, kinds_of
from ...mechanism.pay_law import Earner
from ...mechanism.strategy import Profile
from ...simulator.engine.exactness import Claim
from ..experiment import Experiment
from ..periods import period_played, periods_note
from . import assumptions
from .finding import Finding, Kind
from .steady import SteadyRegrets

_MOST_KINDS = 12
_MOST_SAMPLED_KINDS = 4
_INDEPENDENT_PAY = Claim.PRIOR_IS_RIGHT | Claim.PAST_IS_USELESS | Claim.EXPECTED_PAY
"""Together they make each round's pay a fresh draw from the law that the formulas give."""


class Accuracy(NamedTuple):
    """A gain that is worked out on a lattice is right to within these."""

    of_gain: float
    of_deviation: float
    """Shares of the gain itself, and of the standard deviation of a round's pay."""
    bounds_the_best: bool

    def bounds(self, gain: Floats, deviation: Floats) -> tuple[Floats, Floats]:
        margin = self.of_gain * gain + self.of_deviation * deviation
        high = gain + margin if self.bounds_the_best else np.full(len(gain), np.inf)
        return np.maximum(gain - margin, 0.0), high


# The first is three times the most by which a lattice four times as fine has been seen to differ.
COMPUTED = Accuracy(of_gain=0.03, of_deviation=1e-7, bounds_the_best=True)
APPROXIMATE = Accuracy(of_gain=0.3, of_deviation=1e-3, bounds_the_best=False)


class _Solved(NamedTuple):
    """Utilities as they are paid, for one examined sensor."""

    start: float
    steady: float
    best: float
    deviation: float
    steady_strategy: Profile


def has_floor(experiment: Experiment) -> bool:
    """Whether what is paid may differ from what is earned, for a sensor that is not evicted."""
    return experiment.scenario.may_forgive


def all_truthful(play: Play) -> bool:
    """Whether every recruit makes the asked effort, and reports truthfully."""
    own = play.profile
    lies = (own.measurement_scale != 1) | (own.measurement_bias != 0) | (own.measurement_noise != 0)
    return play.estimates_as_asked and not (lies & play.game.recruited).any()


def earner_at(experiment: Experiment, row: int) -> Earner:
    scenario = experiment.scenario
    return Earner.of(experiment.start, row, scenario.audit_rate, scenario.actual.noise_degrees)


def why_unknown(experiment: Experiment) -> str:
    """Why no recruit's payslips can be worked out, as a clause; or ""."""
    if not experiment.scenario.settlement.only_forgives:
        return "nothing is known of this settlement"
    first = int(experiment.game.references.recruits[0])
    return experiment.exactness.why_not(Claim.PAY_BY_RULE) or earner_at(experiment, first).obstacle


def why_approximate(experiment: Experiment) -> str:
    """Why the law of a round's pay is not known exactly, as a clause; or ""."""
    earner = earner_at(experiment, int(experiment.game.references.recruits[0]))
    if earner.is_sampled:
        return "the law of a round's pay was sampled, and only a few lies were tried"
    if earner.noises and not all_truthful(experiment.start):
        return "random peers that do not do as asked were taken for one normal reference"
    return experiment.exactness.why_not(_INDEPENDENT_PAY)


def examined_note(experiment: Experiment, kinds: Kinds) -> str:
    """Which sensors stood for the rest, if any did."""
    rest = int((kinds.nearest >= 0).sum() - kinds.covered.sum())
    if not rest:
        return ""
    names = ", ".join(experiment.names[row] for row in kinds.examined)
    return (
        f"It was worked out for {names} and their twins, which are the most unlike. Each of the "
        f"other {rest:,} is given the same share of its pay as the most like it of those."
    )


def spread_finding(
    kind: Kind, kinds: Kinds, pay: Floats, gain: Floats, bounds: tuple[Floats, Floats]
) -> Finding:
    """From the figures of the examined sensors. Nothing is shown of one that is only like them."""
    low, high = bounds
    size = np.where(kinds.covered, 1.0, ratio(pay, kinds.spread(pay[kinds.examined])))
    all_covered = kinds.covered[kinds.nearest >= 0].all()
    return Finding(
        kind=kind,
        gain=size * kinds.spread(gain),
        low=np.where(kinds.covered, kinds.spread(low), 0.0),
        high=np.where(size > 0, kinds.spread(high), 0.0) * np.where(size > 0, size, 1.0),
        simulated=np.zeros(len(pay), bool),
        assumption="" if all_covered else assumptions.LIKE_THOSE_EXAMINED,
    )


@dataclass(frozen=True, eq=False)
class Balances:
    """For the recruits `among` these, in a game that `has_floor`."""

    experiment: Experiment
    among: Bools

    @cached_property
    def known(self) -> Bools:
        """Whose payslips can be worked out. A steady strategy must describe what is compared."""
        experiment = self.experiment
        if not self.among.any() or why_unknown(experiment):
            return np.zeros(len(self.among), bool)
        known: Bools = self.among & ~experiment.game.affected_by(experiment.undescribed)
        return known

    @cached_property
    def _doubt(self) -> str:
        return why_approximate(self.experiment) if self.known.any() else ""

    @cached_property
    def _kinds(self) -> Kinds:
        start = self.experiment.start
        most = _MOST_SAMPLED_KINDS if self._doubt else _MOST_KINDS
        regret = ratio(np.nan_to_num(start.regret), start.game.pay_scale)
        return kinds_of(start.situation, self.known, most, regret, *start.profile)

    @cached_property
    def _solved(self) -> list[_Solved]:
        period = period_played(self.experiment.scenario)
        solved = []
        for row in self._kinds.examined:
            gamble = Gamble(earner_at(self.experiment, row))
            own = self.experiment.start.profile.take(np.array([row]))
            steady = gamble.best_steady(period)
            each = _Solved(
                start=gamble.steady_utility(own, period)[0],
                steady=gamble.steady_utility(steady, period)[0],
                best=gamble.utility(period),
                deviation=gamble.deviation,
                steady_strategy=steady,
            )
            solved.append(each)
        return solved

    def _column(self, name: str) -> Floats:
        return np.array([getattr(each, name) for each in self._solved], float)

    def _finding(self, kind: Kind, gain: Floats) -> Finding:
        gain = np.maximum(gain, 0.0)
        accuracy = APPROXIMATE if self._doubt else COMPUTED
        bounds = accuracy.bounds(gain, self._column("deviation"))
        return spread_finding(kind, self._kinds, self.experiment.game.pay_scale, gain, bounds)

    @cached_property
    def gambling(self) -> Finding:
        """What its best play gains. That is at least what any steady strategy does."""
        best = np.maximum(self._column("best"), self._column("steady"))
        found = self._finding("gamble", best - self._column("start"))
        unknown = self.among & ~self.known
        clauses = [found.assumption]
        if self.experiment.memory:
            clauses.append(assumptions.FORECAST_IS_BELIEVED)
        return replace(
            found,
            high=np.where(unknown, np.inf, found.high),
            note=" ".join(filter(None, self._notes(unknown))),
            assumption=assumptions.joined(clauses),
        )

    def _notes(self, unknown: Bools) -> list[str]:
        experiment = self.experiment
        notes = []
        if self.known.any():
            notes.append("The best play to a balance was found by dynamic programming.")
            notes += [examined_note(experiment, self._kinds), periods_note(experiment.scenario)]
        if self._doubt:
            notes.append(f"It is approximate, and may fall short of the best, since {self._doubt}.")
        if unknown.any():
            reason = why_unknown(experiment) or "no steady strategy describes the reports compared"
            notes.append(
                f"Playing to the balance was not worked out for {unknown.sum():,} of the sensors, "
                f"since {reason}. To try it, give deviate_together the policy gambler."
            )
        return notes

    def as_paid(self, earned: SteadyRegrets) -> SteadyRegrets:
        """The same, but for what is paid. If that is approximate, the regrets stay as they are."""
        if not self.known.any():
            return earned
        kinds = self._kinds
        game = self.experiment.game
        start = self._column("start")
        size = ratio(game.pay_scale, kinds.spread(game.pay_scale[kinds.examined]))
        opt_out = earned.opt_out.with_those(self.known, self._finding("opt_out", -start))
        if self._doubt:
            return replace(
                earned,
                opt_out=opt_out,
                utility=np.where(self.known, size * kinds.spread(start), earned.utility),
                utility_error=np.where(self.known, np.nan, earned.utility_error),
            )
        forgiven = start - earned.utility[kinds.examined]
        deviation = earned.deviation.copy()
        for number, each in enumerate(self._solved):
            rows = np.flatnonzero(kinds.covered & (kinds.nearest == number))
            deviation.write(rows, each.steady_strategy.strategy(), game.asked[rows])
        regret = self._finding("steady", self._column("steady") - start)
        return replace(
            earned,
            regret=earned.regret.with_those(self.known, regret),
            opt_out=opt_out,
            utility=earned.utility + size * kinds.spread(forgiven),
            deviation=deviation,
        )
