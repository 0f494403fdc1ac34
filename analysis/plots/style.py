"""What all plots share."""

from functools import lru_cache
from math import ceil
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path
from matplotlib.transforms import Bbox, ScaledTranslation

# Okabe and Ito's colours, which stay apart for colour-blind readers.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#6B6B6B")
PROMISE: dict[str, Any] = {"color": "#222222", "linestyle": "--", "linewidth": 1.1}

POINTS_AN_INCH = 72
TITLE_SIZE = 11
# A legend's measures, in points.
_LETTERING = 8.5
_KEY_WIDTH = 26
"""Of an entry's sample line, and the gaps around it."""
_ROW_HEIGHT = 12.5
_DROP = 37
"""From the axes to the legend, past the ticks and the axis's label."""
_MOST_ROWS = 5
"""A legend that needs more has its longest labels shortened."""


def literal(text: object) -> str:
    """Users' text for a label: no $…$ becomes a formula, and no leading _ hides it in a legend."""
    shown = "".join(c if c.isprintable() else " " for c in str(text)).replace("$", r"\$")
    return f" {shown}" if shown.startswith("_") else shown


@lru_cache(maxsize=1000)
def text_width(text: str, size: float) -> float:
    """In points, as the size of the lettering is."""
    font = FontProperties(size=size)
    width, _, _ = text_to_path.get_text_width_height_descent(text, font, ismath=False)
    return float(width)


def shortened(text: str, width: float, size: float) -> str:
    """Without its middle, if it is over so many points wide. Names tend to differ at their ends."""
    kept = min(len(text) // 2, int(width))
    short = text
    while kept and text_width(short, size) > width:
        short = f"{text[:kept]}…{text[-kept:]}"
        kept = int(0.95 * kept)
    return short


def wrapped(text: str, width: float, size: float) -> list[str]:
    """In lines of at most so many points."""
    lines: list[str] = []
    for word in text.split():
        if lines and text_width(f"{lines[-1]} {word}", size) <= width:
            lines[-1] += f" {word}"
        else:
            lines.append(shortened(word, width, size))
    return lines


def width_of(ax: Axes) -> float:
    """In points."""
    return float(POINTS_AN_INCH * ax.bbox.width / ax.figure.dpi)


def set_long_title(ax: Axes, title: str) -> None:
    """In as many lines as these axes need."""
    lines = wrapped(title, width_of(ax), TITLE_SIZE)
    ax.set_title("\n".join(lines), loc="left", fontsize=TITLE_SIZE)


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
    ax.set_title(title, loc="left", fontsize=TITLE_SIZE)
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
    labels = _fitting(labels, width_of(ax))
    columns = _columns_that_fit(labels, width_of(ax))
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


def _legend_width(labels: list[str], columns: int) -> float:
    widths = np.array([_KEY_WIDTH + text_width(label, _LETTERING) for label in labels])
    return float(sum(column.max() for column in np.array_split(widths, columns)))


def _fitting(labels: list[str], width: float) -> list[str]:
    """The labels, with the longest shortened until the legend is no wider than this."""
    columns = ceil(len(labels) / _MOST_ROWS)
    short = labels
    widest = width
    while _legend_width(short, columns) > width and widest > 2 * _KEY_WIDTH:
        widest *= 0.9
        short = [shortened(label, widest, _LETTERING) for label in labels]
    return short


def _columns_that_fit(labels: list[str], width: float) -> int:
    for columns in range(len(labels), 1, -1):
        if _legend_width(labels, columns) <= width:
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
