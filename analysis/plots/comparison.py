"""Payment rules side by side."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..comparison import FIGURES, Comparison
from .style import COLOURS, POINTS_AN_INCH, PROMISE, compact, literal, prepared, shortened, wrapped

_AS_DESIGNED = {"mse_ratio": 1.0, "effort_share": 1.0}
_COLUMNS = 3
_ROOM_FOR_NUMBERS = 0.3
_WIDTH = 12.5
"""Of the figure, in inches. The measures below are in points."""
_ANSWER_SIZE = 12
_LABEL_SIZE = 9
_LABEL_WIDTH = 150


def plot_comparison(result: Comparison, figure: Figure | None = None) -> Figure:
    """Draw a panel for each figure of a comparison, with a bar and an interval for each rule.

    Args:
        result: A result of `compare`.
        figure: The figure to draw on; by default a new one.

    Returns:
        The figure.
    """
    rules = result.table()
    if figure is None:
        figure = plt.figure(**_layout(result))
    axes = figure.subplots(len(FIGURES) // _COLUMNS, _COLUMNS, sharey=True)
    for ax, name in zip(axes.flat, FIGURES, strict=True):
        _draw(prepared(ax, FIGURES[name], "", ""), rules, name)
    labels = ["\n".join(_label(rule)) for rule in rules["rule"]]
    axes[0, 0].set_yticks(range(len(rules)), labels)
    axes[0, 0].set_ylim(len(rules) - 0.5, -0.5)
    figure.suptitle("\n".join(_answer(result)), x=0.01, ha="left", fontsize=_ANSWER_SIZE)
    note = "Whiskers are 95% intervals. A dashed line marks the design."
    figure.supxlabel(note, x=0.01, ha="left", fontsize=9)
    return figure


def comparison_figure(result: Comparison) -> Figure:
    return plot_comparison(result, Figure(**_layout(result)))


def _answer(result: Comparison) -> list[str]:
    return wrapped(literal(result.answer), 0.95 * _WIDTH * POINTS_AN_INCH, _ANSWER_SIZE)


def _label(rule: str) -> list[str]:
    """In one or two lines."""
    first, *rest = wrapped(literal(rule), _LABEL_WIDTH, _LABEL_SIZE) or [""]
    return [first, shortened(" ".join(rest), _LABEL_WIDTH, _LABEL_SIZE)] if rest else [first]


def _layout(result: Comparison) -> dict[str, Any]:
    height = 2.2 + 0.2 * len(_answer(result)) + 0.7 * len(result.rules)
    return {"figsize": (_WIDTH, height), "layout": "constrained"}


def _draw(ax: Axes, rules: pd.DataFrame, name: str) -> None:
    values = rules[name].to_numpy()
    shown = np.where(np.isfinite(values), values, 0.0)
    places = np.arange(len(rules))
    ax.barh(places, shown, height=0.6, color=[COLOURS[n % len(COLOURS)] for n in places])
    ends = np.maximum(shown, 0.0)
    if f"{name}_low" in rules:
        low, high = rules[f"{name}_low"], rules[f"{name}_high"]
        ax.hlines(places, low, high, color="#222222", linewidth=1.4)
        ends = np.where(np.isfinite(high), np.maximum(high, 0.0), ends)
    if name in _AS_DESIGNED:
        ax.axvline(_AS_DESIGNED[name], **PROMISE)
    for place, value, end in zip(places, values, ends, strict=True):
        text = "unknown" if np.isnan(value) else compact(value)
        if value == np.inf:
            text = "no amount would"
        ax.annotate(text, (end, place), (4, 0), textcoords="offset points", va="center", size=9)
    ax.margins(x=_ROOM_FOR_NUMBERS)
    ax.set_xlim(left=min(ax.get_xlim()[0], 0.0) if (shown < 0).any() else 0.0)
    ax.locator_params(axis="x", nbins=5)
    ax.xaxis.set_major_formatter(lambda value, _: compact(value))
    ax.tick_params(axis="y", labelsize=_LABEL_SIZE)
    ax.grid(axis="y", visible=False)
