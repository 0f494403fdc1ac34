"""The price of surviving each share of attackers."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .style import COLOURS, PROMISE, add_legend, prepared


def price_finding(result: Any) -> str:
    """What the picture shows, in a sentence."""
    share = result.settings["share"]
    times = result.planned_spending / result.plain_spending
    if result.settings.get("without_fines"):
        if not result.contained:
            return f"No design was shown to contain an attack by {share:.0%} of the recruits"
        return f"Containing the attacks tried by {share:.0%} costs {times:.2f} times as much"
    if not result.holds:
        return f"No design was shown to survive an attack by {share:.0%} of the recruits"
    if result.settings.get("brings_in_fines"):
        return f"With fines, surviving {share:.0%} of the recruits costs {times:.2f} times as much"
    threat = "attacks by" if result.proved else "the attacks tried by"
    return f"Surviving {threat} {share:.0%} of the recruits costs {times:.2f} times as much"


def plot_price(result: Any, ax: Axes | None = None) -> Axes:
    """Draw what a hardened design's defences cost, with the least reserve for each share.

    Args:
        result: A result of `harden`.
        ax: The axes to draw on; by default new ones.

    Returns:
        The axes.
    """
    share = result.settings["share"]
    title = price_finding(result)
    ax = prepared(ax, title, "share of the recruits that attack", "planned spending a round")
    contains = result.settings.get("without_fines")
    succeeds = result.frontier["contained" if contains else "holds"].isin([True])
    held = result.frontier[succeeds]
    failed = result.frontier[~succeeds]
    if len(held):
        label = "contained the attacks tried" if contains else "held against the attacks tried"
        if result.proved:
            label = "proved to hold"
        ax.plot(held["share"], held["planned_spending"], "o-", color=COLOURS[0], label=label)
    if len(failed):
        label = f"the nearest, which is not shown to {'contain them' if contains else 'hold'}"
        ax.plot(failed["share"], failed["planned_spending"], "x", color=COLOURS[1], label=label)
    ring: dict[str, Any] = {
        "markersize": 13,
        "fillstyle": "none",
        "color": COLOURS[2],
        "markeredgewidth": 2,
    }
    ax.plot(share, result.planned_spending, "o", label="this design", **ring)
    ax.axhline(result.plain_spending, label="the plain design", **PROMISE)
    ax.xaxis.set_major_formatter(lambda value, _: f"{value:.0%}")
    ax.set(xlim=(0, 1.08 * result.frontier["share"].max()), ylim=(0, 1.15 * ax.get_ylim()[1]))
    add_legend(ax)
    return ax


def price_figure(result: Any) -> Figure:
    figure = Figure((7.5, 4.4), layout="constrained")
    plot_price(result, figure.subplots())
    return figure
