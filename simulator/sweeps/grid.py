"""The cells of a sweep: every combination of the varied values, checked before any is played."""

import itertools
import json
import math
import re
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...agents.named_code import name_of
from ...agents.policies.catalogue import POLICIES
from ...mechanism.errors import InputError
from ..limits import check_nesting_and_digits
from ..parallel.attempts import Failure
from ..parallel.relay import listening, repeat_new
from ..scenario import Scenario
from .fingerprint import Fingerprint

MAX_CELLS = 100_000
MAX_RUNS = 1_000_000


class Cell(NamedTuple):
    """One combination of the varied values."""

    seed: int
    keys: dict[str, Any] | Failure
    """Its scenario's keys, with all rosters and named code; or why it is invalid."""


class Grid:
    """Cells are numbered with the last key changing fastest."""

    def __init__(
        self, scenario: Scenario, vary: Mapping[str, Sequence[Any]], replications: int
    ) -> None:
        _check_shape(vary, replications)
        self._axes = {key: list(values) for key, values in vary.items()}
        self.labels = {key: _labels(key, values) for key, values in self._axes.items()}
        """For each key, its values as the results show them."""
        self.cells: list[Cell] = []
        base = scenario.resolved()
        self._contents = [{**base.values, "rounds": base.rounds, "seed": base.seed}]
        self._valid: set[tuple[str, Any]] = set()
        self._refusals: dict[tuple[str, Any], str] = {}
        with listening() as heard:
            for values, labels in zip(_cells(self._axes), _cells(self.labels), strict=True):
                self._add(base, values, labels)
        repeat_new(heard, set())
        # A value that is invalid in every cell is a slip; a clash in a few is a result.
        for value, refusal in self._refusals.items():
            if value not in self._valid:
                raise InputError(refusal)

    def fingerprint(self, digest: Fingerprint) -> str:
        return digest([[digest(values) for values in self._contents], self._axes])

    def _add(self, base: Scenario, changes: dict[str, Any], labels: dict[str, Any]) -> None:
        try:
            cell = base.override(changes)
            # Slow for a large roster, so it is done only where a value brings in code or a file.
            changed = str(list(labels.items()))
            if ":" in changed or "roster" in changed:
                cell = cell.resolved()
                self._contents.append(cell.values)
        except InputError as error:
            self.cells.append(Cell(seed=base.seed, keys=Failure(str(error), bad_input=True)))
            shown = ", ".join(f"{key} = {label}" for key, label in labels.items())
            for value in labels.items():
                self._refusals.setdefault(value, f"Cannot sweep with {shown}: {error}")
        else:
            self.cells.append(Cell(seed=cell.seed, keys=cell.values))
            self._valid.update(labels.items())


def _cells(axes: Mapping[str, list[Any]]) -> Iterator[dict[str, Any]]:
    return (dict(zip(axes, cell, strict=True)) for cell in itertools.product(*axes.values()))


def _check_shape(vary: Mapping[str, Any], replications: int) -> None:
    if not isinstance(replications, int | np.integer) or replications < 1:
        raise InputError(f"replications must be a whole number from 1, not {replications!r}.")
    if not isinstance(vary, Mapping) or not all(isinstance(key, str) for key in vary):
        raise InputError(
            'vary must map keys to values, as in {"mechanism.target_mse": [0.1, 0.2]}.'
        )
    for key, values in vary.items():
        unordered = isinstance(values, str | bytes | Mapping | set | frozenset | pd.DataFrame)
        if unordered or not isinstance(values, Collection):
            raise InputError(f"The values of {key} must be a list, not {values!r}.")
        if not len(values):
            raise InputError(f"There are no values to try for {key}. Give it at least one.")
        check_nesting_and_digits(values, f"A value of {key}")
    for earlier, later in itertools.combinations(vary, 2):
        if _as_prefix(earlier).startswith(_as_prefix(later)):
            raise InputError(f"Varying {later} would undo {earlier}. Put it first, or drop one.")
    cells = math.prod(len(values) for values in vary.values())
    if cells > MAX_CELLS or cells * int(replications) > MAX_RUNS:
        raise InputError(
            f"The sweep has {cells:,} cells and {cells * int(replications):,} runs, and the limits "
            f"are {MAX_CELLS:,} and {MAX_RUNS:,}. Use fewer values or replications, or split it."
        )


def _as_prefix(key: str) -> str:
    """The key in a form that begins those of all keys beneath it: sensors[0] gives "sensors.0."."""
    dotted = re.sub(r"\[(\d+|\*)\]", r".\1", key)
    return dotted.replace(".*", "") + "."


def _check_distinct(key: str, values: list[Any]) -> None:
    seen: set[tuple[Any, ...]] = set()
    for value in values:
        fingerprint = Fingerprint(follow_globals=True)
        digest = fingerprint(value)
        # What cannot be looked into is the same only as itself.
        identity = (digest, *map(id, fingerprint.unseen))
        if identity in seen:
            raise InputError(
                f"{key} has the value {_text(value)} twice. Give it once; replications repeat it."
            )
        seen.add(identity)


def _labels(key: str, values: list[Any]) -> list[Any]:
    """Values of one type, since a Parquet column has only one: numbers if they all are, or text."""
    _check_distinct(key, values)
    values = [value.item() if isinstance(value, np.generic) else value for value in values]
    kinds = {type(value) for value in values}
    if kinds == {bool} or (kinds == {int} and all(abs(value) < 2**63 for value in values)):
        return values
    if float in kinds and kinds <= {int, float} and all(map(math.isfinite, values)):
        return [float(value) for value in values]
    texts = [value if isinstance(value, str) else _text(value) for value in values]
    counts = Counter(texts)  # two instances of a class, say, have one name
    return [text if counts[text] == 1 else f"{text} #{n}" for n, text in enumerate(texts)]


def _text(value: Any) -> str:
    """As it would be written in a scenario file, wherever it can be."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    match value:
        case str() | bool():
            return json.dumps(value, ensure_ascii=False)
        case None | int() | float() | Path():
            return str(value)
        case Mapping():
            return "{" + ", ".join(f"{key} = {_text(inner)}" for key, inner in value.items()) + "}"
        case list() | tuple():
            return "[" + ", ".join(map(_text, value)) + "]"
        case pd.DataFrame():
            return f"a roster of {len(value):,} rows"
    return next((name for name, known in POLICIES.items() if known is value), name_of(value))
