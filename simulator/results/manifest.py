"""The JSON file that says what a stored result is, and in which version of its format."""

import json
import math
import os
import platform
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from ...mechanism.errors import InputError
from ..limits import TOO_DEEP, check_nesting_and_digits
from ..paths import real_path

FORMAT_VERSION = 1
_PACKAGES = ("sensing-game", "mesa", "numpy", "scipy", "pandas", "pyarrow")
_LISTING = b'  "result_files": '
_LISTING_LINE = 2
"""Counted from 0. It follows the opening brace and the format version."""
_LONGEST_LINE = 10**6
_RUN_TABLES = ("sensors", "rounds", "contracts", "events", "totals")
_UNLISTED = {
    "run.json": ["run.json", *(f"{name}.parquet" for name in _RUN_TABLES)],
    "stress.json": ["stress.json", "cells.parquet", "cells.csv", "heat_map.png"],
}
"""The files of results whose manifests, from version 0.1, do not list them."""


def jsonable(value: Any) -> Any:
    """Plain values for strict JSON, in which NaN and ∞ become null."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, Mapping):
        return {key: jsonable(inner) for key, inner in value.items()}
    if isinstance(value, list | tuple):
        return [jsonable(inner) for inner in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


@cache
def _versions() -> dict[str, str]:
    return {"python": platform.python_version(), **{name: version(name) for name in _PACKAGES}}


def write_manifest(path: Path, contents: Mapping[str, Any]) -> None:
    """Write a line for each key, so that the first lines tell what the file is."""
    whole = {"format_version": FORMAT_VERSION, "versions": _versions(), **jsonable(contents)}
    lines = (f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in whole.items())
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


def list_files_in_manifests(folder: Path) -> None:
    """Record that the files now in the folder belong to its result, so that they go with it."""
    listing = _LISTING + json.dumps(sorted(file.name for file in folder.iterdir())).encode()
    for path, _ in list(_manifests(folder)):
        lines = [line for line in path.read_bytes().splitlines() if not line.startswith(_LISTING)]
        lines.insert(_LISTING_LINE, listing + b",")
        path.write_bytes(b"\n".join(lines) + b"\n")


def stored_results(folder: Path) -> dict[str, set[str]]:
    """The name of each result's manifest, with the names of its files. A sweep does not count."""
    results = {}
    for path, line in _manifests(folder):
        files = _UNLISTED.get(path.name, [])
        with suppress(ValueError, RecursionError):
            files = json.loads(line.removeprefix(_LISTING).rstrip(b",\r\n"))
        if isinstance(files, list) and path.name in files:  # a renamed copy is the user's own
            results[path.name] = set(map(str, files))
    return results


def _manifests(folder: Path) -> Iterator[tuple[Path, bytes]]:
    """Each with its third line. Only the start is read, as a JSON file may be large."""
    for path in folder.glob("*.json"):
        if path.is_file() and os.access(path, os.R_OK):
            with path.open("rb") as file:
                _, second, third, fourth = (file.readline(_LONGEST_LINE) for _ in range(4))
            if b'"format_version"' in second and b'"versions"' in third + fourth:
                yield path, third


@contextmanager
def reading(path: Path, *required: str) -> Iterator[dict[str, Any]]:
    """A manifest's contents. Read the result's other files in the block: they will be its own."""
    with unchanged(path):
        yield read_manifest(path, *required)


@contextmanager
def unchanged(manifest: Path) -> Iterator[None]:
    """Refuse what the block has read if the result was replaced meanwhile."""
    manifest = real_path(manifest)
    before = _identity(manifest)
    try:
        yield
    finally:
        if _identity(manifest) != before:
            raise InputError(f"{manifest.parent} was overwritten while it was read. Try again.")


def _identity(path: Path) -> tuple[int, int] | None:
    with suppress(OSError):
        about = path.stat()
        return about.st_ino, about.st_ctime_ns
    return None


def read_manifest(path: Path, *required: str) -> dict[str, Any]:
    """A manifest's contents, which must have the `required` keys."""
    path = real_path(path)
    try:
        contents = json.loads(path.read_text(encoding="utf-8-sig"))
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(
            f"{path.parent} has no {path.name}. Give a folder written by --out or save; or, if "
            "a save there was cut short, save it again."
        ) from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    except ValueError as error:
        raise InputError(f"{path} is damaged: {error}. Restore it from a copy.") from None
    except RecursionError:
        raise InputError(f"{path} has {TOO_DEEP}.") from None
    check_nesting_and_digits(contents, str(path))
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
