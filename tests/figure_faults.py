"""What is cut off or overlapping in a matplotlib figure, once it is drawn."""

from itertools import combinations

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text
from support import QUADRATIC, game

LONG_NAME = "WEATHER station on the north roof of the $old$ engineering building, " * 2
SLACK = 1.5
"""Pixels. A text's box is a little larger than its ink."""


def motley_crowd():
    """A game that is hard to draw: long names, many policies, evictions, a price and paydays."""
    policies = ["fictitious_play", "gradient", "bandit", "imitation", "shirker", "liar", "sybil"]
    groups = [QUADRATIC | {"name": f"{LONG_NAME}no. ", "count": 40}]
    groups += [QUADRATIC | {"name": name, "count": 3, "policy": name} for name in policies]
    rules = {"kind": "posted_price", "pay_period": 5, "monitoring": 0.01}
    return game(groups, 0.02).override({f"mechanism.{key}": rules[key] for key in rules})


def _tick_labels(axis):
    """Those that are drawn: an axis also has ticks beyond its ends."""
    low, high = sorted(axis.get_view_interval())
    ticks = [*axis.get_major_ticks(len(axis.get_majorticklocs()))]
    ticks += axis.get_minor_ticks(len(axis.get_minorticklocs()))
    inside = [tick for tick in ticks if low <= tick.get_loc() <= high]
    return [label for tick in inside for label in (tick.label1, tick.label2)]


def _texts(figure):
    texts = list(figure.texts)
    for ax in filter(lambda ax: ax.get_visible(), figure.axes):
        texts += [child for child in ax.get_children() if isinstance(child, Text)]
        for axis in (ax.xaxis, ax.yaxis):
            texts += [axis.label, axis.get_offset_text(), *_tick_labels(axis)]
    for legend in _legends(figure):
        texts += [legend.get_title(), *legend.get_texts()]
    return [text for text in texts if text.get_visible() and text.get_text().strip()]


def _legends(figure):
    return [*figure.legends, *(ax.get_legend() for ax in figure.axes if ax.get_legend())]


def _box(artist):
    return artist.get_window_extent().padded(-SLACK)


def figure_faults(figure):
    FigureCanvasAgg(figure).draw()
    boxes = {text: _box(text) for text in _texts(figure)}
    faults = [
        f"cut off: {text.get_text()}"
        for text, box in boxes.items()
        if not all(figure.bbox.contains(*corner) for corner in box.corners())
    ]
    level = [text for text in boxes if text.get_rotation() % 90 == 0]  # a box fits no slanted text
    faults += [
        f"overlap: {one.get_text()} and {other.get_text()}"
        for one, other in combinations(level, 2)
        if boxes[one].overlaps(boxes[other])
    ]
    faults += [
        f"a legend covers the plot: {ax.get_title('left')}"
        for legend in _legends(figure)
        for ax in figure.axes
        if ax.get_visible() and _box(legend).overlaps(ax.bbox)
    ]
    return faults
