"""A run judged in plain words."""

import numpy as np

from ...simulator.results.run import Run
from ...simulator.results.standard_errors import batch_length
from ...simulator.results.summary import SETTLED
from ..equilibria.settling import convergence
from .cheating import judge_cheating
from .promise import judge_losses, judge_promise
from .statement import Verdict as Verdict

_FEWEST_ROUNDS = 30


def judge(run: Run) -> list[Verdict]:
    """Whether the promise was kept, play settled and cheating paid, after anything that failed."""
    mishaps = [*_failures(run), *_void_reports(run), *_splits(run)]
    fewest = fewest_rounds(run)
    if len(run.rounds) < fewest:
        advice = f"Play {fewest:,} or more."
        return [*mishaps, Verdict("There are too few rounds to judge.", advice, good=None)]
    return [*mishaps, judge_promise(run), _settling(run), judge_cheating(run), *judge_losses(run)]


def fewest_rounds(run: Run) -> int:
    """How long a run of this game must be before it is judged."""
    return max(_FEWEST_ROUNDS, 2 * batch_length(run.scenario.memory))


def _failures(run: Run) -> list[Verdict]:
    details = run.events.loc[run.events["event"] == "policy_failed", "detail"]
    return [Verdict("The run ended early.", detail, good=False) for detail in details]


def _void_reports(run: Run) -> list[Verdict]:
    voids = run.events[run.events["event"] == "void_report"]
    if voids.empty:
        return []
    detail = (
        f"{voids['sensor'].nunique():,} of the sensors sent reports that were not numbers, or "
        f"were absurdly far out, first in round {voids['round'].min():,}. Among sensors that "
        "adapt to each other, that means that play diverged."
    )
    return [Verdict("Some reports were unusable.", detail, good=False)]


def _splits(run: Run) -> list[Verdict]:
    splits = run.events[run.events["event"] == "crowd_split"]
    if splits.empty:
        return []
    first = splits.iloc[0]
    detail = (
        f"In round {first['round']:,}, {first['detail']}. Monitoring may have evicted the truthful "
        "camp."
    )
    return [Verdict("The crowd has split.", detail, good=False)]


def _settling(run: Run) -> Verdict:
    found = convergence(run)
    last = run.rounds.iloc[-1]
    headline = f"Play {found}."
    detail = f"In the last round, efforts were {last['effort_gap']:.1%} off the asked ones."
    if not found.decided:
        if found.equilibrium is None:
            headline = "It is undecided whether play settled."
            detail = f"{found.reason[0].upper()}{found.reason[1:]}. {detail}"
        if np.isnan(last["nash_conv"]):
            detail += " `check` can estimate the regrets."
        return Verdict(headline, detail, good=None, assumptions=found.assumptions)
    share = round(last["nash_conv"] / (run.summary()["promised_payment"] or 1.0), 9)
    detail += (
        f" The sum of what each sensor could gain by deviating (NashConv) was "
        f"{share:.2%} of the promised payment."
    )
    if found.equilibrium is None and share <= SETTLED and found.reason:
        detail += f" Low regrets are not enough for play to have settled: {found.reason}."
    else:
        detail += f" For play to have settled, that must stay within {SETTLED:.0%}."
    return Verdict(headline, detail, good=found.designed is not None, assumptions=found.assumptions)
