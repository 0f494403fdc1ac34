"""The family of scaled equilibria, drawn."""

import pandas as pd
from matplotlib.axes import Axes

from .style import COLOURS, PROMISE, add_legend, prepared


def plot_equilibria(family: pd.DataFrame, ax: Axes | None = None, column: str = "utility") -> Axes:
    """A column of `scaled_equilibria`, such as "utility" or "mse", along the family."""
    words = {"utility": "a sensor's utility", "mse": "the estimator's MSE"}.get(column, column)
    ax = prepared(ax, f"Scaled equilibria: {words}", "scale p of all reports", words)
    ax.plot(
        family["scale"], family[column], color=COLOURS[-1], linewidth=0.8, label="no equilibrium"
    )
    stable = family[column].where(family["is_equilibrium"])
    ax.plot(family["scale"], stable, color=COLOURS[0], marker=".", label="equilibrium")
    if family["is_equilibrium"].all():
        ax.lines[-2].remove()
    ax.axvline(1, label="designed", **PROMISE)
    add_legend(ax)
    return ax
