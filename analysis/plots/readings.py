"""A replay in pictures."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..readings.playback import Replay
from .style import COLOURS, add_legend, prepared

_BAR_WIDTH = 0.36
_BAR_SHIFT = 0.19
_LABELS = {"shared": "shared error", "independent": "independent errors\n(the paper's model)"}


def plot_replay(replay: Replay, figure: Figure | None = None) -> Figure:
    """Draw promised beside realised, for the MSE and for pay, under each model of the errors.

    Args:
        replay: A result of `replay`.
        figure: An empty figure to draw on; by default a new one.

    Returns:
        The figure.
    """
    figure = figure or plt.figure(figsize=(10, 4.4), layout="constrained")
    left, right = figure.subplots(1, 2)
    which = "later" if replay.split == "time" else "held-out"
    title = f"The MSE was {replay.realised_mse:.4g} on {replay.judged_items:,} {which} items"
    if np.isnan(replay.realised_mse):
        title = "Without a truth, the realised error cannot be known"
    _bars(prepared(left, title, "", "mean squared error"), replay.models, "mse")
    title = f"Pay was {replay.models['realised_payment'].iloc[0]:.4g} an item"
    _bars(prepared(right, title, "", "total pay an item"), replay.models, "payment")
    add_legend(right)
    return figure


def _bars(ax: Axes, models: pd.DataFrame, key: str) -> None:
    places = np.arange(len(models))
    sides = (
        ("promised", -_BAR_SHIFT, COLOURS[-1], "promised"),
        ("realised", _BAR_SHIFT, COLOURS[0], "realised (lines: ± 2 standard errors)"),
    )
    for side, shift, colour, label in sides:
        values = models[f"{side}_{key}"]
        errors = models.get(f"{side}_{key}_se")
        spread = None if errors is None else 2 * errors.fillna(0)
        bars = ax.bar(places + shift, values, _BAR_WIDTH, yerr=spread, color=colour, label=label)
        ax.bar_label(bars, fmt="{:.4g}", padding=2, fontsize=9)
    ax.set_xticks(places, [_LABELS[name] for name in models["model"]])
    ax.set_xlim(-0.7, len(models) - 0.3)
    ax.margins(y=0.1)
    ax.grid(False, axis="x")
