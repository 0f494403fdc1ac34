"""Noticing directions, for which 359 is next to 1."""

from math import tau

from .entries import Entries

_DEGREES = 360
_ACROSS = 0.8  # of a turn, by which two values either side of north differ
_FAR = 0.25  # of a turn, by which sensors of one direction seldom differ


def as_angles(entries: Entries) -> str | None:
    """A message if items' values wrap round. One such item is enough in columns of directions."""
    named = any(
        file.contents.quantity(name) == "direction"
        for file in entries.files
        for name in file.readings
    )
    values = entries.cells["value"]
    in_radians = named and values.abs().max() < 1.01 * tau
    turn = tau if in_radians else _DEGREES
    on_the_circle = values.between(-turn / 2, turn)
    by_item = values[on_the_circle].groupby(entries.cells["item"])
    turns = (by_item.max() - by_item.min()) / turn
    across = int((turns > _ACROSS).sum())
    far = int(turns.between(_FAR, _ACROSS).sum())
    wraps = on_the_circle.mean() > 0.99 and turns.max() <= 1 and across > max(1, 2 * far)
    if not (wraps or (named and across)):
        return None
    return (
        "These readings seem to be angles, and the model has none: it takes 359° and 1° to be far "
        f"apart. Items whose values lie either side of that cut: {across:,}. Any such item makes "
        "the fit wrong. Turn the scale so that no reading is near the cut, or fit the sine and the "
        "cosine one at a time."
    )
