"""The price of surviving each share of attackers."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .style import COLOURS, PROMISE, add_legend, prepared, set_long_title

_TOP = 0.96
"""As a share of the height of the axes."""


def price_finding(result: Any) -> str:
    """What the picture shows, in a sentence."""
    share = result.settings["share"]
    attackers = f"{100 * share:.3g}% of the recruits"
    price = f"costs {result.planned_spending / result.plain_spending:.2f} times the plain design"
    if result.settings.get("without_fines"):
        if not result.contained:
            return f"No design was shown to keep the estimate accurate if {attackers} attack"
        return f"Keeping the estimate accurate under the attacks tried by {attackers} {price}"
    if not result.holds:
        return f"No design was shown to survive an attack by {attackers}"
    opening = "With fines, surviving" if result.settings.get("brings_in_fines") else "Surviving"
    threat = "attacks by" if result.proved else "the attacks tried by"
    return f"{opening} {threat} {attackers} {price}{_proviso(result)}"


def _proviso(result: Any) -> str:
    """An earlier release stored proofs that missed some ways of quitting."""
    is_partial = result.proved and not result.settings.get("bound_covers_quitting")
    return ", if nobody quits" if is_partial else ""


def plot_price(result: Any, ax: Axes | None = None) -> Axes:
    """Draw what a hardened design's defences cost, with the least reserve for each share.

    Args:
        result: A result of `harden`.
        ax: The axes to draw on; by default new ones.

    Returns:
        The axes.
    """
    share = result.settings["share"]
    ax = prepared(ax, "", "share of the recruits that attack", "planned spending a round")
    set_long_title(ax, price_finding(result))
    contains = result.settings.get("without_fines")
    succeeds = result.frontier["contained" if contains else "holds"].isin([True])
    held = result.frontier[succeeds]
    failed = result.frontier[~succeeds]
    if len(held):
        label = f"{'stayed accurate under' if contains else 'held against'} the attacks tried"
        if result.proved:
            label = f"proved to hold{_proviso(result)}"
        ax.plot(held["share"], held["planned_spending"], "o-", color=COLOURS[0], label=label)
    if len(failed):
        label = f"not shown to {'stay accurate' if contains else 'hold'}"
        along_the_top = [_TOP] * len(failed)  # a failed design's price would look like a bargain
        style: dict[str, Any] = {"color": COLOURS[1], "transform": ax.get_xaxis_transform()}
        ax.plot(failed["share"], along_the_top, "x", label=f"{label}, so no price", **style)
    ring: dict[str, Any] = {
        "markersize": 13,
        "fillstyle": "none",
        "color": COLOURS[2],
        "markeredgewidth": 2,
    }
    ax.plot(share, result.planned_spending, "o", label="this design", clip_on=False, **ring)
    ax.axhline(result.plain_spending, label="the plain design", **PROMISE)
    ax.xaxis.set_major_formatter(lambda value, _: f"{100 * value:.3g}%")
    ax.set(xlim=(0, 1.08 * result.frontier["share"].max()), ylim=(0, 1.15 * ax.get_ylim()[1]))
    add_legend(ax)
    return ax


def price_figure(result: Any) -> Figure:
    figure = Figure((7.5, 4.4), layout="constrained")
    plot_price(result, figure.subplots())
    return figure
