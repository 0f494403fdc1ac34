"""A scenario's values made ready to travel: as plain data for a file, or with their code loaded."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...agents.named_code import import_named, name_of
from ...agents.policies.catalogue import POLICIES
from .roster_table import RosterTable
from .sections import Section

_CODE_KEYS = ("policy", "kind", "before", "after", "attack", "cost", "payment", "estimator")


def walk(value: Any, change: Callable[[str, Any], Any], key: str = "") -> Any:
    """A copy of nested tables and lists, with `change` applied to each leaf and its key."""
    if isinstance(value, Section):
        value = {name: getattr(value, name) for name in value.model_fields_set}
    if isinstance(value, Mapping):
        return {name: walk(inner, change, name) for name, inner in value.items()}
    if isinstance(value, list | tuple):
        return [walk(inner, change, key) for inner in value]
    return change(key, value)


def as_plain(key: str, value: Any) -> Any:
    """A leaf as JSON can hold it. Code becomes its name."""
    if isinstance(value, RosterTable):
        columns = value.to_lists()
        code_columns = {name: columns[name] for name in columns.keys() & _CODE_KEYS}
        return columns | walk(code_columns, as_plain)
    if hasattr(value, "tolist"):
        return value.tolist()
    if value is None or isinstance(value, str | int | float):
        return value
    return next((name for name, known in POLICIES.items() if known is value), name_of(value))


def imported(key: str, value: Any) -> Any:
    """A leaf with any code that it names as "module:name" loaded."""
    if isinstance(value, RosterTable):
        loaded = {
            name: np.fromiter((imported(name, cell) for cell in value.columns[name]), object)
            for name in value.columns.keys() & _CODE_KEYS
        }
        return replace(value, columns=value.columns | loaded)
    named = key in _CODE_KEYS and isinstance(value, str) and ":" in value
    return import_named(value) if named else value
