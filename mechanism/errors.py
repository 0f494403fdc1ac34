"""The error and the warning that the whole package raises."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Input that cannot be used. The message names the cause and the cure."""


class GameWarning(UserWarning):
    """A result was produced, but with a caveat that its user should read."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or all of them if none is near."""
    words = list(known)
    if near := difflib.get_close_matches(word.lower(), words, n=1):
        return f"Did you mean {near[0]!r}?"
    return f"Choose from: {', '.join(words[:24])}{', …' if len(words) > 24 else ''}."
