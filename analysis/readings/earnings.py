"""What each report earns, by the game's payment rule, so that who came changes no expected pay.

With fewer people present a reference is noisier, and the expected squared gap V is larger. Under
the paper's rule γ rises by β times that, which also leaves the best effort as it was. For another
rule of the gap alone, the gap is scaled back to the size that its contract expects.
"""

from dataclasses import dataclass
from functools import cached_property
from types import SimpleNamespace

import numpy as np

from ...agents.answers import RuleChecker, as_applied
from ...mechanism.arrays import Floats, Ints
from ...mechanism.contract import Reports
from ...mechanism.errors import InputError
from ...mechanism.goal import Goal
from ...mechanism.rules.payment import PaymentRule
from ...mechanism.rules.probe import Cells, Probe, agree
from ...mechanism.streams import Stream, stream
from .attendance import Attendance, Checks, as_reports, priors

_SAME = 1e-9
"""Two expected gaps are the same if they differ by less than this share."""
_TRIAL_ROUNDS = 12


@dataclass(frozen=True, kw_only=True, eq=False)
class Scoring:
    """The reports that count, with what their pay depends on.

    Attributes:
        designed: For each report, the squared gap that its contract expects.
        expected_pay: For each report, its mean pay if everyone does as asked.
    """

    present: Attendance
    checks: Checks
    designed: Floats
    expected_pay: Floats
    goal: Goal
    audit_rate: float = 1.0

    @cached_property
    def reports(self) -> Reports:
        prior = self.goal.prior
        if self.goal.drift:
            prior = priors(self.goal, self.present.prior_variance[self.present.task])
        return self.present.reports(slice(None), prior.precision)

    @cached_property
    def widening(self) -> Floats:
        """Each report's expected squared gap over its contract's; 1 if it has no reference."""
        widening = self.checks.gap_variance / self.designed
        return np.where(self.checks.checked & (np.abs(widening - 1) > _SAME), widening, 1.0)

    @property
    def gamma(self) -> Floats:
        """Each report's pay at no gap, under the paper's rule."""
        contracts = self.present.contracts
        return contracts.gamma + contracts.beta * self.designed * (self.widening - 1)

    @property
    def scaled_reference(self) -> Floats:
        """Moved towards the estimate, until the gap is of the size that the contract expects."""
        reference = self.checks.reference
        gap = self.reports.estimate - reference
        return reference + gap * (1 - self.widening**-0.5)


def earnings(scoring: Scoring) -> Floats:
    """For a rule that is known to work entry by entry, as those that ship do."""
    return _at_once(scoring, _applied(scoring, seed=0, clock=SimpleNamespace(round=0)))


def earnings_by_any_rule(
    scoring: Scoring, probe: Probe, *, person: Ints, holders: Ints, seed: int
) -> Floats:
    """`person` is each report's row of the roster, and `holders` each task's count of contracts."""
    goal = scoring.goal
    traits = goal.traits
    if not len(person):
        return np.zeros(0)
    if not traits.quadratic and (scoring.widening != 1).any():
        if not (traits.gap_only or _follows_gap_alone(probe)):
            raise _depends_on_who_came(
                goal, "its pay depends on more than the gap to the reference"
            )
        if not goal.references(np.ones(2)).normal_gap:
            raise _depends_on_who_came(goal, "the gap to a random peer changes shape with who came")
    if traits.pure and traits.own_reports_only:
        return earnings(scoring)

    habits = probe.habits
    if habits.obstacle and (scoring.present.by_task() < holders).any():
        raise _depends_on_who_came(goal, habits.obstacle)
    clock = SimpleNamespace(round=0)
    rule = _applied(scoring, seed, clock)
    remembers = habits.keeps_state or habits.is_random
    if remembers or habits.needs_whole_rounds or habits.obstacle or goal.drift:
        return _task_by_task(scoring, rule, clock, person, probe.roster.max_effort)
    return _at_once(scoring, rule)


def _applied(scoring: Scoring, seed: int, clock: SimpleNamespace) -> PaymentRule:
    checker = RuleChecker(stream(seed, Stream.RULE), clock)
    return as_applied(scoring.goal.rule, scoring.audit_rate, checker)


def _at_once(scoring: Scoring, rule: PaymentRule) -> Floats:
    contracts = scoring.present.contracts
    if scoring.goal.traits.quadratic:
        contracts = contracts._replace(gamma=scoring.gamma)
        pay = rule.pay(contracts, scoring.reports, scoring.checks.reference)
    else:
        pay = rule.pay(contracts, scoring.reports, scoring.scaled_reference)
    return _with_the_rest(pay, scoring)


def _task_by_task(
    scoring: Scoring, rule: PaymentRule, clock: SimpleNamespace, person: Ints, max_effort: Floats
) -> Floats:
    """The rule gets arrays for the whole roster, in which the absent have no contract."""
    present = scoring.present
    references = scoring.scaled_reference
    pay = np.zeros(len(person))
    firsts = np.searchsorted(present.task, np.arange(len(present.honest) + 1))
    for task in np.unique(present.task).tolist():
        clock.round = task
        places = slice(firsts[task], firsts[task + 1])
        rows = person[places]
        contracts = present.contracts.take(places).spread(rows, len(max_effort))
        measurement = np.zeros(len(max_effort))
        measurement[rows] = present.measurement[places]
        reference = np.full(len(max_effort), present.honest[task])
        if scoring.goal.needs_peer:
            reference[:] = 0.0
        reference[rows] = references[places]
        prior = priors(scoring.goal, float(present.prior_variance[task]))
        reports = as_reports(measurement, contracts.effort, max_effort, prior.precision)
        pay[places] = rule.pay(contracts, reports, reference)[rows]
    return _with_the_rest(pay, scoring)


def _with_the_rest(pay: Floats, scoring: Scoring) -> Floats:
    """Add any side payment. A report that nobody could check earns its expected pay."""
    if scoring.audit_rate == 1:  # otherwise the rule has paid its retainer
        pay = np.where(scoring.checks.checked, pay, scoring.expected_pay)
    return pay + scoring.checks.side_payment / scoring.audit_rate


def _follows_gap_alone(probe: Probe) -> bool:
    """Whether trials find that pay heeds nothing but the gap, or does not heed the reference."""
    cells = probe.made_up(probe.roster, _TRIAL_ROUNDS)
    other = probe.made_up(probe.roster, _TRIAL_ROUNDS, seed=1)
    same_gap = other._replace(reference=other.estimate - (cells.estimate - cells.reference))
    same_reports = cells._replace(reference=other.reference)
    recruited = probe.roster.contract.effort > 0

    def pay(tried: Cells) -> Floats:
        with probe.trial(forgets=True) as trial:
            rounds = [trial.pay(probe.roster, tried.at(n)) for n in range(_TRIAL_ROUNDS)]
        return np.array(rounds)[:, recruited]

    return any(agree(pay(cells), pay(changed)).all() for changed in (same_gap, same_reports))


def _depends_on_who_came(goal: Goal, reason: str) -> InputError:
    return InputError(
        f"Some people skipped tasks, and under the payment rule {type(goal.rule).__name__} that "
        f"could change the others' expected pay: {reason}. Pay only tasks that everyone did, or "
        'use payment = "quadratic" with a pay_period.'
    )
