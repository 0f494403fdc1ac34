"""The JSON file that says what a stored result is, and in which version of its format."""

import json
import math
import platform
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from ...mechanism.errors import InputError

FORMAT_VERSION = 1
_PACKAGES = ("sensing-game", "mesa", "numpy", "scipy", "pandas", "pyarrow")


def jsonable(value: Any) -> Any:
    """Plain values for strict JSON, in which NaN and ∞ become null."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, Mapping):
        return {key: jsonable(inner) for key, inner in value.items()}
    if isinstance(value, list | tuple):
        return [jsonable(inner) for inner in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def write_manifest(path: Path, contents: Mapping[str, Any]) -> None:
    versions = {"python": platform.python_version(), **{name: version(name) for name in _PACKAGES}}
    whole = {"format_version": FORMAT_VERSION, "versions": versions, **jsonable(contents)}
    lines = (f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in whole.items())
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


def read_manifest(path: Path, *required: str) -> dict[str, Any]:
    try:
        contents = json.loads(path.read_text(encoding="utf-8-sig"))
    except OSError:
        raise InputError(
            f"{path.parent} has no {path.name}. Give a folder written by --out or save."
        ) from None
    except ValueError as error:
        raise InputError(f"{path} is damaged: {error}. Restore it from a copy.") from None
    stored = contents.get("format_version") if isinstance(contents, dict) else None
    if isinstance(stored, int) and stored > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {stored}, and this release reads up to {FORMAT_VERSION}. "
            "Upgrade sensing-game."
        )
    for key in ("format_version", *required):
        if not isinstance(stored, int) or key not in contents:
            raise InputError(f"{path} is damaged: it has no {key}. Restore it from a copy.")
    return dict(contents)
