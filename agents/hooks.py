"""Catching a misspelt hook. It would never be called, so an attack would seem to do nothing."""

import inspect
import warnings
from difflib import get_close_matches

from ..mechanism.errors import GameWarning

_LIKENESS = 0.85
"""On difflib's scale from 0 to 1: about one slip in a hook's name."""


def check_spelling(cls: type, base: type, *hooks: str) -> None:
    """Warn of a method of `cls` whose name is nearly that of a hook that it does not override."""
    unused = [hook for hook in hooks if getattr(cls, hook) is getattr(base, hook)]
    for name in dir(cls):
        if name.startswith("_") or hasattr(base, name):
            continue
        if inspect.isfunction(getattr(cls, name, None)):
            for hook in get_close_matches(name.lower(), unused, n=1, cutoff=_LIKENESS):
                message = f"The game never calls {cls.__name__}.{name}. Did you mean {hook}?"
                warnings.warn(message, GameWarning, stacklevel=2)
