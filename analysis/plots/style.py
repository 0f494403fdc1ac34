"""What all plots share."""

from typing import Any

import matplotlib.pyplot as plt
from matplotlib.axes import Axes

# Okabe and Ito's colours, which stay apart for colour-blind readers.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#6B6B6B")
PROMISE: dict[str, Any] = {"color": "#222222", "linestyle": "--", "linewidth": 1.1}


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


def add_legend(ax: Axes, **options: Any) -> None:
    ax.legend(fontsize=8.5, framealpha=0.85, edgecolor="none", **options)
