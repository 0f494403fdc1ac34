"""Deviations in pictures."""

import matplotlib.pyplot as plt
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...mechanism.errors import InputError, suggestion
from ...mechanism.strategy import STRATEGY_KEYS
from ..equilibria.deviation import Deviation
from .style import (
    COLOURS,
    PROMISE,
    TITLE_SIZE,
    add_legend,
    literal,
    prepared,
    set_long_title,
    shortened,
)

_MOST_MARKED_POINTS = 30
_LEAST_SPAN = 0.02
"""As a share of the largest gain or loss on any curve."""
_NAME_WIDTH = 250
"""In points."""
_CHANGES = {"scale": "Scaling its {}", "bias": "Shifting its {}", "noise": "Noise in its {}"}
_ESTIMATE_KEYS = ("estimate_scale", "estimate_bias", "estimate_noise")
_MEASUREMENT_KEYS = ("measurement_scale", "measurement_bias", "measurement_noise")


def plot_deviation(deviation: Deviation, ax: Axes | None = None, key: str = "effort") -> Axes:
    """Draw the change in a sensor's utility as it varies one key of its strategy.

    Args:
        deviation: A result of `deviate`.
        ax: The axes to draw on; by default new ones.
        key: The key of `Strategy` to vary, such as "effort" or "estimate_bias".

    Returns:
        The axes.
    """
    if key not in STRATEGY_KEYS:
        raise InputError(f"There is no strategy key {key!r}. {suggestion(key, STRATEGY_KEYS)}")
    curve = deviation.curves[deviation.curves["key"] == key]
    words = key.replace("_", " ")
    ax = prepared(ax, "", words, "gain in utility a round")
    set_long_title(ax, f"{_name(deviation)} changes its {words}")
    if curve["gain"].notna().any():
        marker = "." if len(curve) < _MOST_MARKED_POINTS else None
        ax.plot(curve["value"], curve["gain"], color=COLOURS[0], marker=marker, label="by formula")
    points = curve.dropna(subset="simulated_gain")
    ax.errorbar(
        points["value"],
        points["simulated_gain"],
        2 * points["simulated_gain_se"],
        fmt="o",
        color=COLOURS[1],
        markersize=4,
        capsize=2,
        label="simulated ± 2 standard errors",
    )
    ax.axvline(curve.loc[curve["current"], "value"].iloc[0], label="as it plays now", **PROMISE)
    # A curve that is flat but for rounding must look flat.
    least = _LEAST_SPAN * deviation.curves["simulated_gain"].abs().max()
    low, high = ax.get_ylim()
    ax.set_ylim(min(low, -least), max(high, least))
    add_legend(ax)
    return ax


def _name(deviation: Deviation) -> str:
    return shortened(literal(deviation.sensor), _NAME_WIDTH, TITLE_SIZE)


def plot_deviations(deviation: Deviation, figure: Figure | None = None) -> Figure:
    """Draw every curve of a deviation: the estimate's above and the measurement's below.

    Args:
        deviation: A result of `deviate`.
        figure: An empty figure to draw on; by default a new one.

    Returns:
        The figure.
    """
    figure = figure or plt.figure(figsize=(13, 6.2), layout="constrained")
    layout = [["effort", *_ESTIMATE_KEYS], ["effort", *_MEASUREMENT_KEYS]]
    axes = figure.subplot_mosaic(layout)  # type: ignore[arg-type]
    for key in STRATEGY_KEYS:
        plot_deviation(deviation, axes[key], key)
    reports = {key: axes[key] for key in (*_ESTIMATE_KEYS, *_MEASUREMENT_KEYS)}
    lows, highs = zip(*(ax.get_ylim() for ax in reports.values()), strict=True)
    for key, ax in reports.items():  # on one scale
        ax.set(ylim=(min(lows), max(highs)), ylabel="")
        report, change = key.split("_")
        ax.set_title(_CHANGES[change].format(report), loc="left", fontsize=TITLE_SIZE)
        ax.legend().remove()
    axes["effort"].set_title("Another effort", loc="left", fontsize=TITLE_SIZE)
    title = f"What {_name(deviation)} gains by changing one thing. Below 0, it loses."
    figure.suptitle(title, x=0.01, ha="left", fontsize=12)
    return figure
