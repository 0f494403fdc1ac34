"""Prices, payslips and balances in pictures, for a finished run or a game still being played."""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ...mechanism.arrays import Bools, Floats, Ints
from ...simulator.layout import number
from .runs import over_rounds, say
from .style import COLOURS, PROMISE, TITLE_SIZE, add_legend, compact, literal, prepared

_BINS = 30
_MOST_MARKED_PAYDAYS = 30


def paid_to_recruits(earned: Floats, paid: Floats, recruits: int) -> Floats:
    """One period's payslips, without those of the sensors that had no contract.

    Some rules let a recruit earn exactly nothing, so there are at least as many as the `recruits`.
    """
    worked = paid[earned != 0]
    return np.append(worked, np.zeros(max(recruits - len(worked), 0)))


class PayslipTally(NamedTuple):
    """Over any number of paydays."""

    payslips: int = 0
    empty: int = 0
    forfeited: float = 0.0

    def adding(self, paid: Floats, forfeited: Floats) -> "PayslipTally":
        """With one more payday. `paid` is as `paid_to_recruits` gives it."""
        return PayslipTally(
            payslips=self.payslips + len(paid),
            empty=self.empty + int(np.count_nonzero(paid <= 0)),
            forfeited=self.forfeited + float(forfeited.sum()),
        )

    def __str__(self) -> str:
        share = compact(100 * self.empty / (self.payslips or 1))
        said = f"{self.empty:,} of {self.payslips:,} payslips ({share}%) were empty"
        if not self.empty:
            said = f"{self.payslips:,} payslips were paid, and none was empty"
        if self.forfeited:
            said += f", and evicted sensors forfeited {number(self.forfeited)}"
        return said


def price_course(price: Floats) -> str:
    """What became of the price, in a sentence. It is NaN while nobody is hired."""
    posted = [compact(each, 4) for each in price[np.isfinite(price)]]
    if not posted:
        return "No price was posted"
    if len(set(posted)) == 1:
        return f"The price stayed at {posted[0]}"
    if posted[0] == posted[-1]:
        return f"The price moved, and came back to {posted[0]}"
    return f"The price went from {posted[0]} to {posted[-1]}"


def draw_price(ax: Axes | None, rounds: Ints, price: Floats) -> Axes:
    """Each price holds from its round until the next."""
    ax = over_rounds(ax, price_course(price), "price for a unit of precision", rounds)
    if not np.isfinite(price).any():
        return say(ax, "Nobody was hired.")
    marker = "o" if len(rounds) == 1 else ""
    ax.plot(rounds, price, color=COLOURS[0], drawstyle="steps-post", marker=marker)
    ax.set_ylim(0, 1.15 * np.nanmax(price) or 1.0)
    return ax


def draw_payslips(ax: Axes | None, paid: Floats, median: str = "The median payslip") -> Axes:
    """A histogram, in which the empty payslips have a bar of their own, to the left of zero."""
    ax = prepared(ax, "There has been no payday", "amount paid", "payslips")
    paid = paid[np.isfinite(paid)]
    if not len(paid):
        return say(ax, "Nobody has been paid.")
    ax.set_title(f"{median} was {compact(np.median(paid))}", loc="left", fontsize=TITLE_SIZE)
    top = max(paid.max(), 0.0) or 1.0
    width = top / _BINS
    counts, edges = np.histogram(paid[paid > 0], _BINS, range=(0, top))
    empty = np.count_nonzero(paid <= 0)
    ax.stairs(counts, edges, fill=True, color=COLOURS[0], label="paid")
    label = f"empty: {compact(100 * empty / len(paid))}%"
    ax.stairs([empty], [-width, 0], fill=True, color=COLOURS[1], label=label)
    ax.set(xlim=(-2 * width, top + width), ylim=(0, 1.05 * max(counts.max(), empty)))
    ax.xaxis.set_major_locator(MaxNLocator(5))
    ax.xaxis.set_major_formatter(lambda value, _: compact(value))
    ax.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    add_legend(ax)
    return ax


def draw_balance(
    ax: Axes | None, name: str, rounds: Ints, balance: Floats, is_payday: Bools
) -> Axes:
    """One sensor's balance after each round, and before any payday that ends the round."""
    ax = over_rounds(ax, "Paydays clear a sensor's balance", "balance", rounds)
    if not len(rounds):
        return say(ax, "No balance was recorded.")
    ax.set_xlim(left=rounds[0] - 1)
    paydays = np.flatnonzero(is_payday)
    few = len(paydays) <= _MOST_MARKED_PAYDAYS
    breaks = paydays + 1 if few else np.arange(0)
    ax.plot(
        np.insert(rounds.astype(float), breaks, np.nan),
        np.insert(balance, breaks, np.nan),
        color=COLOURS[0],
        label=literal(name),
    )
    if few and len(paydays):
        dots = ax.plot(rounds[paydays], balance[paydays], "o", ms=4, color=COLOURS[2])
        dots[0].set(label="payday", clip_on=False)
    ax.axhline(0, **PROMISE)
    ax.relim()
    ax.autoscale(axis="y")
    add_legend(ax)
    return ax
