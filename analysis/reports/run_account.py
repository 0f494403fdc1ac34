"""What the command `run` says: the verdicts, and the tables behind them."""

import numpy as np

from ...simulator.account import Account, Table
from ...simulator.layout import counted, number, wrapped
from ...simulator.results.outcome import promised_and_realised
from ...simulator.results.run import Run
from ..equilibria.assumptions import sentence
from .cheating import ALL_AS_ASKED, strays_table
from .promise import brief_figures, full_figures
from .statement import Verdict

_ANSWER_LINES = 3
_ROUNDS_SHOWN = 6
_EVENTS_SHOWN = 10
_GRAVEST_FIRST = (False, None, True)


def account_of_run(run: Run, verdicts: list[Verdict]) -> Account:
    """`verdicts` are those that `judge` gave."""
    tables = [
        promised_and_realised(run.summary()),
        _course(run),
        strays_table(run),
        Table(run.events, "Events, in order:", _EVENTS_SHOWN),
    ]
    in_the_table = full_figures(run)
    details = [verdict.detail.removeprefix(in_the_table).strip() for verdict in verdicts]
    recruits = int((run.contracts["effort"] > 0).sum())
    design = (
        f"The promise is that of mechanism {run.design_summary['mechanism']}, which recruited "
        f"{recruits:,} of {counted(len(run.contracts), 'sensor')} and assumed that they would do "
        "as asked."
    )
    answer = _answer(run, verdicts)
    if len(wrapped(answer)) > _ANSWER_LINES:
        answer = _answer(run, [_without_reason(verdict) for verdict in verdicts])
        details = [f"{verdict.headline} {verdict.detail}" for verdict in verdicts]
    return Account(answer, tables, [f"{design} {details[0]}", *details[1:]])


def _without_reason(verdict: Verdict) -> Verdict:
    """The bare claim, with what it assumes. With no detail, the answer quotes no figures for it."""
    claim, colon, _ = verdict.headline.partition(": ")
    headline = sentence(claim, verdict.assumptions) if colon else verdict.headline
    return verdict._replace(headline=headline, detail="")


def _answer(run: Run, verdicts: list[Verdict]) -> str:
    """The gravest verdicts lead, so that a promise kept does not hide cheating that paid."""
    figures = full_figures(run)
    clauses = []
    for verdict in sorted(verdicts, key=lambda verdict: _GRAVEST_FIRST.index(verdict.good)):
        clause = verdict.headline.removesuffix(".")
        if verdict.detail.startswith(figures):
            clause += f" ({brief_figures(run)})"
        if verdict.detail == ALL_AS_ASKED:  # which does not show that cheating would not pay
            clause = "Nobody tried to cheat"
        clauses.append(clause)
    first, *others = clauses
    if not others:
        return f"{first}."
    second, *rest = others
    joined = "; ".join([second, *(clause[0].lower() + clause[1:] for clause in rest)])
    return f"{first}. {joined}."


def _course(run: Run) -> Table:
    """A few rounds, spaced to show the approach to equilibrium; none, if they are all the same."""
    last = len(run.rounds)
    settled = run.summary()["settled_round"]
    approach = np.rint(np.geomspace(1, settled or last, _ROUNDS_SHOWN)).astype(int)
    rows = run.rounds.iloc[np.unique([*approach, last]) - 1]
    columns = {
        "efforts off target": rows["effort_gap"].map("{:.1%}".format),
        "NashConv (sum of regrets)": rows["nash_conv"],
    }
    shown = rows[["round"]].assign(**columns).dropna(axis="columns", how="all")
    if len(shown.drop(columns="round").map(number).drop_duplicates()) == 1:
        shown = shown.iloc[:0]
    title = "How play went. A sensor's regret is what it could gain by changing its play alone."
    return Table(shown, title)
