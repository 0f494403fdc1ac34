"""A digest of scenario values that is the same in every process, and sees what names do not."""

import hashlib
import sys
from collections.abc import Mapping
from functools import partial
from numbers import Number
from pathlib import Path
from types import CodeType, FunctionType, MethodType, SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from ...agents.named_code import name_of
from ..scenario.roster_table import RosterTable

_OURS = __name__.partition(".")[0]
_LIBRARIES = sys.stdlib_module_names | {"mesa", "numpy", "pandas", "pydantic", "scipy"}
"""What comes from these is known by its name alone: its insides differ between processes."""


def fingerprint(value: Any) -> str:
    """Covers rosters, and the code and attributes of users' classes, functions and instances.

    It does not follow the global names that their code uses.
    """
    return _digest([value], {})


def _digest(value: Any, known: dict[int, tuple[Any, str]]) -> str:
    """`known` cuts cycles and repeats short. It holds each object, so that no id is used again."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if value is None or isinstance(value, str | bytes | int | float):
        return repr(value)
    if id(value) not in known:
        known[id(value)] = value, "itself"
        text = ",".join(_digest(part, known) for part in _parts(value))
        known[id(value)] = value, hashlib.sha256(text.encode()).hexdigest()
    return known[id(value)][1]


def _parts(value: Any) -> Any:
    match value:
        case list() | tuple():
            return value
        case Mapping():
            return sorted(value.items(), key=lambda item: str(item[0]))
        case set() | frozenset():
            return sorted(map(fingerprint, value))
        case Path() | Number() | range():
            return [str(value)]
        case np.ndarray() if value.dtype != object:
            return value.shape, hashlib.sha256(value.tobytes()).hexdigest()
        case np.ndarray() | pd.Series():
            return value.tolist()
        case pd.DataFrame():
            return list(value.items())
        case RosterTable():
            return [value.columns]
        case CodeType():  # not its file or line numbers, which a notebook changes at will
            return value.co_code, value.co_consts, value.co_names
        case partial():
            return value.func, value.args, value.keywords
        case property():
            return [value.fget]
        case MethodType() | staticmethod() | classmethod():
            return value.__func__, getattr(value, "__self__", None)
        case type() | FunctionType() if _package(value) == _OURS or _package(value) in _LIBRARIES:
            return [name_of(value)]
        case FunctionType():
            closure = [cell.cell_contents for cell in value.__closure__ or ()]
            return value.__code__, value.__defaults__, value.__kwdefaults__, closure
        case type():
            own = {k: v for k, v in vars(value).items() if _is_authored(k, v)}
            return value.__name__, value.__bases__, own
        case _ if _package(type(value)) in _LIBRARIES and not isinstance(value, SimpleNamespace):
            return type(value), getattr(value, "__name__", None)
    return type(value), value.__getstate__()


def _package(code: Any) -> str:
    return str(code.__module__).partition(".")[0]


def _is_authored(name: str, value: Any) -> bool:
    """Python and pickle add attributes of their own to a class, some only once it is used."""
    return isinstance(value, FunctionType) or not name.startswith(("__", "_abc_"))
