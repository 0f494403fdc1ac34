"""Whether any sensor in a run earned more than doing as asked would have given it."""

import pandas as pd
from scipy.special import ndtri

from ...simulator.results.run import Run
from ..evidence import WORTHWHILE
from .statement import Verdict

_FALSE_ALARM = 0.01
"""The chance that some sensor is wrongly said to have gained, however many there are."""
_MOST_NAMED = 8
_RINGS = " For what several sensors gain by cheating together, use `deviate`."


def judge_cheating(run: Run) -> Verdict:
    strays = _strays(run)
    if strays.empty:
        return Verdict("Nobody gained by cheating.", "Every recruit did as asked.", good=True)

    gain = strays["gain"]
    winners = strays[(gain > strays["gain_margin"]) & (gain > strays["matters"])]
    if len(winners):
        who = "1 sensor" if len(winners) == 1 else f"{len(winners):,} sensors"
        return Verdict(f"{who} gained by cheating.", _gains(run, winners) + _RINGS, good=False)

    cleared = gain + strays["gain_margin"] <= strays["matters"]
    if cleared.all():
        return _none_gained_alone(run, strays)
    detail = "What these sensors would have earned truthfully is not known. `deviate` can play it."
    if gain.notna().all():
        detail = f"{_gains(run, strays[~cleared])} That is within chance; more rounds would tell."
    return Verdict("It is undecided whether cheating paid.", detail, good=None)


def _strays(run: Run) -> pd.DataFrame:
    """A row for each sensor that ever left its contract.

    `gain` is against doing as asked, and chance could explain `gain_margin` of it. A gain above
    `matters` is worthwhile in the rounds in which the sensor strayed. `least_surplus` is the least
    by which its utility, beyond chance, was above the planned one.
    """
    # A run that was saved before gains were recorded has none.
    totals = run.totals.reindex(columns=run.totals.columns.union(["mean_gain", "mean_gain_se"]))
    strayed = totals["rounds_off_contract"] > 0
    errors = -ndtri(_FALSE_ALARM / max(strayed.sum(), 1))
    pay = run.contracts["expected_pay"]
    usual_pay = pay.where(pay > 0, pay[pay > 0].mean())  # for those recruited later
    least_utility = totals["mean_utility"] - errors * totals["mean_utility_se"]
    columns = {
        "name": totals["name"],
        "policy": totals["policy"],
        "gain": totals["mean_gain"],
        "gain_margin": errors * totals["mean_gain_se"],
        "matters": WORTHWHILE * usual_pay * totals["rounds_off_contract"] / len(run.rounds),
        "least_surplus": least_utility - (pay - run.contracts["cost"]),
    }
    return pd.DataFrame(columns)[strayed]


def _none_gained_alone(run: Run, strays: pd.DataFrame) -> Verdict:
    detail = _gains(run, strays)
    if len(strays) > 1 and run.scenario.mechanism.reference != "honest":
        # They are each other's references, so one may gain by lies that are not its own.
        richer = (strays["least_surplus"] > strays["matters"]).sum()
        if richer:
            detail += f" Yet {richer:,} of them earned more than planned.{_RINGS}"
            return Verdict("It is undecided whether cheating together paid.", detail, good=None)
        detail += _RINGS
    return Verdict("Nobody gained by cheating.", detail, good=True)


def _gains(run: Run, sensors: pd.DataFrame) -> str:
    """The largest of these sensors' gains, as a sentence."""
    against = "against doing as asked in the same rounds, with the others' reports as they were"
    if run.scenario.world.persistence:
        against += ", and the forecasts too"
    largest = sensors.sort_values("gain", ascending=False).head(_MOST_NAMED)
    listed = [f"{each.name} ({each.policy}) {each.gain:+.3g}" for each in largest.itertuples()]
    if len(sensors) > len(largest):
        listed.append(f"and {len(sensors) - len(largest):,} more")
    return f"Gain a round, {against}: {', '.join(listed)}."
