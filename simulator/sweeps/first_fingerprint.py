"""The fingerprint that version 0.1 stored, kept so that its sweeps resume. It must not change."""

import hashlib
from collections.abc import Mapping
from functools import partial
from itertools import filterfalse
from numbers import Number
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from ...agents.named_code import name_of
from ..scenario.roster_table import RosterTable
from .fingerprint import (
    LIBRARIES,
    OURS,
    Fingerprint,
    has_name,
    is_default,
    is_users,
    package_of,
)

_MODULES = {
    "mechanism.payment": "PaymentRule QuadraticPay FlatPay ClaimedPrecisionPay",
    "mechanism.nonnegative": "NonNegativePay",
    "agents.policies.sleeper": "Sleeper",
    "agents.policies.adversaries": "Sybil",
}
_OLD_NAMES = {
    name: f"{OURS}.{module}:{name}" for module, names in _MODULES.items() for name in names.split()
}
"""Our classes that users build on, and that have moved since."""
_STRATEGY = (
    "effort estimate_scale estimate_bias estimate_noise "
    "measurement_scale measurement_bias measurement_noise"
)
_FIELDS = {
    **dict.fromkeys(("Strategy", "Fixed", "FreeRider", "Liar"), _STRATEGY),
    **dict.fromkeys(("Shirker", "Overclaimer"), "share"),
    "BestResponse": "inertia",
    "FictitiousPlay": "optimism",
    "Gradient": "rate",
    "Bandit": "levels batch",
    "Colluder": "scale bias",
    "Sybil": "identities",
    "Saboteur": "target loss noise",
    "Sleeper": "before after at",
}
"""The fields that our dataclasses had. One added since does not count while it has its default."""


class FirstFingerprint(Fingerprint):
    """It knew a library's object by its type alone, and saw no globals. Those are `unseen`."""

    def parts(self, value: Any) -> Any:
        match value:
            case list() | tuple():
                return value
            case Mapping():
                return sorted(value.items(), key=lambda item: str(item[0]))
            case set() | frozenset():
                return sorted(map(FirstFingerprint(), value))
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
            case CodeType():
                return value.co_code, value.co_consts, value.co_names
            case partial():
                return value.func, value.args, value.keywords
            case property():
                return [value.fget]
            case MethodType() | staticmethod() | classmethod():
                return value.__func__, getattr(value, "__self__", None)
            case type() | FunctionType() if package_of(value) == OURS:
                return [_OLD_NAMES.get(value.__qualname__, name_of(value))]
            case type() | FunctionType() if package_of(value) in LIBRARIES:
                if not (has_name(value) and _is_fixed(value)):
                    self.unseen.append(value)
                return [name_of(value)]
            case FunctionType():
                self.unseen += filterfalse(_is_fixed, self.globals_read(value).values())
                closure = [cell.cell_contents for cell in value.__closure__ or ()]
                return value.__code__, value.__defaults__, value.__kwdefaults__, closure
            case type():
                own = {k: v for k, v in vars(value).items() if _is_authored(k, v)}
                return value.__name__, value.__bases__, own
        if package_of(type(value)) in LIBRARIES and not isinstance(value, SimpleNamespace):
            self.unseen.append(value)
            return type(value), getattr(value, "__name__", None)
        return type(value), _state(value)


def _is_fixed(value: Any) -> bool:
    """A module, class or function of ours or of a library: nothing that a user edits."""
    if isinstance(value, type | FunctionType) and package_of(value) in {OURS, *LIBRARIES}:
        return not is_users(package_of(value))
    return isinstance(value, ModuleType) and not is_users(value.__name__)


def _state(value: Any) -> Any:
    """An object's state, without the fields that version 0.1 did not have."""
    state = value.__getstate__()
    ours = next((cls for cls in type(value).__mro__ if package_of(cls) == OURS), None)
    if not (isinstance(state, dict) and ours):
        return state
    old = _FIELDS.get(ours.__name__, "").split()
    added = {name for name in getattr(ours, "__dataclass_fields__", ()) if name not in old}
    kept = {
        name: held
        for name, held in state.items()
        if not (name in added and is_default(value, name))
    }
    return kept or None


def _is_authored(name: str, value: Any) -> bool:
    return isinstance(value, FunctionType) or not name.startswith(("__", "_abc_"))
