"""What the report on a run says of its prices and payslips, where it has them."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...simulator.layout import counted, number
from ...simulator.results.run import Run
from ..plots.payslips import (
    PayslipTally,
    draw_balance,
    draw_payslips,
    draw_price,
    paid_to_recruits,
    price_course,
)
from ..plots.runs import has_price
from .contents import Picture, Section

_PERIODS_OF_BALANCE = 10
_MOST_ROUNDS_OF_BALANCE = 10_000


def price_section(run: Run) -> list[Section]:
    if not has_price(run) or run.rounds.empty:
        return []
    price = run.rounds["price"].fillna(-1.0)
    shown = price.diff() != 0
    shown.iloc[-1] = True
    changes = run.rounds[shown]
    figure = Figure((7, 3), layout="constrained")
    ax = draw_price(figure.subplots(), changes["round"].to_numpy(), changes["price"].to_numpy())
    ax.set_title("", loc="left")  # the heading says it
    note = (
        "The estimator posts a price for a unit of precision, and each sensor offers what it will "
        "supply. Unless the price is fixed, it is sought again when a sensor leaves."
    )
    return [Section(price_course(changes["price"].to_numpy()), note, Picture.of(figure))]


def payday_sections(run: Run) -> list[Section]:
    if run.payslips.empty:
        return []
    period = run.scenario.settlement.period
    paydays = len(run.payslips) // len(run.contracts)
    earned = run.payslips["earned"].to_numpy().reshape(paydays, -1)
    paid = run.payslips["paid"].to_numpy().reshape(paydays, -1)
    forfeited = run.payslips["forfeited"].to_numpy().reshape(paydays, -1)
    starts = period * np.arange(paydays)
    recruits = np.maximum.reduceat(run.rounds["recruits"].to_numpy(), starts)

    tally = PayslipTally()
    amounts = []
    for payday in range(paydays):
        amounts.append(paid_to_recruits(earned[payday], paid[payday], recruits[payday]))
        tally = tally.adding(amounts[-1], forfeited[payday])
    by_payday = pd.DataFrame(
        {
            "payday": np.arange(1, paydays + 1),
            "round": np.minimum(starts + period, len(run.rounds)),
            "payslips": [len(each) for each in amounts],
            "empty": [np.count_nonzero(each <= 0) for each in amounts],
            "earned": earned.sum(axis=1),
            "forgiven": (paid + forfeited - earned).sum(axis=1),
            "forfeited": forfeited.sum(axis=1),
            "paid": paid.sum(axis=1),
        }
    )
    figure = Figure((11, 3.6), layout="constrained")
    spread, balance = figure.subplots(1, 2)
    draw_payslips(spread, np.concatenate(amounts))
    _draw_lowest_balance(balance, run)
    note = (
        f"Earnings build up in a balance, which is settled every {counted(period, 'round')} and "
        f"at the end. In all, {number(float(paid.sum()))} was paid, and debts of "
        f"{number(float(by_payday['forgiven'].sum()))} were forgiven. A payslip is empty if the "
        "balance was not above zero, or if the sensor was evicted. The balance drawn is that of "
        "the recruit paid least, of those that stayed and were recorded in every round."
    )
    each = run.payslips[run.payslips["earned"] != 0].rename(columns={"period": "payday"})
    return [
        Section(str(tally), note, Picture.of(figure), by_payday),
        Section("Each payslip", "A sensor that earned exactly nothing has no row.", table=each),
    ]


def _draw_lowest_balance(ax: Axes, run: Run) -> None:
    """Over the first periods. That takes a record of every round."""
    period = run.scenario.settlement.period
    first = run.take_sensors(
        np.arange(min(run.sensor_rows, len(run.contracts))), ["round", "sensor"]
    )
    recorded = pd.Index(first.loc[first["round"] == 1, "sensor"].astype(str))
    pay = run.totals.set_index("name")["mean_payment"][run.contracts["effort"].to_numpy() > 0]
    left = run.events.loc[run.events["event"].isin(["evicted", "quit"]), "sensor"]
    pay = pay[pay.index.isin(recorded) & ~pay.index.isin(left)].dropna()
    if pay.empty or run.sensor_rows != len(recorded) * len(run.rounds):
        draw_balance(ax, "", np.arange(0), np.zeros(0), np.zeros(0, bool))
        return
    name = str(pay.idxmin())
    rounds = np.arange(min(len(run.rounds), _PERIODS_OF_BALANCE * period, _MOST_ROUNDS_OF_BALANCE))
    rows = recorded.get_indexer([name])[0] + len(recorded) * rounds
    earned = run.take_sensors(rows, ["payment"])["payment"]
    balance = earned.groupby(rounds // period).cumsum().to_numpy()
    is_payday = ((rounds + 1) % period == 0) | (rounds + 1 == len(run.rounds))
    draw_balance(ax, name, rounds + 1, balance, is_payday)
