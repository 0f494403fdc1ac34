"""The answers of `check` and `deviate`, in words."""

from collections.abc import Sequence

import numpy as np

from ...mechanism.exact import StageGame
from ..evidence import WORTHWHILE
from .assumptions import sentence
from .finding import Finding

_ANSWERS = {
    "dominant": "The starting strategies are a strict equilibrium in dominant strategies: each "
    "sensor's effort and estimate are its only best ones, whatever the others do",
    "weak": "The starting strategies are a weak equilibrium: no sensor gains by deviating alone",
    "none": "The starting strategies are not an equilibrium: some sensor gains by deviating alone",
    "undecided": "It is undecided whether the starting strategies are an equilibrium: no gain was "
    "found, but one that matters was not ruled out",
}
_WEAK_BY_SIMULATION = (
    "The starting strategies are an equilibrium as far as simulation shows: no deviation gains "
    f"over {WORTHWHILE:.0%} of a sensor's pay"
)
_WEAK_BY_COMPUTATION = (
    "The starting strategies are an equilibrium as far as can be computed: any gain is too small "
    f"to tell from none, and is under {WORTHWHILE:.0%} of a sensor's pay"
)
_TINY = 1e-4
_BY_REAL_PAY = ("gamble", "offer", "hold_out")
_HOW = {
    "opt_out": "by opting out, since quitting or a void report saves a loss",
    "remember": "by remembering earlier rounds",
    "provoke": "by provoking new contracts",
    "gamble": "by playing to the balance, since a payday forgives a debt",
    "offer": "by offering too little or too much",
    "hold_out": "by holding out for a higher price",
}
"""A gain by another steady strategy needs no words: the table of sensors shows it."""
PAYS = {
    "pays": "Deviating pays",
    "does_not_pay": "Deviating gains nothing that matters",
    "undecided": "It is undecided whether deviating pays",
}
"""The verdicts of `deviate`."""
TOGETHER = "Sensors that deviate together may still gain."
_PLANNING = (
    "A sensor that plans ahead may still gain, since more effort today sharpens tomorrow's "
    "forecast; deviate works that out."
)


def explain(
    game: StageGame, kind: str, findings: Sequence[Finding], assumptions: str, why_weak: str
) -> str:
    """`why_weak` is why an exact equilibrium is not called dominant, if it is not."""
    simulated = any(finding.simulated.any() for finding in findings)
    answer = _WEAK_BY_SIMULATION if simulated and kind == "weak" else _ANSWERS[kind]
    computed = [finding for finding in findings if finding.kind in _BY_REAL_PAY]
    if kind == "weak" and not simulated and any(each.approximate.any() for each in computed):
        answer = _WEAK_BY_COMPUTATION
    sentences = [sentence(answer, assumptions)]
    if kind == "none":
        sentences.append(if_slight(game, findings))
    if kind == "dominant":
        sentences.append("A sensor's reported measurement plays no part in this game.")
    if why_weak:
        sentences.append(f"It is not called dominant, since {why_weak}.")
    others = [finding for finding in findings if finding.kind not in _BY_REAL_PAY]
    for finding in others + sorted(computed, key=lambda each: -each.gain.max()):
        sentences += [_who_gains(game, finding), finding.note]
    if kind == "undecided":
        sentences.append(_what_is_still_possible(findings))
    if kind != "none":
        if game.goal.drift:
            sentences.append(_PLANNING)
        sentences.append(TOGETHER)
    return " ".join(filter(None, sentences))


def _who_gains(game: StageGame, finding: Finding) -> str:
    gainers = finding.gainers(game)
    if finding.kind not in _HOW or not gainers.any():
        return ""
    who = f"{gainers.sum():,} of the sensors would gain {_HOW[finding.kind]}."
    if (finding.gain[~gainers] > 0).any() and finding.kind in _BY_REAL_PAY:
        who = f"At least {who}"
    most = finding.gain[gainers].max()
    if np.isinf(most):
        return who
    if (finding.gain[gainers] < _TINY * game.pay_scale[gainers]).all():
        return f"{who} Each such gain found is under {_TINY:.2%} of the sensor's pay."
    return f"{who} The largest such gain found is {most:.3g} a round."


def if_slight(game: StageGame, findings: Sequence[Finding]) -> str:
    """A sentence, if paydays or offers spoil the equilibrium but no gain was found that matters."""
    if not any(each.kind in _BY_REAL_PAY and each.gainers(game).any() for each in findings):
        return ""
    pay = np.where(game.recruited, game.pay_scale, game.pay_scale[game.recruited].mean())
    share = max(float((each.gain / pay).max()) for each in findings)
    if share >= WORTHWHILE:
        return ""
    found = f"The largest gain found is only {100 * share:.2g}% of a sensor's pay"
    if any((each.high > WORTHWHILE * pay).any() for each in findings):
        return f"{found}, though one of {WORTHWHILE:.0%} is not ruled out."
    return f"{found}: it is real, but under the {WORTHWHILE:.0%} that is taken to matter."


def _what_is_still_possible(findings: Sequence[Finding]) -> str:
    most = max(finding.high.max() for finding in findings)
    if np.isinf(most) or not any(finding.simulated.any() for finding in findings):
        return ""
    return (
        f"A gain of up to {most:.3g} is still possible, and that bound halves with each fourfold "
        "rise in rounds."
    )
