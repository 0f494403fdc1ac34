"""Setting a scenario's keys by dotted path."""

import re
import tomllib
from collections.abc import Mapping
from typing import Any

from ...mechanism.errors import InputError
from ..limits import MAX_NESTING, TOO_DEEP, TOO_LONG, check_nesting_and_digits

_REPEATED = ("sensors", "attackers")
_DEFAULT_KINDS = dict.fromkeys(("policy", "before", "after", "attack"), "best_response") | {
    "payment": "quadratic"
}
"""The keys that hold a name, or a table of a `kind` and its parameters."""
_BARE_DECIMAL = re.compile(r"[-+]?(\.\d+|\d+\.)([eE][-+]?\d+)?")
"""Such as .5 or 2., which people type and TOML refuses."""
_LONGEST_STEP = 1000
"""The characters between two dots of a key."""
_SHOWN_CHARACTERS = 20


def parse_value(text: str) -> Any:
    """A value as typed on the command line: TOML if it reads as TOML, and otherwise text."""
    text = text.strip()
    if text in ("True", "False"):
        return text == "True"
    what = f"The value that begins {text[:_SHOWN_CHARACTERS]!r}"
    try:
        value = tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return float(text) if _BARE_DECIMAL.fullmatch(text) else text
    except RecursionError:
        raise InputError(f"{what} has {TOO_DEEP}.") from None
    except ValueError:  # from int()
        raise InputError(f"{what} has {TOO_LONG}.") from None
    check_nesting_and_digits(value, what)
    return value


def with_value(values: Mapping[str, Any], key: str, value: Any) -> dict[str, Any]:
    """A copy in which one key is set.

    `sensors.0.count` or `sensors[0].count` is the first group's; `sensors.count` is every group's.
    """
    path = re.sub(r"\[(\d+|\*)\]", r".\1", key).split(".")
    if len(path) > MAX_NESTING or any(len(step) > _LONGEST_STEP for step in path):
        raise InputError(f"The key that begins {key[:_SHOWN_CHARACTERS]!r} is too long.")
    check_nesting_and_digits(value, f"The value of {key}")
    section, *rest = path
    if section not in _REPEATED or not rest:
        return dict(_assigned(values, path, value))

    tables = list(values.get(section, ()))
    chosen = list(range(max(len(tables), 1)))
    if rest[0].isdecimal():
        chosen = [int(rest.pop(0))]
    elif rest[0] == "*":
        rest.pop(0)
    if chosen[-1] > len(tables):
        raise InputError(
            f"Cannot set {key}: there are {len(tables)} [[{section}]], counted from 0."
        )
    if chosen[-1] == len(tables):
        tables.append({})
    for index in chosen:
        tables[index] = _assigned(tables[index], rest, value)
    return {**values, section: tables}


def _assigned(table: Any, path: list[str], value: Any) -> Any:
    """A copy of the table with the value at the end of this path. None removes the key."""
    if not path:
        return value
    table = dict(table) if isinstance(table, Mapping) else {}
    key, *rest = path
    inner = table.get(key)
    if rest and key in _DEFAULT_KINDS and not isinstance(inner, Mapping):
        inner = {"kind": inner or _DEFAULT_KINDS[key]}  # a name becomes a table, to take keys
    if not rest and value is None:
        table.pop(key, None)
    else:
        table[key] = _assigned(inner, rest, value)
    return table
