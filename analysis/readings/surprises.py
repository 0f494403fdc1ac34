"""What the reports show beside what the design expects: the gaps between people, and the bill."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import chdtrc, ndtri
from scipy.stats import binomtest

from ...mechanism.arrays import Bools, Floats, Ints, ratio
from ...simulator.results.standard_errors import mean_and_error
from ...simulator.scenario import Scenario
from ...simulator.tables.header import listing
from .earnings import Scoring
from .inputs import Findings
from .payslips import Books, total

_BY_CHANCE = 1e-3
"""How seldom each warning should come up when everyone does as the design expects."""
_ERRORS = float(ndtri(1 - _BY_CHANCE / 2))
_NOTABLE = 0.05
"""The share of the plan from which a difference in the bill is worth a warning."""
_MANY_UNCHECKED = 0.1
_FAR_WIDER = 1.5
_MUCH_LOST = 0.25
"""To be pointed out, one person's squared gaps must be that many times the expected ones, or cost
them this share of their pay."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Gaps:
    """Squared gaps to the reference, each over its expected size. By design their mean is 1.

    Attributes:
        squares: For each report that counts; 0 if nobody could check it.
        leans: The gap itself, over its standard deviation.
        checked: Whether each has a gap.
    """

    squares: Floats
    leans: Floats
    checked: Bools
    mean: float
    error: float

    @classmethod
    def of(cls, scoring: Scoring) -> "Gaps":
        present = scoring.present
        checks = scoring.checks
        # Coalition-proof pay moves the honest reading, but its contracts expect the plain gap.
        reference = checks.reference if scoring.goal.needs_peer else present.honest[present.task]
        gap = scoring.reports.estimate - reference
        leans = np.where(checks.checked, gap / np.sqrt(checks.gap_variance), 0.0)
        mean, error = _ratio_over_tasks(present.by_task(leans**2), present.by_task(checks.checked))
        return cls(squares=leans**2, leans=leans, checked=checks.checked, mean=mean, error=error)

    def by_person(self, person: Ints, people: int) -> tuple[Floats, Floats]:
        """Each person's mean square, or NaN; and the number of gaps that it is taken over."""
        count = np.bincount(person, self.checked, people).astype(float)
        mean = ratio(np.bincount(person, self.squares, people).astype(float), count)
        return np.where(count > 0, mean, np.nan), count


def _ratio_over_tasks(top: Floats, bottom: Floats) -> tuple[float, float]:
    """Σtop/Σbottom, and its standard error. The reports of one task are not independent."""
    used = bottom > 0
    if not used.any():
        return np.nan, np.nan
    mean = float(top[used].sum() / bottom[used].sum())
    _, error = mean_and_error((top - mean * bottom)[used])
    return mean, error / float(bottom[used].mean())


def earnings_error(scoring: Scoring, earned: Floats) -> float:
    """The standard error that chance leaves in the total of the earnings."""
    present = scoring.present
    excess = present.by_task(earned - scoring.expected_pay)
    return mean_and_error(excess)[1] * len(excess)


def chance_of_nothing(scoring: Scoring, books: Books) -> Floats:
    """For each payslip, the chance that a truthful person's balance is not above 0; or NaN.

    A balance is a constant less a sum of scaled χ² terms, one for each report that was checked.
    That is taken for one scaled χ² with its mean and variance, which is exact if they are alike.
    """
    traits = scoring.goal.traits
    planned = books.planned
    if not traits.quadratic or scoring.checks.side_payment.any():
        return np.full(len(planned), np.nan)
    at_stake = scoring.present.contracts.beta * scoring.checks.gap_variance / scoring.audit_rate
    at_stake = np.where(scoring.checks.checked, at_stake, 0.0)
    mean = books.sum(at_stake)
    scale = ratio(books.sum(at_stake**2), mean)
    chance = np.where(mean > 0, chdtrc(ratio(mean, scale), ratio(planned + mean, scale)), 0.0)
    return np.where(planned > 0, chance, np.nan)


def warn_of_gaps(gaps: Gaps, people: pd.DataFrame, scenario: Scenario, findings: Findings) -> None:
    """`people` has each `sensor`'s `gap_ratio`, `checked` reports, `earned` and `planned`."""
    count = int(gaps.checked.sum())
    if not count:
        return
    # A few squares are skewed, and may all be small. The design gives the least that they vary.
    error = max(np.nan_to_num(gaps.error) / max(gaps.mean, _BY_CHANCE), (2 / count) ** 0.5)
    if abs(np.log(max(gaps.mean, _BY_CHANCE))) > _ERRORS * error:
        message = (
            f"The squared gaps between reports and their references are {gaps.mean:.3g} times what "
            f"the design expects, so people earn {'less' if gaps.mean > 1 else 'more'} than "
            "planned. Pay magnifies any error in a variance: calibrate again on recent reports."
        )
        if gaps.mean < 1:
            message += " People who copy each other, or who all guess alike, would look the same."
        elif not scenario.goal.needs_peer:
            message += (
                " The truths are taken for readings of [honest] precision that share any error "
                "of the crowd's, so see also that this is what they are."
            )
        findings.warn("gaps", message)

    judged = people[people["checked"] > 0]
    wider = judged["gap_ratio"] / max(judged["gap_ratio"].median(), 1.0)
    chance = chdtrc(judged["checked"], judged["checked"] * wider)
    costly = judged["earned"] < (1 - _MUCH_LOST) * judged["planned"]
    wide = judged[((wider > _FAR_WIDER) | costly) & (chance < _BY_CHANCE / len(judged))]
    if len(wide):
        wide = wide.sort_values("gap_ratio", ascending=False)
        findings.warn(
            "wide_gaps",
            f"The squared gaps of {listing(wide['sensor'].tolist())} are up to "
            f"{wide['gap_ratio'].max():.3g} times what their contracts expect, which costs them "
            "pay. They, or those they were compared with, are less precise than the roster says.",
        )


def warn_of_bill(books: Books, earned_se: float, findings: Findings) -> None:
    frame = books.frame
    planned = float(books.planned.sum())
    earned = total(frame["earned"])
    if abs(earned - planned) > max(
        _ERRORS * np.nan_to_num(earned_se, nan=np.inf), _NOTABLE * planned
    ):
        findings.warn(
            "bill",
            f"People earned {earned:,.2f} in all, where the design plans {planned:,.2f} for these "
            f"reports. Chance would explain about {earned_se:,.2f} of that.",
        )
    forgiven = total((frame["paid"] + frame["forfeited"] - frame["earned"])[frame["settled"]])
    settled_plan = float(books.planned[frame["settled"]].sum())
    if forgiven > _NOTABLE * settled_plan:
        findings.warn(
            "forgiven",
            f"Debts of {forgiven:,.2f} were forgiven on paydays, on top of a plan of "
            f"{settled_plan:,.2f}. A person with few reports in a period often ends it in debt, "
            "and then has nothing left to lose by careless work. A longer pay_period helps.",
        )
    exact = float(books.unrounded.sum())
    if abs(total(frame["paid"]) - exact) > max(_NOTABLE * abs(exact), 0.01):
        findings.warn(
            "rounding",
            f"Rounding to whole cents turns {exact:.4g} into {total(frame['paid']):,.2f}. Use a "
            "longer pay_period, and see that costs are in the currency that you pay in.",
        )


def warn_of_checks(
    scoring: Scoring, people: pd.DataFrame, scenario: Scenario, findings: Findings
) -> None:
    """Warn where fewer reports were checked, or less sharply, than the design relies on."""
    present = scoring.present
    if not len(present.task):
        return
    if scoring.audit_rate < 1:
        tasks = len(present.honest)
        audited = int((~np.isnan(present.honest)).sum())
        if binomtest(audited, tasks, scoring.audit_rate).pvalue < _BY_CHANCE:
            findings.warn(
                "audit_rate",
                f"{audited:,} of {tasks:,} tasks have a truth, but the contracts expect a share of "
                f"{scoring.audit_rate:g}. The reward for effort is off by the same factor. Set "
                "honest.audit_rate to the share that you do audit.",
            )
    else:
        many = people[people["unchecked"] > _MANY_UNCHECKED * people["reports"]]
        if len(many):
            lacking = "other person's report" if scenario.goal.needs_peer else "truth"
            findings.warn(
                "unchecked",
                f"{(~scoring.checks.checked).sum():,} reports have no {lacking} to be checked "
                "against, and earn their expected pay whatever they say. That is over "
                f"{_MANY_UNCHECKED:.0%} of the reports of {listing(many['sensor'].tolist())}.",
            )
    steepness = float(np.mean(1 / scoring.widening))
    if not scoring.goal.traits.quadratic and steepness < 1 - _NOTABLE:
        findings.warn(
            "weaker_incentive",
            "With people absent, gaps were scaled down to keep expected pay as it was. Under this "
            f"payment rule that leaves about {steepness:.0%} of the reward for effort. The paper's "
            "rule with a pay_period keeps all of it.",
        )
