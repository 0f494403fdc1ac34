"""Setting a scenario's keys by dotted path."""

import re
import tomllib
from collections.abc import Mapping
from typing import Any

from ...mechanism.errors import InputError

_REPEATED = ("sensors", "attackers")


def parse_value(text: str) -> Any:
    """A value as typed on the command line: TOML if it reads as TOML, and otherwise text."""
    text = text.strip()
    try:
        return tomllib.loads(f"value = {text.lower() if text in ('True', 'False') else text}")[
            "value"
        ]
    except tomllib.TOMLDecodeError:
        return float(text) if re.fullmatch(r"[-+]?(\.\d+|\d+\.)([eE][-+]?\d+)?", text) else text


def with_value(values: Mapping[str, Any], key: str, value: Any) -> dict[str, Any]:
    """A copy in which one key is set.

    `sensors.0.count` or `sensors[0].count` is the first group's; `sensors.count` is every group's.
    """
    path = re.sub(r"\[(\d+|\*)\]", r".\1", key).split(".")
    if path[0] not in _REPEATED or len(path) == 1:
        return dict(_assigned(values, path, value))
    tables, rest = list(values.get(path[0], ())), path[1:]
    if rest[0].isdecimal():
        chosen, rest = [int(rest[0])], rest[1:]
    else:
        chosen, rest = list(range(max(len(tables), 1))), rest[rest[0] == "*" :]
    if chosen[-1] > len(tables):
        raise InputError(
            f"Cannot set {key}: there are {len(tables)} [[{path[0]}]], counted from 0."
        )
    if chosen[-1] == len(tables):
        tables.append({})
    for index in chosen:
        tables[index] = _assigned(tables[index], rest, value)
    return {**values, path[0]: tables}


def _assigned(table: Any, path: list[str], value: Any) -> Any:
    if not path:
        return value
    table, key = dict(table) if isinstance(table, Mapping) else {}, path[0]
    inner = table.get(key)
    if (
        len(path) > 1
        and key in ("policy", "before", "after", "attack")
        and not isinstance(inner, Mapping)
    ):
        inner = {"kind": inner or "best_response"}
    if len(path) == 1 and value is None:
        table.pop(key, None)
    else:
        table[key] = _assigned(inner, path[1:], value)
    return table
