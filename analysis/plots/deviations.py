"""Deviations in pictures."""

import matplotlib.pyplot as plt
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...mechanism.errors import InputError, suggestion
from ...mechanism.strategy import STRATEGY_KEYS
from ..equilibria.deviation import Deviation
from .style import COLOURS, PROMISE, add_legend, literal, prepared


def plot_deviation(deviation: Deviation, ax: Axes | None = None, key: str = "effort") -> Axes:
    """The change in a sensor's utility over one key of its strategy."""
    if key not in STRATEGY_KEYS:
        raise InputError(f"There is no strategy key {key!r}. {suggestion(key, STRATEGY_KEYS)}")
    curve, words = deviation.curves[deviation.curves["key"] == key], key.replace("_", " ")
    ax = prepared(ax, f"{literal(deviation.sensor)} changes its {words}", words, "gain in utility")
    if curve["gain"].notna().any():
        marker = "." if len(curve) < 30 else None
        ax.plot(curve["value"], curve["gain"], color=COLOURS[0], marker=marker, label="exact")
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
    least, (low, high) = 0.02 * deviation.curves["simulated_gain"].abs().max(), ax.get_ylim()
    ax.set_ylim(min(low, -least), max(high, least))
    add_legend(ax, loc="best")
    return ax


def plot_deviations(deviation: Deviation, figure: Figure | None = None) -> Figure:
    """Every key. The estimate's are above and the measurement's below, on one scale."""
    figure = figure or plt.figure(figsize=(13, 6.2), layout="constrained")
    layout = [["effort", *STRATEGY_KEYS[1:4]], ["effort", *STRATEGY_KEYS[4:]]]
    axes = figure.subplot_mosaic(layout)  # type: ignore[arg-type]
    for key in STRATEGY_KEYS:
        plot_deviation(deviation, axes[key], key)
    reports = [axes[key] for key in STRATEGY_KEYS[1:]]
    lows, highs = zip(*(ax.get_ylim() for ax in reports), strict=True)
    for ax, key in zip(reports, STRATEGY_KEYS[1:], strict=True):
        ax.set(ylim=(min(lows), max(highs)), ylabel="")
        ax.set_title(f"… its {key.replace('_', ' ')}", loc="left", fontsize=11)
        ax.legend().remove()
    return figure
