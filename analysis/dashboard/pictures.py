"""The live plots as PNG images."""

from functools import cached_property
from io import BytesIO

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import AutoLocator

from ..plots.payslips import draw_balance, draw_payslips, draw_price
from ..plots.runs import draw_efforts, draw_mse, draw_nash_conv, draw_pay, say, stating
from ..plots.style import COLOURS, PROMISE, TITLE_SIZE, add_legend, compact, prepared
from .game import LiveGame
from .history import Course
from .readouts import UtilityCurve, promised_error

_MOST_MARKED_POINTS = 30


def _wiped(ax: Axes) -> Axes:
    for artist in (*ax.lines, *ax.collections, *ax.patches, *ax.texts):
        artist.remove()
    if legend := ax.get_legend():
        legend.remove()
    place = ax.get_subplotspec()
    if place:  # take back the room that the legend had
        ax.set_subplotspec(place)
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(AutoLocator())
    return ax


def _png(figure: Figure) -> bytes:
    image = BytesIO()
    figure.savefig(image, format="png", pil_kwargs={"compress_level": 1})
    return image.getvalue()


def _four_panels() -> Figure:
    figure = Figure((8.4, 5.6), dpi=120)
    margins = {"left": 0.115, "right": 0.975, "top": 0.95, "bottom": 0.1}
    figure.subplots(2, 2, gridspec_kw=margins | {"wspace": 0.4, "hspace": 0.48})
    return figure


def _panels_png(figure: Figure) -> bytes:
    for ax in figure.axes:
        # Fixed places spare a quarter of the drawing, and keep the labels from jittering.
        ax.set_title(ax.get_title("left"), loc="left", fontsize=TITLE_SIZE, y=1)
        ax.yaxis.set_label_coords(-0.25, 0.5)
    return _png(figure)


class Pictures:
    """Making axes and laying them out cost more than drawing, so both are done once."""

    def __init__(self) -> None:
        self._course = _four_panels()
        self._curve = Figure((3.7, 2.9), dpi=120)
        self._curve.subplots(gridspec_kw={"left": 0.21, "right": 0.97, "top": 0.97, "bottom": 0.18})
        self._drawn_curve: bytes | str = b""
        self._curve_image = b""

    @cached_property
    def _money(self) -> Figure:
        return _four_panels()

    def course(self, game: LiveGame, course: Course) -> bytes:
        efforts, nash_conv, mse, pay = map(_wiped, self._course.axes)
        payment = game.played.design().total_payment
        departures = [event.round for event in list(game.log.left.values())]
        draw_efforts(efforts, course.rounds, game.history.groups, course.shares, departures)
        if game.recruits:
            stating(efforts, f"Efforts are {game.effort_gap:.1%} off those asked", game.effort_gap)
        draw_nash_conv(nash_conv, course.rounds, course.nash_conv, payment)
        share = round(course.nash_conv[-1] / (payment or 1.0), 9)  # without rounding error
        stating(nash_conv, f"NashConv is {compact(100 * share)}% in this round", share)
        draw_mse(mse, course.mse, promised_error(game))
        draw_pay(pay, course.pay, payment)
        return _panels_png(self._course)

    def money(self, game: LiveGame, course: Course) -> bytes:
        """What was paid, and the price, payslips and balance where the game has them."""
        free = [_wiped(ax) for ax in self._money.axes]
        if game.played.goal.recruiter.asks_for_offers:
            draw_price(free.pop(0), course.rounds, course.price)
        draw_pay(free.pop(0), course.pay, game.played.design().total_payment)
        if game.accounts:
            with game.lock:
                paid = game.payslips.latest_to_recruits
                name = game.ledger.names[game.payslips.followed]
                balances = np.array(game.payslips.balances)
                rounds = game.round - np.arange(len(balances))[::-1]
            draw_payslips(free.pop(0), paid, "Last payday's median")
            is_payday = rounds % game.accounts.settlement.period == 0
            draw_balance(free.pop(0), name, rounds, balances, is_payday)
        for ax in self._money.axes:
            ax.set_visible(ax not in free)
        return _panels_png(self._money)

    def utility(self, curve: UtilityCurve | str) -> bytes:
        """The curve seldom changes between frames, so the last image is kept."""
        key = curve if isinstance(curve, str) else np.hstack(curve).tobytes()
        if key != self._drawn_curve:
            ax = prepared(_wiped(self._curve.axes[0]), "", "effort", "expected utility")
            if isinstance(curve, str):
                say(ax, curve).set_xticks([])
            else:
                _draw_utility(ax, curve)
            self._drawn_curve = key
            self._curve_image = _png(self._curve)
        return self._curve_image


def _draw_utility(ax: Axes, curve: UtilityCurve) -> None:
    efforts = curve.efforts
    marker = "." if len(np.unique(efforts)) < _MOST_MARKED_POINTS else ""
    ax.plot(efforts, curve.truthful, color=COLOURS[0], marker=marker, label="truthful")
    if not np.array_equal(curve.truthful, curve.as_reported):
        ax.plot(efforts, curve.as_reported, color=COLOURS[1], marker=marker, label="as it reports")
    now = curve.as_reported[np.abs(efforts - curve.effort).argmin()]
    ax.plot(curve.effort, now, "o", color=COLOURS[1], label="now")
    ax.axvline(curve.asked, label="asked", **PROMISE)
    ax.relim()
    ax.autoscale()
    add_legend(ax)
