"""Noticing directions, for which 359 is next to 1."""

from .entries import Entries

_TURN = 360
_ACROSS = 0.8  # of a turn, by which two values either side of north differ
_FAR = 0.25  # of a turn, by which sensors of one direction seldom differ


def as_angles(entries: Entries) -> str | None:
    """A message if the columns are named as directions, or an item's values wrap round."""
    named = any(
        file.contents.quantity(name) == "direction"
        for file in entries.files
        for name in file.readings
    )
    cells = entries.cells[entries.cells["value"].between(-_TURN / 2, _TURN)]
    by_item = cells.groupby("item")["value"]
    turns = (by_item.max() - by_item.min()) / _TURN
    across = int((turns > _ACROSS).sum())
    far = int(turns.between(_FAR, _ACROSS).sum())
    fills_a_turn = len(cells) > 0.99 * len(entries.cells) and turns.max() <= 1
    if not named and not (fills_a_turn and across >= 2 and across > 2 * far):
        return None
    return (
        "These readings seem to be angles, and the model has none: it takes 359° and 1° to be far "
        f"apart. Items whose values lie either side of that cut: {across:,}. Any such item makes "
        "the fit wrong. Turn the scale so that no reading is near the cut, or fit the sine and the "
        "cosine one at a time."
    )
