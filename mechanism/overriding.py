"""Which methods a user's subclass has overridden. What was proved of the originals then lapses."""

from collections.abc import Collection

_ADDED_BY_MESA = ("observables",)
"""Mesa 3.5 sets these on every subclass of a model, so they are not the user's."""


def _namespaces(instance: object) -> list[Collection[str]]:
    """The names that the instance defines itself, and then those of each of its classes."""
    return [getattr(instance, "__dict__", ()), *map(vars, type(instance).__mro__)]


def redefined_since(instance: object, name: str, methods: Collection[str]) -> bool:
    """Whether any of these methods is defined further down than the class that defines `name`."""
    for names in _namespaces(instance):
        if name in names:
            break
        if any(method in names for method in methods):
            return True
    return False


def overridden(instance: object, base: type) -> list[str]:
    """The public methods and properties of `base` that the instance has its own version of."""
    if type(instance) is base:
        return []
    below = _namespaces(instance)[: 1 + type(instance).__mro__.index(base)]
    names = [name for name in vars(base) if not name.startswith("_") and name not in _ADDED_BY_MESA]
    return [name for name in names if any(name in own for own in below)]
