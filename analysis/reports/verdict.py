"""A run judged in plain words."""

from typing import Any, NamedTuple

from scipy.special import ndtri

from ...simulator.results.run import Run
from ...simulator.results.summary import SETTLED
from ..equilibria.settling import convergence

_ERRORS = 3
"""Standard errors above a promise at which it counts as broken."""


class Verdict(NamedTuple):
    headline: str
    detail: str
    good: bool | None


def judge(run: Run) -> list[Verdict]:
    summary = run.summary()
    failures = run.events.loc[run.events["event"] == "policy_failed", "detail"]
    verdicts = [Verdict("The run ended early.", detail, False) for detail in failures]
    if summary["rounds"] < 30:
        return [*verdicts, Verdict("There are too few rounds to judge.", "Play 30 or more.", None)]
    return [*verdicts, _promise(summary), _settling(run, summary), _cheating(run)]


def _promise(summary: dict[str, Any]) -> Verdict:
    settled = summary["settled_round"] or 1
    when = "_after" if 1 < settled <= summary["rounds"] - 30 else ""
    broken, figures = [], []
    for name, word in ("mse", "MSE"), ("payment", "payment"):
        promised, key = summary[f"promised_{name}"], f"realised_{name}{when}"
        if summary[key] > promised * (1 + 1e-9) + _ERRORS * summary[f"{key}_se"]:
            broken.append(word)
        figures.append(
            f"{word} {summary[key]:.4g} ± {summary[f'{key}_se']:.2g} against {promised:.4g}"
        )
    detail = f"{'; '.join(figures)}."
    if when:
        detail += (
            f" That is from round {settled:,} on. Before play settled, the MSE was "
            f"{summary['realised_mse_before']:.4g} and the payment "
            f"{summary['realised_payment_before']:.4g}."
        )
    if broken:
        return Verdict(f"The promise was broken: {' and '.join(broken)} too high.", detail, False)
    return Verdict("The promise was kept, within sampling error.", detail, True)


def _settling(run: Run, summary: dict[str, Any]) -> Verdict:
    efforts = f"In the last round, efforts were {summary['effort_gap']:.1%} off the asked ones"
    if summary["nash_conv"] != summary["nash_conv"]:
        return Verdict(
            "Whether play converged is not known.",
            f"{efforts}. Some play was not linear, so regret is not exact.",
            None,
        )
    found = convergence(run)
    detail = (
        f"{efforts}, and NashConv, the sum of what each could gain by deviating, was "
        f"{summary['nash_conv']:.3g}. Settled means within {SETTLED:.0%} of the promised payment."
    )
    return Verdict(f"Play {found}.", detail, found.designed is not None)


def _cheating(run: Run) -> Verdict:
    """Who earned clearly more than doing as asked is designed to give."""
    totals, contracts = run.totals, run.contracts
    excess = totals["mean_utility"] - (contracts["expected_pay"] - contracts["cost"])
    # One false alarm in a hundred runs, however many sensors there are.
    doubt = -ndtri(0.01 / max((contracts["effort"] > 0).sum(), 1)) * totals["mean_utility_se"]
    ahead = excess > doubt + 1e-9 * contracts["gamma"]
    winners = excess[ahead & (totals["rounds_off_contract"] > 0)].sort_values(ascending=False)
    if winners.empty:
        detail = "No sensor that strayed from its contract earned clearly more than it offers."
        return Verdict("Nobody gained by cheating.", detail, True)
    named = (
        f"{totals.at[row, 'name']} ({totals.at[row, 'policy']}) {gain:+.3g}"
        for row, gain in winners.head(8).items()
    )
    more = f", and {len(winners) - 8:,} more" if len(winners) > 8 else ""
    who = f"{len(winners):,} sensor{'s' * (len(winners) > 1)}"
    return Verdict(f"{who} gained by cheating.", f"Gain a round: {', '.join(named)}{more}.", False)
