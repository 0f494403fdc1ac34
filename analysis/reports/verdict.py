"""A run judged in plain words."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ...simulator.limits import MAX_ROUNDS
from ...simulator.results.run import Run
from ...simulator.results.standard_errors import FEWEST_AUDITS, batch_length, mean_and_error
from ...simulator.results.summary import SETTLED, promised_mse
from ..equilibria.settling import convergence
from ..evidence import WORTHWHILE

_ERRORS, _SLIGHT = 3, 0.02
"""A promise is broken by an excess of this many standard errors that is also over this share."""
_BLATANT = 3
"""Or by an MSE of this many times the promise. A few wild rounds inflate the standard error too."""
_RULED_OUT = 0.25
"""It is kept only if an excess of this share is ruled out, at two standard errors."""
_FEWEST, _LONG_STRETCH = 30, 200
_RINGS = " For what several sensors gain by cheating together, use `deviate`."


class Verdict(NamedTuple):
    headline: str
    detail: str
    good: bool | None
    """None where it is undecided."""


def judge(run: Run) -> list[Verdict]:
    failures = run.events.loc[run.events["event"] == "policy_failed", "detail"]
    verdicts = [Verdict("The run ended early.", detail, False) for detail in failures]
    if len(voids := run.events[run.events["event"] == "void_report"]):
        detail = (
            f"{voids['sensor'].nunique():,} of the sensors sent reports that were not numbers, or "
            f"were absurdly far out, first in round {voids['round'].min():,}. Among sensors that "
            "adapt to each other, that means that play diverged."
        )
        verdicts.append(Verdict("Some reports were unusable.", detail, False))
    if len(run.rounds) < (fewest := max(_FEWEST, 2 * batch_length(run.scenario.memory))):
        advice = f"Play {fewest:,} or more."
        return [*verdicts, Verdict("There are too few rounds to judge.", advice, None)]
    return [*verdicts, _promise(run), _settling(run), _cheating(run), *_losses(run)]


class _Outcome(NamedTuple):
    name: str
    promised: float
    mean: float
    error: float
    text: str

    @property
    def broken(self) -> bool:
        excess = self.mean - self.promised
        if self.name == "MSE" and self.mean > _BLATANT * self.promised:
            return True
        return not excess <= max(_ERRORS * self.error, _SLIGHT * self.promised)

    @property
    def kept(self) -> bool:
        return not self.broken and self.mean + 2 * self.error <= (1 + _RULED_OUT) * self.promised


def _outcomes(run: Run, rounds: pd.DataFrame) -> list[_Outcome]:
    summary, rules, in_time = run.summary(), run.scenario.mechanism, bool(run.scenario.memory)
    promised = promised_mse(rules, summary["promised_mse"])
    mse, error = mean_and_error(rounds["squared_error"].to_numpy(), in_time)
    text = f"the MSE was {mse:.4g} ± {error:.2g} against {promised:.4g}"
    found = [_Outcome("MSE", promised, mse, error, text)]

    paid, promised = rounds["total_payment"], summary["promised_payment"]
    pay, error = mean_and_error(paid.to_numpy(), in_time)
    text = f"pay was {pay:.4g} ± {error:.2g} a round against {promised:.4g}"
    if "expected_payment" in rounds and (expected := rounds["expected_payment"]).notna().any():
        # Pay is very noisy, so a round's exact expectation stands in for it wherever there is one.
        pay, error = mean_and_error(expected.fillna(paid).to_numpy(), in_time)
        if expected.notna().all():
            error = 0.0
        elif (rate := run.scenario.audit_rate) < 1 and rate * len(paid) < FEWEST_AUDITS:
            error = np.inf
        text += f" (the verdict rests on the expected pay, which was {pay:.4g})"
    return [*found, _Outcome("payment", promised, pay, error, text)]


def _promise(run: Run) -> Verdict:
    outcomes, count = _outcomes(run, run.rounds), len(run.rounds)
    detail = f"Over all {count:,} rounds, {' and '.join(each.text for each in outcomes)}."
    if all(each.kept for each in outcomes):
        detail += f" Chance is unlikely to hide an MSE or pay {_RULED_OUT:.0%} above the promise."
        return Verdict("The promise was kept, within sampling error.", detail, True)
    if (run.events["event"] == "recruited").any():
        detail += " The estimator designed again on the way; this is against its first promise."
    settled = run.summary()["settled_round"] or 1
    if settled > 1 and count - settled + 1 >= _LONG_STRETCH:
        later = _outcomes(run, run.rounds.iloc[settled - 1 :])
        if all(each.kept for each in later):
            figures = " and ".join(each.text for each in later)
            detail += f" It held from round {settled:,} on, once play had settled: {figures}."
    if broken := [each.name for each in outcomes if each.broken]:
        return Verdict(f"The promise was broken: {' and '.join(broken)} too high.", detail, False)
    open_ = [each for each in outcomes if not each.kept]
    # Enough for a true mean at the promise to be told from one that is too high.
    more = max((4 * each.error / (_RULED_OUT * each.promised or np.inf)) ** 2 for each in open_)
    if not np.isfinite(more):
        more = 4 * FEWEST_AUDITS / (run.scenario.audit_rate * count)
    needed = float(f"{max(more, 2) * count:.1g}")
    cure = (
        f"About {needed:,.0f} rounds would" if needed <= MAX_ROUNDS else "No run is long enough to"
    )
    detail += (
        f" The {' and '.join(each.name for each in open_)} could really be {_RULED_OUT:.0%} above "
        f"the promise. {cure} settle it."
    )
    return Verdict("It is undecided whether the promise held.", detail, None)


def _settling(run: Run) -> Verdict:
    found, last = convergence(run), run.rounds.iloc[-1]
    detail = f"In the last round, efforts were {last['effort_gap']:.1%} off the asked ones."
    if not found.decided:
        detail += " `check` can estimate the regrets." * bool(np.isnan(last["nash_conv"]))
        return Verdict(f"Play {found}.", detail, None)
    share = round(last["nash_conv"] / (run.summary()["promised_payment"] or 1.0), 9)
    detail += (
        f" The sum of what each sensor could gain by deviating (NashConv) was "
        f"{share:.2%} of the promised payment. Play has settled once that stays within "
        f"{SETTLED:.0%}."
    )
    return Verdict(f"Play {found}.", detail, found.designed is not None)


def _cheating(run: Run) -> Verdict:
    """Who earned more than doing as asked would have given it."""
    strayed = run.totals["rounds_off_contract"] > 0
    if not strayed.any():
        return Verdict("Nobody gained by cheating.", "Every recruit did as asked.", True)
    totals = run.totals[strayed].reindex(columns=["name", "policy", "mean_gain", "mean_gain_se"])
    # One false alarm in a hundred runs, however many sensors there are.
    errors = -ndtri(0.01 / len(totals))
    gain, pay = totals["mean_gain"], run.contracts["expected_pay"]
    # A gain matters if it is worthwhile in the rounds in which the sensor strayed.
    often = run.totals["rounds_off_contract"] / len(run.rounds)
    matters = (WORTHWHILE * often * pay.where(pay > 0, pay[pay > 0].mean()))[strayed]
    margin = errors * totals["mean_gain_se"]
    against = "against doing as asked in the same rounds, with the others' reports as they were"
    against += ", and the forecasts too" * bool(run.scenario.world.persistence)

    def listed(chosen: pd.Series) -> str:
        ranked = totals[chosen].sort_values("mean_gain", ascending=False)
        named = (f"{s.name} ({s.policy}) {s.mean_gain:+.3g}" for s in ranked.head(8).itertuples())
        more = f", and {len(ranked) - 8:,} more" if len(ranked) > 8 else ""
        return f"Gain a round, {against}: {', '.join(named)}{more}."

    if count := (winners := (gain > margin) & (gain > matters)).sum():
        who = f"{count:,} sensor{'s' * int(count > 1)}"
        return Verdict(f"{who} gained by cheating.", listed(winners) + _RINGS, False)
    if (gain + margin <= matters).all():
        detail = listed(gain.notna())
        if len(gain) > 1 and run.scenario.mechanism.reference != "honest":
            # They are each other's references, so one may gain by lies that are not its own.
            least = run.totals["mean_utility"] - errors * run.totals["mean_utility_se"]
            if count := ((least - pay + run.contracts["cost"])[strayed] > matters).sum():
                detail += f" Yet {count:,} of them earned more than planned.{_RINGS}"
                return Verdict("It is undecided whether cheating together paid.", detail, None)
            detail += _RINGS
        return Verdict("Nobody gained by cheating.", detail, True)
    detail = "What these sensors would have earned truthfully is not known. `deviate` can play it."
    if gain.notna().all():
        detail = f"{listed(gain + margin > matters)} That is within chance; more rounds would tell."
    return Verdict("It is undecided whether cheating paid.", detail, None)


def _losses(run: Run) -> list[Verdict]:
    """Spending can be within the promise only because sensors are left out of pocket."""
    totals = run.totals[run.totals["rounds_off_contract"] == 0]
    cost = totals["mean_payment"] - totals["mean_utility"]
    if not (count := (cost > 0).sum()):
        return []
    # The total is far less noisy than any one sensor's pay, so it is tried first.
    pay = _outcomes(run, run.rounds)[1]
    short = pay.mean + _ERRORS * pay.error < (1 - _SLIGHT) * cost.sum()
    # One false alarm in a thousand runs, however many sensors there are.
    most = totals["mean_utility"] - ndtri(0.001 / count) * totals["mean_utility_se"]
    varied = totals["mean_utility_se"] > 1e-6 * cost  # pay that comes seldom may not have come yet
    if short and len(totals) == len(run.totals):
        detail = f"Doing as asked cost them {cost.sum():.4g} a round, and paid {pay.mean:.4g}."
    elif losers := ((most < -_SLIGHT * cost) & varied).sum():
        detail = f"Of {count:,} that did as asked, at least {losers:,} got less than it cost them."
    else:
        return []
    return [Verdict("Truthful sensors lost money.", f"{detail} They would rather quit.", False)]
