"""Keys that users set, declared as fields and checked on construction with plain messages."""

import inspect
import reprlib
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Annotated, Any, TypeVar, dataclass_transform

from pydantic import ConfigDict, Field, ValidationError
from pydantic.dataclasses import dataclass
from pydantic_core import ErrorDetails

from ...mechanism.errors import InputError, suggestion

Number = Annotated[float, Field(strict=True)]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Share = Annotated[Number, Field(ge=0, le=1)]
Count = Annotated[int, Field(ge=1)]

T = TypeVar("T")

_signature: Callable[[Any], inspect.Signature] = lru_cache(maxsize=64)(inspect.signature)
"""An experiment makes the same few policies for each of hundreds of games."""


@dataclass_transform()
def options(cls: type[T]) -> type[T]:
    """Make a class's annotated attributes its keys, which are checked when it is constructed."""
    config = ConfigDict(extra="forbid", allow_inf_nan=False)
    dataclass(cls, config=config)
    return cls


def checked(cls: type[T], arguments: Mapping[str, Any], what: str) -> T:
    """cls(**arguments), with a plain message if a key is unknown or a value is out of range."""
    signature = _signature(cls)
    if all(each.kind is not each.VAR_KEYWORD for each in signature.parameters.values()):
        for key in arguments.keys() - signature.parameters.keys():
            hint = suggestion(key, signature.parameters) if signature.parameters else "It has none."
            raise InputError(f"{what} has no key {key!r}. {hint}")
    try:
        signature.bind(**arguments)
    except TypeError as error:
        raise InputError(f"{what} is {error}. Give it in the policy's table.") from None
    try:
        return cls(**arguments)
    except ValidationError as error:
        first = error.errors()[0]
        if not first["loc"]:
            raise InputError(f"in {what}, {complaint(first)}") from None
        raise InputError(f"in {what}, {first['loc'][0]} {complaint(first)}") from None


def complaint(error: ErrorDetails) -> str:
    """One of pydantic's findings, as the rest of a sentence whose subject is the key."""
    if error["type"] == "value_error":
        return str(error["ctx"]["error"])
    if error["type"] == "missing":
        return "is missing. Add it."
    rule = error["msg"].replace("Input should", "must").replace("a valid", "a")
    if not rule.startswith("must"):
        rule = f"is wrong ({rule})"
    return f"{rule}, not {reprlib.repr(error['input'])}."
