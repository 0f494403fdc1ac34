"""A stress test as heat maps."""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...mechanism.errors import InputError, suggestion
from ..attacks.stress_result import METRICS, Stress
from .style import literal, prepared

_TITLES = {
    "mse_ratio": "MSE over target (bold: target lost)",
    "spending_ratio": "Spending over plan",
    "attacker_gain": "An attacker's gain a round (bold: it pays)",
    "truthful_loss": "Another sensor's loss a round",
    "negative_share": "Share of negative payments",
}
_BOLD = {"mse_ratio": "target_lost", "attacker_gain": "pays"}


def _size(result: Stress, panels: int) -> tuple[float, float]:
    columns = result.cells["defence"].nunique()
    return panels * max(2 + 0.58 * columns, 4.5), 1.6 + 0.24 * len(result.cells) / columns


def plot_stress(result: Stress, ax: Axes | None = None, metric: str = "mse_ratio") -> Axes:
    """One figure for every attack, share and defence. Red is bad for the estimator."""
    if metric not in METRICS:
        raise InputError(f"There is no metric {metric!r}. {suggestion(metric, METRICS)}")
    ax = ax or plt.subplots(figsize=_size(result, 1), layout="constrained")[1]
    prepared(ax, _TITLES[metric], "defence", "attack and share of attackers").grid(False)
    cells = result.cells
    rows = [(a, s) for a, own in cells.groupby("attack", sort=False) for s in own["share"].unique()]
    defences = list(cells["defence"].unique())
    wide = cells.assign(bold=cells.get(_BOLD.get(metric), False)).set_index(
        ["attack", "share", "defence"]
    )
    values, bold = (wide[c].unstack().loc[rows, defences].to_numpy() for c in (metric, "bold"))
    if metric.endswith("ratio"):
        shade = np.log(np.maximum(values, 1e-9)) / np.log(10)
    else:
        shade = values / (values.max() if values.max() > 0 else np.abs(values).max() or 1)
        shade = np.sign(shade) * np.sqrt(np.abs(shade))
    shade = np.maximum(shade, -0.4)  # what is harmless should not shout
    ax.imshow(shade, cmap="RdBu_r", vmin=-1.15, vmax=1.15, aspect="auto")
    for (row, column), value in np.ndenumerate(values):
        ax.text(
            column,
            row,
            f"{value:,.0f}" if 10 <= abs(value) < 1e5 else f"{value + 0:.2g}",
            ha="center",
            va="center",
            fontsize=8,
            color="white" if shade[row, column] > 0.65 else "black",
            weight="bold" if bold[row, column] else "normal",
        )
    labels = [f"{literal(attack)}  {share:.0%}" if share else "no attack" for attack, share in rows]
    ax.set_yticks(range(len(rows)), labels, fontsize=8.5)
    ax.set_xticks(
        range(len(defences)), map(literal, defences), fontsize=8.5, rotation=35, ha="right"
    )
    edges = [row - 0.5 for row in range(1, len(rows)) if rows[row][0] != rows[row - 1][0]]
    ax.hlines(edges, -0.5, len(defences) - 0.5, color="#888888", linewidth=0.6)
    return ax


def stress_figure(
    result: Stress, metrics: tuple[str, ...] = ("mse_ratio", "attacker_gain")
) -> Figure:
    figure = Figure(_size(result, len(metrics)), layout="constrained")
    for ax, metric in zip(figure.subplots(1, len(metrics), squeeze=False)[0], metrics, strict=True):
        plot_stress(result, ax, metric)
    return figure
