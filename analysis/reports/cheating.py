"""Whether any sensor in a run earned more than doing as asked would have given it.

A sensor that strays only because its reference did is no cheat. It is said to have adapted, and the
blame goes to the sensor that left its contract first.
"""

import pandas as pd
from scipy.special import ndtri

from ...simulator.results.run import Run
from ..equilibria.assumptions import sentence
from ..equilibria.standing import Standing
from ..evidence import WORTHWHILE
from .statement import Verdict

_FALSE_ALARM = 0.01
"""The chance that some sensor is wrongly said to have gained, however many there are."""
_MOST_NAMED = 8
_RINGS = "For what several sensors gain by cheating together, use `deviate`."
_OTHERS_UNMOVED = "the others would have reported the same without it"
_UNDECIDED = "It is undecided whether cheating paid."


def judge_cheating(run: Run) -> Verdict:
    strays = _strays(run)
    if strays.empty:
        return Verdict("Nobody gained by cheating.", _all_did_as_asked(run), good=True)
    verdict = _judge_gains(run, strays)
    if not strays["adapted"].any():
        return verdict
    return verdict._replace(detail=f"{_blame(strays)} {verdict.detail}")


def _all_did_as_asked(run: Run) -> str:
    quits = (run.events["event"] == "quit").sum()
    if quits:
        return (
            f"Every recruit did as asked while it stayed. {quits:,} quit, which is not counted as "
            "cheating; `deviate` shows whether a group gains when some of it quits."
        )
    return "Every recruit did as asked."


def _strays(run: Run) -> pd.DataFrame:
    """A row for each sensor that ever left its contract.

    `gain` is against doing as asked, and chance could explain `gain_margin` of it. A gain above
    `matters` is worthwhile in the rounds in which the sensor strayed. `least_surplus` is the least
    by which its utility, beyond chance, was above the planned one.
    """
    # An earlier release saved fewer columns.
    newer = ["mean_gain", "mean_gain_se", "first_round_off_contract", "provoked"]
    totals = run.totals.reindex(columns=run.totals.columns.union(newer))
    strayed = totals["rounds_off_contract"] > 0
    errors = -ndtri(_FALSE_ALARM / max(strayed.sum(), 1))
    pay = run.contracts["expected_pay"]
    usual_pay = pay.where(pay > 0, pay[pay > 0].mean())  # for those recruited later
    matters = WORTHWHILE * usual_pay * totals["rounds_off_contract"] / len(run.rounds)
    gain_margin = errors * totals["mean_gain_se"]
    lost_by_it = totals["mean_gain"] + gain_margin < -matters
    least_utility = totals["mean_utility"] - errors * totals["mean_utility_se"]
    columns = {
        "name": totals["name"],
        "policy": totals["policy"],
        "first_round": totals["first_round_off_contract"],
        "adapted": totals["provoked"].eq(True) & ~lost_by_it,
        "gain": totals["mean_gain"],
        "gain_margin": gain_margin,
        "matters": matters,
        "least_surplus": least_utility - (pay - run.contracts["cost"]),
    }
    return pd.DataFrame(columns)[strayed]


def _blame(strays: pd.DataFrame) -> str:
    """Who began it, and who only adapted."""
    first_round = strays["first_round"].min()
    first = strays[strays["first_round"] == first_round]
    adapters = strays[strays["adapted"]]
    contract = "its contract" if len(first) == 1 else "their contracts"
    blame = (
        f"{_listed(first)} left {contract} first, in round {first_round:,}. "
        f"{_listed(adapters)} only adapted to references that were already wrong"
    )
    saved = adapters["gain"].sum(skipna=False)
    return f"{blame}." if pd.isna(saved) else f"{blame}, which saved {saved:.3g} a round."


def _judge_gains(run: Run, strays: pd.DataFrame) -> Verdict:
    cheats = strays[~strays["adapted"]]
    gain = cheats["gain"]
    winners = cheats[(gain > cheats["gain_margin"]) & (gain > cheats["matters"])]
    if len(winners):
        who = "1 sensor" if len(winners) == 1 else f"{len(winners):,} sensors"
        return Verdict(f"{who} gained by cheating.", f"{_gains(run, winners)} {_RINGS}", good=False)
    if gain.isna().any():
        detail = "What these sensors would have earned truthfully is not known."
        return Verdict(_UNDECIDED, f"{detail} `deviate` can play it.", good=None)
    in_doubt = cheats[~(gain + cheats["gain_margin"] <= cheats["matters"])]
    if len(in_doubt):
        detail = f"{_gains(run, in_doubt)} That is within chance; more rounds would tell."
        return Verdict(_UNDECIDED, detail, good=None)
    return _judge_indirect_gains(run, strays, _gains(run, cheats))


def _judge_indirect_gains(run: Run, strays: pd.DataFrame, gains: str) -> Verdict:
    """No cheat gained under the contracts and references that it had. It may have changed those."""
    if _outlasted_a_redesign(run, strays) and Standing.of_run(run).contracts_may_change:
        detail = (
            f"{gains} That is under the contracts as they were, but the estimator designed again, "
            "perhaps because of the cheating. `deviate` with a policy plays that out."
        )
        return Verdict(_UNDECIDED, detail, good=None)
    payslips = run.payslips[run.payslips["sensor"].isin(strays["name"])]
    if (payslips["earned"] < 0).any():
        detail = (
            f"{gains} That is in earnings, but paydays forgave some of their debts. `deviate` with "
            "a policy counts what is paid."
        )
        return Verdict(_UNDECIDED, detail, good=None)
    detail = gains
    if len(strays) > 1 and run.scenario.goal.needs_peer:
        # They are each other's references, so one may gain by lies that are not its own.
        richer = (strays["least_surplus"] > strays["matters"]).sum()
        if richer:
            detail += f" Yet {richer:,} that strayed earned more than planned. {_RINGS}"
            return Verdict("It is undecided whether cheating together paid.", detail, good=None)
        detail += f" {_RINGS}"
    assumptions = _OTHERS_UNMOVED if strays["adapted"].any() else ""
    headline = sentence("Nobody gained by cheating", assumptions)
    return Verdict(headline, detail, good=True, assumptions=assumptions)


def _outlasted_a_redesign(run: Run, strays: pd.DataFrame) -> bool:
    """Whether new contracts were posted, and some sensor that strayed was never sent away."""
    events = run.events
    redesigned = events["event"].isin(["recruited", "target_lost"]).any()
    left = events.loc[events["event"].isin(["evicted", "quit"]), "sensor"]
    return bool(redesigned and not strays["name"].isin(left).all())


def _gains(run: Run, sensors: pd.DataFrame) -> str:
    """The largest of these sensors' gains, as a sentence."""
    against = "against doing as asked in the same rounds, with the others' reports as they were"
    if run.scenario.world.persistence:
        against += ", and the forecasts too"
    ranked = sensors.sort_values("gain", ascending=False)
    return f"Gain a round, {against}: {_listed(ranked, with_gains=True)}."


def _listed(sensors: pd.DataFrame, with_gains: bool = False) -> str:
    """The first few of these sensors, each with its policy."""
    named = []
    for sensor in sensors.head(_MOST_NAMED).itertuples():
        gain = f" {sensor.gain:+.3g}" if with_gains else ""
        named.append(f"{sensor.name} ({sensor.policy}){gain}")
    if len(sensors) > len(named):
        named.append(f"and {len(sensors) - len(named):,} more")
    return ", ".join(named)
