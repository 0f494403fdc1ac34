"""A replay's promises judged in plain words: kept, broken or undecided."""

from collections.abc import Collection, Mapping
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy.special import gammaincinv

from ...mechanism.arrays import Floats
from ...simulator.results.standard_errors import correlation

Outcome = Literal["kept", "broken", "undecided"]

TOLERANCE = 0.25
"""A promise is an estimate too, so it counts as kept within this share."""
_FEWEST = 30
"""Held-out items. With fewer, the intervals are too narrow to rely on."""
_UNEARNED = {
    "doubtful_truths": "some truths look faulty, and they swell both figures",
    "copies": "a sensor seems to be a copy",
    "angles": "the readings seem to be angles, which the model cannot fit",
    "unrelated": "the readings do not follow the truth, so nothing was promised",
}
"""Warnings under which an MSE within the promise shows nothing."""


class Verdict(NamedTuple):
    subject: Literal["mse", "payment"]
    outcome: Outcome
    headline: str
    detail: str


class Evidence(NamedTuple):
    items: int
    independent: float
    """How many independent items would say as much."""

    @classmethod
    def of(cls, values: Floats, in_time: bool) -> "Evidence":
        alike = 0.0
        if in_time:
            alike = max(np.nan_to_num(correlation(values[:-1], values[1:])), 0.0)
        return cls(len(values), len(values) * (1 - alike) / (1 + alike))


def interval_of_squares(mean: float, error: float) -> tuple[float, float]:
    """A 95% interval for a mean of squares, which is skewed as a χ² with that standard error is."""
    if not error > 1e-9 * mean:
        return mean - error, mean + error
    shape = (mean / error) ** 2
    low, high = mean * shape / gammaincinv(shape, [0.975, 0.025])
    return float(low), float(high)


def overall(verdicts: list[Verdict]) -> Outcome:
    outcomes = {verdict.outcome for verdict in verdicts}
    if "broken" in outcomes:
        return "broken"
    return "kept" if outcomes == {"kept"} else "undecided"


def judge_mse(
    figures: Mapping[str, Any], evidence: Evidence, caveat: str, warned: Collection[str]
) -> Verdict:
    """Only an error above the promise breaks it."""
    if not evidence.items:
        detail = "No held-out item has a truth, so the realised MSE cannot be known."
        return Verdict("mse", "undecided", _headline("undecided", "the MSE"), detail)
    outcome, detail = _judge(figures, "mse", evidence, -np.inf)
    detail = f"The realised MSE is {figures['mse_ratio']:.2f} times the promise: {detail}"
    reasons = [_UNEARNED[key] for key in warned if key in _UNEARNED]
    if outcome == "kept" and reasons:
        outcome = "undecided"
        detail += f" But {reasons[0]}."
    elif outcome == "kept" and 2 * figures["realised_mse_high"] < figures["promised_mse"]:
        detail += " But the promise is over twice as large as it need be here."
    return Verdict("mse", outcome, _headline(outcome, "the MSE"), detail + caveat)


def judge_payment(figures: Mapping[str, Any], evidence: Evidence, caveat: str) -> Verdict:
    """Too much pay breaks the budget, and too little leaves the sensors' costs uncovered."""
    outcome, detail = _judge(figures, "payment", evidence, 1 - TOLERANCE)
    detail = f"The pay for an item is {detail}"
    if outcome == "broken":
        over = figures["realised_payment"] > figures["promised_payment"]
        detail += " The budget is exceeded." if over else " The sensors' costs are not covered."
    return Verdict("payment", outcome, _headline(outcome, "pay"), detail + caveat)


def _judge(
    figures: Mapping[str, Any], key: str, evidence: Evidence, least: float
) -> tuple[Outcome, str]:
    promised = figures[f"promised_{key}"]
    realised = figures[f"realised_{key}"]
    low, high = figures[f"realised_{key}_low"], figures[f"realised_{key}_high"]
    detail = f"{realised:.4g} against {promised:.4g}"
    if evidence.items < _FEWEST:
        return (
            "undecided",
            f"{detail}. It takes {_FEWEST} held-out items to judge, not {evidence.items}.",
        )
    detail += f", with a 95% interval of {low:.4g} to {high:.4g}."
    least, most = least * promised, (1 + TOLERANCE) * promised
    if least <= low and high <= most:
        if evidence.independent < _FEWEST:  # a short calm spell would pass for the long run
            worth = f"these items are worth only {evidence.independent:.0f} independent ones"
            return "undecided", f"{detail} But neighbours are so alike that {worth}."
        return "kept", f"{detail} That rules out breaking it by over {TOLERANCE:.0%}."
    if low > most or high < least:
        return "broken", detail
    return "undecided", f"{detail} That allows a miss of over {TOLERANCE:.0%}, and a smaller one."


def _headline(outcome: Outcome, subject: str) -> str:
    return {
        "kept": f"The promise on {subject} was kept.",
        "broken": f"The promise on {subject} was broken, by more than {TOLERANCE:.0%}.",
        "undecided": f"Whether the promise on {subject} was kept is undecided.",
    }[outcome]
