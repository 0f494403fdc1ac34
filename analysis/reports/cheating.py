"""Whether any sensor in a run earned more than doing as asked would have given it.

A sensor that strays only because its reference did is no cheat. It is said to have adapted, and the
blame goes to the sensor that left its contract first.
"""

import pandas as pd
from scipy.special import ndtri

from ...simulator.account import Table
from ...simulator.layout import counted, gain_or_loss, rounded
from ...simulator.results.run import Run
from ..equilibria.assumptions import sentence
from ..equilibria.standing import Standing
from ..evidence import WORTHWHILE
from .statement import Verdict

ALL_AS_ASKED = "Every recruit did as asked."
_FALSE_ALARM = 0.01
"""The chance that some sensor is wrongly said to have gained, however many there are."""
_STRAYS_SHOWN = 8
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


def strays_table(run: Run) -> Table:
    """The sensors that left their contracts, and what each gained or lost by it."""
    strays = _strays(run).sort_values("gain", ascending=False, kind="stable")
    rows = {
        "sensor": strays["name"],
        "policy": strays["policy"],
        "from round": strays["first_round"],
        "against doing as asked": list(map(gain_or_loss, strays["gain"], strays["gain_se"])),
    }
    if strays["adapted"].any():
        rows["only adapted to others"] = strays["adapted"].map({True: "yes", False: "no"})
    title = (
        "Sensors that did not always do as asked, and what that brought each a round, best first:"
    )
    return Table(pd.DataFrame(rows), title, _STRAYS_SHOWN)


def _all_did_as_asked(run: Run) -> str:
    quits = (run.events["event"] == "quit").sum()
    if quits:
        return (
            f"Every recruit did as asked while it stayed. {quits:,} quit, which is not counted as "
            "cheating; `deviate` shows whether a group gains when some of it quits."
        )
    return ALL_AS_ASKED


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
        "gain_se": totals["mean_gain_se"],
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
        f"{_who(first)} left {contract} first, in round {first_round:,}. "
        f"{_who(adapters)} only adapted to references that were already wrong"
    )
    saved = adapters["gain"].sum(skipna=False)
    if pd.isna(saved):
        return f"{blame}."
    return f"{blame}, which {'cost' if saved < 0 else 'saved'} {rounded(abs(saved))} a round."


def _judge_gains(run: Run, strays: pd.DataFrame) -> Verdict:
    cheats = strays[~strays["adapted"]]
    gain = cheats["gain"]
    winners = cheats[(gain > cheats["gain_margin"]) & (gain > cheats["matters"])]
    if len(winners):
        who = counted(len(winners), "sensor")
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
    """What the most successful of these sensors gained or lost, as a sentence."""
    if sensors.empty:
        return ""
    best = sensors.nlargest(1, "gain")
    who = _who(best)
    if len(sensors) > 1:
        who = f"The best off of {len(sensors):,}, {who},"
    held = "the others' reports"
    if run.scenario.world.persistence:
        held += " and the forecasts"
    return (
        f"{who} {gain_or_loss(best['gain'].iloc[0])} a round against doing as asked, with "
        f"{held} as they were."
    )


def _who(sensors: pd.DataFrame) -> str:
    """One sensor by its name and policy, or several by their number."""
    if len(sensors) != 1:
        return counted(len(sensors), "sensor")
    return f"{sensors['name'].iloc[0]} ({sensors['policy'].iloc[0]})"
