"""A replay's promises judged in plain words: kept, broken or undecided."""

from collections.abc import Mapping
from typing import Any, Literal, NamedTuple

import numpy as np

Outcome = Literal["kept", "broken", "undecided"]

TOLERANCE = 0.25
"""A promise is an estimate too, so it counts as kept within this share."""
_FEWEST = 30
"""Held-out items. With fewer, the intervals are too narrow to rely on."""


class Verdict(NamedTuple):
    subject: Literal["mse", "payment"]
    outcome: Outcome
    headline: str
    detail: str


def overall(verdicts: list[Verdict]) -> Outcome:
    outcomes = {verdict.outcome for verdict in verdicts}
    return "broken" if "broken" in outcomes else "kept" if outcomes == {"kept"} else "undecided"


def judge_mse(figures: Mapping[str, Any], count: int, caveat: str) -> Verdict:
    """Only an error above the promise breaks it."""
    if not count:
        detail = "No held-out item has a truth, so the realised MSE cannot be known."
        return Verdict("mse", "undecided", _headline("undecided", "the MSE"), detail)
    outcome, detail = _judge(figures, "mse", count, -np.inf)
    detail = f"The realised MSE is {figures['mse_ratio']:.2f} times the promise: {detail}"
    return Verdict("mse", outcome, _headline(outcome, "the MSE"), detail + caveat)


def judge_payment(figures: Mapping[str, Any], count: int, caveat: str) -> Verdict:
    """Too much pay breaks the budget, and too little leaves the sensors' costs uncovered."""
    outcome, detail = _judge(figures, "payment", count, 1 - TOLERANCE)
    detail = f"The pay for an item is {detail}"
    if outcome == "broken":
        over = figures["realised_payment"] > figures["promised_payment"]
        detail += " The budget is exceeded." if over else " The sensors' costs are not covered."
    return Verdict("payment", outcome, _headline(outcome, "pay"), detail + caveat)


def _judge(figures: Mapping[str, Any], key: str, count: int, least: float) -> tuple[Outcome, str]:
    promised, realised = figures[f"promised_{key}"], figures[f"realised_{key}"]
    low, high = figures[f"realised_{key}_low"], figures[f"realised_{key}_high"]
    detail = f"{realised:.4g} against {promised:.4g}"
    if count < _FEWEST:
        return "undecided", f"{detail}. It takes {_FEWEST} held-out items to judge, not {count}."
    detail += f", with a 95% interval of {low:.4g} to {high:.4g}."
    least, most = least * promised, (1 + TOLERANCE) * promised
    if least <= low and high <= most:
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
