"""A sweep's results: a row for each run, filled in any order."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..results.summary import summarise

_HEADLINES = ("promised_mse", "promised_payment", "realised_mse", "realised_payment")
_ROUGHLY = 1e-6
_EXACTLY = 1e-9
"""Relative tolerances for a run that is played again."""


def _blank_summary() -> dict[str, Any]:
    rounds = pd.DataFrame(columns=["nash_conv", "squared_error", "total_payment"], dtype=float)
    return summarise(rounds, {"mse": np.nan, "total_payment": np.nan}, pd.DataFrame({"event": []}))


class Rows:
    """The columns and their types do not depend on which runs failed, or on their order."""

    def __init__(self, labels: Mapping[str, list[Any]], replications: int) -> None:
        self._labels = labels
        self._shape = (*map(len, labels.values()), replications)
        size = math.prod(self._shape)
        self._blank = _blank_summary()
        self._figures = np.full((size, len(self._blank)), np.nan)
        self._seeds = np.zeros(size, object)
        self._errors = np.full(size, None)
        self._newer_figures: set[str] = set()
        """Those that some stored summary lacks, as an earlier release wrote it."""
        self.done = np.zeros(size, bool)

    def add(self, run: int, seed: int, summary: Mapping[str, Any], error: str | None) -> None:
        self._figures[run] = [summary.get(name) for name in self._blank]
        if error is None:
            self._newer_figures |= self._blank.keys() - summary.keys()
        self._seeds[run] = seed
        self._errors[run] = error
        self.done[run] = True

    def forget(self, is_void: Callable[[int, int, str | None], bool]) -> None:
        """Count as missing the runs whose number, seed and error meet this test."""
        for run in np.flatnonzero(self.done).tolist():
            self.done[run] = not is_void(run, self._seeds[run], self._errors[run])

    def agrees(self, run: int, summary: Mapping[str, Any], roughly: bool) -> bool:
        """Whether a run that was played again has the figures that are stored for it.

        Version 0.1 agrees only `roughly`: it found some best efforts on a grid, and its other
        figures have been corrected since.
        """
        names = _HEADLINES if roughly else self._blank.keys() - self._newer_figures
        tolerance = _ROUGHLY if roughly else _EXACTLY
        stored = dict(zip(self._blank, self._figures[run], strict=True))
        then = np.array([stored[name] for name in names], float)
        now = np.array([summary.get(name) for name in names], float)
        return bool(np.allclose(then, now, rtol=tolerance, atol=0, equal_nan=True))

    def keys(self) -> pd.DataFrame:
        """What tells the finished runs apart."""
        runs = np.flatnonzero(self.done)
        *places, replication = np.unravel_index(runs, self._shape)
        varied = {
            "base_seed" if key == "seed" else key: pd.Series(labels).array[place]
            for (key, labels), place in zip(self._labels.items(), places, strict=True)
        }
        seeds = self._seeds[runs]  # Python's whole numbers, which have no limit
        seeds = pd.Series(seeds, dtype=np.int64 if seeds.max(initial=0) < 2**63 else object)
        return pd.DataFrame({"run": runs, **varied, "replication": replication, "seed": seeds})

    def frame(self) -> pd.DataFrame:
        keys = self.keys()
        figures = pd.DataFrame(self._figures[self.done], columns=list(self._blank))
        whole = {k: "Int64" for k, blank in self._blank.items() if not isinstance(blank, float)}
        # A varied `rounds` is the same figure, and is known even for a run that failed.
        figures = figures.astype(whole).drop(columns=keys.columns, errors="ignore")
        return keys.join(figures).assign(error=pd.array(self._errors[self.done], "string"))
