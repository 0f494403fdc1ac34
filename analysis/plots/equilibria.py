"""The family of scaled equilibria, drawn."""

import pandas as pd
from matplotlib.axes import Axes

from .style import COLOURS, PROMISE, add_legend, prepared, set_long_title


def plot_equilibria(family: pd.DataFrame, ax: Axes | None = None, column: str = "utility") -> Axes:
    """Draw a figure along the family of scaled equilibria.

    Args:
        family: A result of `scaled_equilibria`.
        ax: The axes to draw on; by default new ones.
        column: The column to draw, such as "utility" or "mse".

    Returns:
        The axes.
    """
    words = {"utility": "a sensor's utility", "mse": "the estimator's MSE"}.get(column, column)
    ax = prepared(ax, "", "factor by which every report is scaled", words)
    set_long_title(ax, f"If all sensors scale their reports alike: {words}")
    proved = family["is_equilibrium"].isin([True])
    undecided = family["is_equilibrium"].isna()
    if not proved.all():
        label = "no equilibrium"
        ax.plot(family["scale"], family[column], color=COLOURS[-1], linewidth=0.8, label=label)
    if undecided.any():
        unrefuted = family[column].where(undecided)
        ax.plot(family["scale"], unrefuted, color=COLOURS[4], marker="o", label="no gain found")
    else:
        stable = family[column].where(proved)
        ax.plot(family["scale"], stable, color=COLOURS[0], marker=".", label="equilibrium")
    ax.axvline(1, label="truthful", **PROMISE)
    add_legend(ax)
    return ax
