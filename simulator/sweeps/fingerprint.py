"""A digest of scenario values that is the same in every process, and sees what names do not.

Stored sweeps hold these digests. So what `parts` returns for a value must never change.
"""

import copyreg
import dataclasses
import dis
import hashlib
import inspect
import random
import sys
import threading
from collections.abc import Iterator, Mapping
from functools import cached_property
from importlib.util import find_spec
from numbers import Number
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np
import pandas as pd

from ...agents.named_code import is_installed, name_of
from ..scenario.roster_table import RosterTable

OURS = __name__.partition(".")[0]
LIBRARIES = sys.stdlib_module_names | {"mesa", "numpy", "pandas", "pydantic", "scipy"}
"""Their classes and functions are known by name. Objects that they make are looked into."""
_UNTRACEABLE = {"globals", "eval", "exec", "__import__", "importlib", "import_module"}
"""Code that uses one of these may read variables that it does not name."""
_PICKLE_PROTOCOL = 4
_LOCKS = type(threading.Lock()), type(threading.RLock())
_GENERATORS = [getattr(draw, "__self__", None) for draw in (random.random, np.random.random)]
"""The global ones, which start differently in each process. Every SciPy distribution holds one."""


class Fingerprint:
    """Covers rosters, users' code, and the contents of every object that pickle could copy.

    With `follow_globals`, it also covers the global variables that users' functions read, and all
    that is in a user's module if one of those is the module itself.
    """

    def __init__(self, follow_globals: bool = False) -> None:
        self.unseen: list[Any] = []
        """The objects met so far that it could not look into."""
        self._follow_globals = follow_globals
        self._known: dict[int, tuple[Any, str]] = {}

    def __call__(self, value: Any) -> str:
        self._known = {}  # cuts cycles short, and holds each object so that no id is used again
        return self._digest([value])

    def _digest(self, value: Any) -> str:
        if isinstance(value, np.generic):
            value = value.item()
        if isinstance(value, float) and value.is_integer():
            value = int(value)
        if value is None or isinstance(value, str | bytes | int | float):
            return repr(value)
        if id(value) not in self._known:
            self._known[id(value)] = value, "itself"
            try:
                text = ",".join(map(self._digest, self.parts(value)))
            except MemoryError:
                raise
            except Exception:  # such as an open connection, or a function inside compiled code
                self.unseen.append(value)
                text = type(value).__qualname__
            self._known[id(value)] = value, hashlib.sha256(text.encode()).hexdigest()
        return self._known[id(value)][1]

    def parts(self, value: Any) -> Any:
        """The values that make this one what it is."""
        if type(value) in (list, tuple):
            return value
        match value:
            case Mapping() if type(value) is dict or not hasattr(value, "__dict__"):
                items = sorted(value.items(), key=lambda item: self._digest(item[0]))
                return "mapping", items, getattr(value, "default_factory", None)
            case set() | frozenset():
                return "set", sorted(map(self._digest, value))
            case Path() | Number() | range() | np.dtype():
                return [str(value)]
            case np.ndarray() if type(value) is np.ndarray:
                contents = value.tolist() if value.dtype.hasobject else value.tobytes()
                if isinstance(contents, bytes):
                    contents = hashlib.sha256(contents).hexdigest()
                return value.shape, value.dtype, contents
            case pd.Series() | pd.DataFrame():
                columns = value.items() if value.ndim == 2 else [(value.name, value)]
                return value.index.to_numpy(), [(name, own.to_numpy()) for name, own in columns]
            case RosterTable():
                return [value.columns]
        return self._code_parts(value) or self._object_parts(value)

    def _code_parts(self, value: Any) -> Any:
        match value:
            case CodeType():  # not its file or line numbers, which a notebook changes at will
                return value.co_code, value.co_consts, value.co_names
            case ModuleType() if self._follow_globals and is_users(value.__name__):
                return value.__name__, _attributes(value)
            case ModuleType():
                return [value.__name__]
            case property():
                return value.fget, value.fset
            case cached_property():
                return [value.func]
            case MethodType() | staticmethod() | classmethod():
                return value.__func__, getattr(value, "__self__", None)
            case type() | FunctionType() if package_of(value) == OURS and has_name(value):
                return [OURS, value.__qualname__]  # a later release may move it to another module
            case type() if _is_of_library(value) and _is_made_by_library(value):
                return [name_of(value)]
            case FunctionType() if _is_of_library(value) and has_name(value):
                return [name_of(value)]
            case FunctionType():
                return self._function_parts(value)
            case type():
                own = {k: v for k, v in vars(value).items() if _is_authored(k, v)}
                fields = getattr(value, "model_fields", None)  # pydantic keeps defaults there
                return value.__name__, value.__bases__, type(value), own, fields
        return None

    def _function_parts(self, function: FunctionType) -> Any:
        closure = [cell.cell_contents for cell in function.__closure__ or ()]
        variables = self.globals_read(function) if self._follow_globals else None
        defaults = (function.__defaults__, function.__kwdefaults__)
        return function.__code__, defaults, closure, _attributes(function), variables

    def globals_read(self, function: FunctionType) -> dict[str, Any]:
        """The globals that a user's function names. If it may read others, it is unseen."""
        names = function.__globals__
        if is_installed(names.get("__file__")) or str(names.get("__name__")).startswith(f"{OURS}."):
            return {}
        loaded = set()
        codes = [function.__code__]
        for code in codes:  # the list grows by the functions that are defined inside
            codes += [inner for inner in code.co_consts if isinstance(inner, CodeType)]
            for step in dis.get_instructions(code):
                if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
                    loaded.add(step.argval)
                elif step.opname == "IMPORT_NAME" and is_users(step.argval):
                    self.unseen.append(function)
        if loaded & _UNTRACEABLE:
            self.unseen.append(function)
        return {name: names[name] for name in loaded & set(names)}

    def _object_parts(self, value: Any) -> Any:
        kind = type(value)
        if isinstance(value, _LOCKS) or any(value is shared for shared in _GENERATORS):
            return [kind]
        if isinstance(value, np.vectorize):  # the rest is a cache
            return kind, value.pyfunc, value.otypes, value.excluded, value.signature
        if package_of(kind) == "scipy" and hasattr(value, "_eval_args"):
            return kind, value._eval_args, value.ext  # a spline's work arrays hold random bytes
        if package_of(kind) == OURS and dataclasses.is_dataclass(value):
            # Without its defaults, so that a later release can add a field.
            return kind, {k: v for k, v in vars(value).items() if not is_default(value, k)}
        if isinstance(value, np.ufunc) and "(vectorized)" in value.__name__:
            raise TypeError("np.frompyfunc hides its function")
        reducer = copyreg.dispatch_table.get(kind)
        recipe = reducer(value) if reducer else value.__reduce_ex__(_PICKLE_PROTOCOL)
        if isinstance(recipe, str):  # pickled by name, as a function under lru_cache is
            return kind, recipe, getattr(value, "__wrapped__", None)
        return [list(part) if isinstance(part, Iterator) else part for part in recipe]


def _attributes(value: Any) -> dict[str, Any]:
    """Without those that Python adds."""
    return {name: held for name, held in vars(value).items() if not name.startswith("__")}


def package_of(code: Any) -> str:
    return str(code.__module__).partition(".")[0]


def has_name(code: Any) -> bool:
    """Whether its module and name lead to it, as they do not for what a decorator returns."""
    found = sys.modules.get(code.__module__)
    for name in code.__qualname__.split("."):
        found = getattr(found, name, None)
    return getattr(found, "__func__", found) is code


def is_default(value: Any, name: str) -> bool:
    """Whether this field of a dataclass has its default value."""
    field = value.__dataclass_fields__.get(name)
    if field is None:
        return False
    held = getattr(value, name)
    default = getattr(field.default, "default", field.default)  # pydantic's Field wraps it
    return type(held) is type(default) and held == default


def is_users(module: str) -> bool:
    """Whether the module of this name is neither ours, Python's nor an installed one."""
    package = module.partition(".")[0]
    if package in {OURS, *LIBRARIES} - sys.stdlib_module_names:
        return False
    try:
        spec = find_spec(package)
    except ValueError:  # a script, or a relative import
        return True
    if spec is None:
        return True
    place = spec.origin or next(iter(spec.submodule_search_locations or ()))
    return place not in ("built-in", "frozen") and not is_installed(place)


def _is_of_library(code: Any) -> bool:
    """A user's module may have the name of one of Python's, such as `profile`."""
    return package_of(code) in LIBRARIES and not is_users(package_of(code))


def _is_made_by_library(cls: type) -> bool:
    """A class that a user builds with `type` or `make_dataclass` can claim a library's module."""
    return has_name(cls) or not any(isinstance(v, FunctionType) for v in vars(cls).values())


def _is_authored(name: str, value: Any) -> bool:
    """Python and pickle add attributes of their own to a class, some only once it is used."""
    if name.startswith(("__", "_abc_")):
        return callable(value) and not isinstance(value, type) and "pydantic" not in name
    return not (inspect.ismemberdescriptor(value) or inspect.isgetsetdescriptor(value))
