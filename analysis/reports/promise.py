"""Whether a run kept the design's promise: to the estimator, and to the sensors that obeyed."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ...mechanism.arrays import Floats
from ...simulator.layout import counted, rounded
from ...simulator.limits import MAX_ROUNDS
from ...simulator.results.run import Run
from ...simulator.results.standard_errors import FEWEST_AUDITS, mean_and_error
from ...simulator.results.summary import paid_by_round, promised_mse
from .statement import Verdict

_BROKEN_ERRORS = 3
_SLIGHT = 0.02
"""A promise is broken by an excess of that many standard errors that is also over this share."""
_BLATANT = 3
"""Or by an MSE of this many times the promise. A few wild rounds inflate the standard error too."""
_KEPT_ERRORS = 2
_RULED_OUT = 0.25
"""It is kept only if an excess of this share is ruled out, at that many standard errors."""
_LONG_STRETCH = 200
"""The fewest rounds of low regrets that are judged on their own."""
_FALSE_LOSS = 0.001
"""The chance that truthful sensors are wrongly said to have lost money, however many there are."""


@dataclass(frozen=True)
class _Outcome:
    """A figure that was promised, and its mean over some rounds."""

    name: str
    promised: float
    mean: float
    error: float
    text: str
    basis: str = ""
    """A sentence, if `mean` is not simply the mean of what happened."""

    @property
    def broken(self) -> bool:
        if self.name == "MSE" and self.mean > _BLATANT * self.promised:
            return True
        excess = self.mean - self.promised
        return not excess <= max(_BROKEN_ERRORS * self.error, _SLIGHT * self.promised)

    @property
    def kept(self) -> bool:
        most = self.mean + _KEPT_ERRORS * self.error
        return not self.broken and most <= (1 + _RULED_OUT) * self.promised


def _mse(run: Run, rounds: pd.DataFrame) -> _Outcome:
    promised = promised_mse(run.scenario.mechanism, run.summary()["promised_mse"])
    mse, error = mean_and_error(rounds["squared_error"].to_numpy(), bool(run.scenario.memory))
    text = f"the MSE was {mse:.4g} ± {error:.2g} against {promised:.4g}"
    return _Outcome(name="MSE", promised=promised, mean=mse, error=error, text=text)


def _payment(run: Run, rounds: pd.DataFrame) -> _Outcome:
    promised = run.summary()["promised_payment"]
    paid = paid_by_round(rounds)
    pay, error = _mean_pay(run, paid)
    text = f"pay was {pay:.4g} ± {error:.2g} a round against {promised:.4g}"
    basis = ""
    expected = _trusted_expectations(rounds)
    if len(expected):
        earned = rounds["total_payment"].to_numpy()
        by_paydays = paid - earned
        pay, error = _mean_pay(run, np.append(expected, earned[len(expected) :]) + by_paydays)
        if len(expected) == len(paid) and run.scenario.settlement.pays_what_is_earned:
            error = 0.0
            basis = (
                f" Pay is judged by its expected value, {pay:.4g} a round, which has no luck in it."
            )
        else:
            basis = (
                f" Pay is judged as {pay:.4g} a round, with expected earnings in place of those of "
                f"the first {counted(len(expected), 'round')}."
            )
    audit_rate = run.scenario.audit_rate
    if audit_rate < 1 and len(expected) < len(paid) and audit_rate * len(paid) < FEWEST_AUDITS:
        error = np.inf
    return _Outcome(
        name="payment", promised=promised, mean=pay, error=error, text=text, basis=basis
    )


def _mean_pay(run: Run, pay: Floats) -> tuple[float, float]:
    """The mean a round and its standard error. With paydays, each period is one sample."""
    period = run.scenario.settlement.period
    periods = np.add.reduceat(pay, np.arange(0, len(pay), period))
    if len(periods) < 2:
        return float(pay.mean()), np.inf
    _, error = mean_and_error(periods, in_time=bool(run.scenario.memory))
    return float(pay.mean()), error * len(periods) / len(pay)


def _trusted_expectations(rounds: pd.DataFrame) -> Floats:
    """The expected pay of the first rounds, up to the first that has none.

    Pay is very noisy, so an exact expectation stands in for it. But once a sensor has left its
    strategy, it may be keeping to it only in lucky rounds, which pay more than is expected.
    """
    expected = np.asarray(rounds.get("expected_payment", []), float)
    unknown = np.flatnonzero(np.isnan(expected))
    return expected[: unknown[0]] if len(unknown) else expected


def _outcomes(run: Run, rounds: pd.DataFrame) -> list[_Outcome]:
    return [_mse(run, rounds), _payment(run, rounds)]


def _figures(outcomes: list[_Outcome]) -> str:
    return " and ".join(outcome.text for outcome in outcomes)


def _bases(outcomes: list[_Outcome]) -> str:
    return "".join(outcome.basis for outcome in outcomes)


def full_figures(run: Run) -> str:
    """The sentence that opens the detail of the verdict on the promise."""
    return f"Over all {len(run.rounds):,} rounds, {_figures(_outcomes(run, run.rounds))}."


def brief_figures(run: Run) -> str:
    """The figures on which that verdict rests, as a clause."""
    mse, pay = _outcomes(run, run.rounds)
    held_to = "a target of" if run.scenario.mechanism.reserve else "a promised"
    return (
        f"MSE {rounded(mse.mean)} against {held_to} {rounded(mse.promised)}, "
        f"{'expected pay' if pay.basis else 'pay'} "
        f"{rounded(pay.mean)} against {rounded(pay.promised)}"
    )


def judge_promise(run: Run) -> Verdict:
    """Whether the MSE and the pay were as the first design promised, over the whole run."""
    outcomes = _outcomes(run, run.rounds)
    detail = full_figures(run) + _bases(outcomes)
    if all(outcome.kept for outcome in outcomes):
        detail += f" Chance is unlikely to hide an MSE or pay {_RULED_OUT:.0%} above the promise."
        return Verdict("The promise was kept, within sampling error.", detail, good=True)

    if (run.events["event"] == "recruited").any():
        detail += " The estimator designed again on the way; this is against its first promise."
    detail += _forgiven(run) + _held_once_settled(run)
    broken = " and ".join(outcome.name for outcome in outcomes if outcome.broken)
    if broken:
        return Verdict(f"The promise was broken: {broken} too high.", detail, good=False)
    detail += _what_would_settle(run, [outcome for outcome in outcomes if not outcome.kept])
    return Verdict("It is undecided whether the promise held.", detail, good=None)


def _forgiven(run: Run) -> str:
    """A sentence, if paydays added more than a little to what was earned."""
    added = float((paid_by_round(run.rounds) - run.rounds["total_payment"]).mean())
    if not added > _SLIGHT * run.summary()["promised_payment"]:
        return ""
    return (
        f" The promise is for what is earned, and forgiven debts added {added:.3g} a round to "
        "that. A longer pay_period forgives less."
    )


def _held_once_settled(run: Run) -> str:
    """A sentence, if the promise held in a long stretch of low regrets."""
    settled = run.summary()["settled_round"] or 1
    later_rounds = run.rounds.iloc[settled - 1 :]
    if settled == 1 or len(later_rounds) < _LONG_STRETCH:
        return ""
    later = _outcomes(run, later_rounds)
    if not all(outcome.kept for outcome in later):
        return ""
    held = f" It held from round {settled:,} on, once regrets stayed low: {_figures(later)}."
    return held + _bases(later)


def _what_would_settle(run: Run, undecided: list[_Outcome]) -> str:
    rounds = len(run.rounds)
    # A mean at the promise is told from one that is too high once this many errors part them.
    errors = 2 * _KEPT_ERRORS
    times_as_many = max(
        (errors * outcome.error / (_RULED_OUT * outcome.promised or np.inf)) ** 2
        for outcome in undecided
    )
    if not np.isfinite(times_as_many):
        rounds_a_sample = max(1 / run.scenario.audit_rate, run.scenario.settlement.period)
        times_as_many = 4 * FEWEST_AUDITS * rounds_a_sample / rounds
    needed = float(f"{max(times_as_many, 2) * rounds:.1g}")
    cure = f"About {needed:,.0f} rounds would settle it."
    if needed > MAX_ROUNDS:
        cure = "No run is long enough to settle it."
    names = " and ".join(outcome.name for outcome in undecided)
    return f" The {names} could really be {_RULED_OUT:.0%} above the promise. {cure}"


def judge_losses(run: Run) -> list[Verdict]:
    """A verdict, if sensors that did as asked were left out of pocket beyond chance."""
    truthful = run.totals[run.totals["rounds_off_contract"] == 0]
    cost = truthful["mean_payment"] - truthful["mean_utility"]
    workers = (cost > 0).sum()
    if not workers:
        return []
    # The total is far less noisy than any one sensor's pay, so it is tried first.
    pay = _payment(run, run.rounds)
    total_is_short = pay.mean + _BROKEN_ERRORS * pay.error < (1 - _SLIGHT) * cost.sum()
    errors = -ndtri(_FALSE_LOSS / workers)
    most_utility = truthful["mean_utility"] + errors * truthful["mean_utility_se"]
    # Pay that comes seldom may not have come yet, and then shows no spread.
    pay_varied = truthful["mean_utility_se"] > 1e-6 * cost
    losers = ((most_utility < -_SLIGHT * cost) & pay_varied).sum()
    if total_is_short and len(truthful) == len(run.totals):
        detail = f"Doing as asked cost them {cost.sum():.4g} a round, and paid {pay.mean:.4g}."
    elif losers:
        detail = (
            f"Of {workers:,} that did as asked, at least {losers:,} got less than it cost them."
        )
    else:
        return []
    detail += " They would rather quit."
    return [Verdict("Truthful sensors lost money.", detail, good=False)]
