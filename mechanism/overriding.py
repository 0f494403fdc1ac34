"""Which methods a user's subclass has overridden. What was proved of the originals then lapses."""

from collections.abc import Iterable

_ADDED_BY_MESA = ("observables",)
"""Mesa 3.5 sets these on every subclass of a model, so they are not the user's."""


def _depth(instance: object, name: str) -> float:
    """How far up its classes the name is defined: 0 on the instance itself, and ∞ nowhere."""
    for depth, owner in enumerate((instance, *type(instance).__mro__)):
        if name in getattr(owner, "__dict__", ()):
            return depth
    return float("inf")


def redefined_since(instance: object, name: str, methods: Iterable[str]) -> bool:
    """Whether any of these methods is defined further down than the class that defines `name`."""
    return any(_depth(instance, method) < _depth(instance, name) for method in methods)


def overridden(instance: object, base: type) -> list[str]:
    """The public methods and properties of `base` that the instance has its own version of."""
    if type(instance) is base:
        return []
    below = 1 + type(instance).__mro__.index(base)
    names = [name for name in vars(base) if not name.startswith("_") and name not in _ADDED_BY_MESA]
    return [name for name in names if _depth(instance, name) < below]
