"""What all plots share."""

from math import ceil
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.transforms import Bbox, ScaledTranslation

# Okabe and Ito's colours, which stay apart for colour-blind readers.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#6B6B6B")
PROMISE: dict[str, Any] = {"color": "#222222", "linestyle": "--", "linewidth": 1.1}

POINTS_AN_INCH = 72
# A legend's measures, in points.
_LETTERING = 8.5
_LETTER_WIDTH = 4.8
_KEY_WIDTH = 26
"""Of an entry's sample line, and the gaps around it."""
_ROW_HEIGHT = 12.5
_DROP = 35
"""From the axes to the legend, past the ticks and the axis's label."""


def literal(text: object) -> str:
    """Users' text for a label: no $…$ becomes a formula, and no leading _ hides it in a legend."""
    shown = "".join(c if c.isprintable() else " " for c in str(text)).replace("$", r"\$")
    return f" {shown}" if shown.startswith("_") else shown


def compact(value: float, digits: int = 3) -> str:
    """A number in few characters, whatever its size: 0.0123, 4,560 or 7.89e9."""
    text = f"{value:z.{digits}g}"  # z writes −0 as 0
    if "e" not in text:
        return text
    figures, power = text.split("e")
    return f"{float(text):,.0f}" if 0 < int(power) < 5 else f"{figures}e{int(power)}"


def prepared(ax: Axes | None, title: str, xlabel: str, ylabel: str) -> Axes:
    """These axes, or new ones, labelled and in the house style."""
    if ax is None:
        _, ax = plt.subplots(figsize=(7, 4.2), layout="constrained")
    ax.set_title(title, loc="left", fontsize=11)
    ax.set(xlabel=xlabel, ylabel=ylabel, axisbelow=True)
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(alpha=0.25)
    return ax


def add_legend(ax: Axes, source: Axes | None = None) -> None:
    """Put the legend beneath the axes, where it can cover no data, whatever the data are.

    It names what is drawn on `source`, by default these axes.
    """
    handles, labels = (source or ax).get_legend_handles_labels()
    if not labels:
        return
    inches = ax.figure.dpi_scale_trans
    columns = _columns_that_fit(labels, POINTS_AN_INCH * ax.bbox.width / ax.figure.dpi)
    ax.legend(
        handles,
        labels,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=ax.transAxes + ScaledTranslation(0, -_DROP / POINTS_AN_INCH, inches),
        ncols=columns,
        fontsize=_LETTERING,
        frameon=False,
        borderpad=0,
        borderaxespad=0,
        handlelength=1.6,
        handletextpad=0.5,
        columnspacing=1,
        labelspacing=0.4,
    )
    _leave_room_beneath(ax, _ROW_HEIGHT * ceil(len(labels) / columns))


def _columns_that_fit(labels: list[str], width: float) -> int:
    widths = np.array([_KEY_WIDTH + _LETTER_WIDTH * len(label) for label in labels])
    for columns in range(len(labels), 1, -1):
        if sum(column.max() for column in np.array_split(widths, columns)) <= width:
            return columns
    return 1


def _leave_room_beneath(ax: Axes, points: float) -> None:
    """In a figure with no layout engine, the axes must give up that room themselves."""
    place = ax.get_subplotspec()
    figure = ax.figure.figure  # the whole figure, if the axes are in a part of one
    if place is None or figure.get_layout_engine():
        return
    whole = place.get_position(figure)
    share = points / POINTS_AN_INCH * figure.dpi / ax.figure.bbox.height
    bottom = whole.y0 + min(share, whole.height / 2)
    ax.set_position(Bbox.from_extents(whole.x0, bottom, whole.x1, whole.y1))
    ax.set_in_layout(True)  # a later `tight_layout` should still place them
