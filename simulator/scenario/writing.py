"""Writing a scenario as a file that people can read and edit."""

import textwrap
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import tomli_w

from ...mechanism.errors import GameWarning
from ..tables import write_csv

_UNIMPORTABLE = ("<lambda>", "<locals>", "<an instance", "__main__:")
"""Marks of a name that leads to no code in another process."""
_COMMENT_WIDTH = 98


def write_scenario(values: Mapping[str, Any], folder: Path, notes: Sequence[str]) -> None:
    """Write `Scenario.to_dict()` as scenario.toml under these notes, with its rosters."""
    groups = []
    for number, group in enumerate(values["sensors"]):
        if roster := group.get("roster"):
            file = "roster.csv" if len(values["sensors"]) == 1 else f"roster_{number}.csv"
            write_csv(pd.DataFrame(roster).map(_cell), folder / file)
            group = group | {"roster": file, "encoding": None, "decimal": "."}
        groups.append(group)
    text = tomli_w.dumps(_filled({**values, "sensors": groups}))
    if any(mark in str(values) for mark in _UNIMPORTABLE):
        warnings.warn(
            "The scenario holds code that cannot be imported by name, so scenario.toml will not "
            'run as it is. Put that code in a module, and name it as "module:name".',
            GameWarning,
            stacklevel=3,
        )
    lines = [line for note in notes for line in textwrap.wrap(_printable(note), _COMMENT_WIDTH)]
    comments = "".join(f"# {line}\n" for line in lines)
    (folder / "scenario.toml").write_text(f"{comments}\n{text}", encoding="utf-8")


def _printable(text: str) -> str:
    return "".join(c if c.isprintable() else " " for c in text)


def _cell(value: Any) -> Any:
    return " ".join(map(repr, value)) if isinstance(value, list) else value


def _filled(value: Any) -> Any:
    """TOML has no null, and a key that is left out has its default."""
    if isinstance(value, Mapping):
        return {key: _filled(inner) for key, inner in value.items() if inner is not None}
    return list(map(_filled, value)) if isinstance(value, list) else value
