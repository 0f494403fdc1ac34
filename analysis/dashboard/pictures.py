"""The live plots as PNG images."""

from io import BytesIO

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import AutoLocator

from ..plots.runs import draw_efforts, draw_mse, draw_nash_conv, draw_pay, say
from ..plots.style import COLOURS, PROMISE, add_legend, prepared
from .game import LiveGame
from .history import Course
from .readouts import UtilityCurve, promised_error

_MOST_MARKED_POINTS = 30


def _wiped(ax: Axes) -> Axes:
    for artist in (*ax.lines, *ax.collections, *ax.texts):
        artist.remove()
    if legend := ax.get_legend():
        legend.remove()
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(AutoLocator())
    return ax


def _png(figure: Figure) -> bytes:
    image = BytesIO()
    figure.savefig(image, format="png", pil_kwargs={"compress_level": 1})
    return image.getvalue()


class Pictures:
    """Making axes and laying them out cost more than drawing, so both are done once."""

    def __init__(self) -> None:
        self._course = Figure((8.8, 5.7), dpi=110)
        self._curve = Figure((3.7, 2.7), dpi=120)
        margins = {"left": 0.1, "right": 0.975, "top": 0.945, "bottom": 0.09}
        spacing = margins | {"wspace": 0.31, "hspace": 0.44}
        self._course.subplots(2, 2, gridspec_kw=spacing)
        self._curve.subplots(gridspec_kw={"left": 0.21, "right": 0.97, "top": 0.97, "bottom": 0.17})
        self._drawn_curve: bytes | str = b""
        self._curve_image = b""

    def course(self, game: LiveGame, course: Course) -> bytes:
        efforts, nash_conv, mse, pay = map(_wiped, self._course.axes)
        design = game.played.design()
        departures = [event.round for event in list(game.log.left.values())]
        draw_efforts(efforts, course.rounds, game.history.groups, course.shares, departures)
        draw_nash_conv(nash_conv, course.rounds, course.nash_conv, design.total_payment)
        draw_mse(mse, course.mse, promised_error(game))
        draw_pay(pay, course.pay, design.total_payment)
        for ax in self._course.axes:
            # Fixed places spare a quarter of the drawing, and keep the labels from jittering.
            ax.set_title(ax.get_title("left"), loc="left", fontsize=11, y=1)
            ax.xaxis.set_label_coords(0.5, -0.15)
            ax.yaxis.set_label_coords(-0.195, 0.5)
        return _png(self._course)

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
    ax.plot(efforts, curve.truthful, color=COLOURS[0], marker=marker, label="if truthful")
    if not np.array_equal(curve.truthful, curve.as_reported):
        ax.plot(efforts, curve.as_reported, color=COLOURS[1], marker=marker, label="as it reports")
    now = curve.as_reported[np.abs(efforts - curve.effort).argmin()]
    ax.plot(curve.effort, now, "o", color=COLOURS[1], label="now")
    ax.axvline(curve.asked, label="asked", **PROMISE)
    ax.relim()
    ax.autoscale()
    add_legend(ax, loc="best")
