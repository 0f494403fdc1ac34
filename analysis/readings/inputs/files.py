"""Which tables a user means by files, folders and DataFrames."""

import warnings
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from ....mechanism.errors import GameWarning, InputError
from ....simulator.paths import real_path
from ....simulator.tables.header import listing
from .options import Source, Sources
from .vocabulary import is_truth

_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".log", ".xlsx", ".xlsm", ".xls")


@dataclass(frozen=True, kw_only=True, eq=False)
class Named:
    source: Source
    stem: str
    """The name of its sensor, if it has only one."""
    of_truths: bool
    in_folder: bool
    """Whether it was found in a folder, and not named by the user."""


def named_sources(sources: Sources, truth: str | Path | None) -> list[Named]:
    """The tables. One holds truths if `truth` names it, or else if its own name says so."""
    given = list(sources) if isinstance(sources, list | tuple) else [sources]
    if not given or not all(isinstance(each, str | Path | pd.DataFrame) for each in given):
        raise InputError("readings must be a file, a folder, a DataFrame or a list of them.")
    if truth is not None and Path(truth).suffix.lower() in _SUFFIXES and real_path(truth).is_file():
        given.append(truth)
    distinct: dict[object, Source] = {}
    for source in (table for each in given for table in _tables(each)):
        frame = isinstance(source, pd.DataFrame)
        distinct.setdefault(id(source) if frame else real_path(source).resolve(), source)
    paths = [
        key if isinstance(key, Path) else Path(f"table {number}")
        for number, key in enumerate(distinct, 1)
    ]
    stems = Counter(path.stem for path in paths)
    names = Counter(path.name for path in paths)
    by_name = {real_path(each).resolve() for each in given if isinstance(each, str | Path)}
    found = []
    for path, source in zip(paths, distinct.values(), strict=True):
        stem = path.stem if stems[path.stem] == 1 else path.name
        if names[path.name] > 1:
            stem = f"{path.parent.name}/{path.stem}"
        of_truths = is_truth(path.stem)
        if truth is not None:
            of_truths = str(truth) in (path.stem, path.name) or real_path(truth).resolve() == path
        found.append(
            Named(
                source=source,
                stem=stem,
                of_truths=of_truths and len(paths) > 1,
                in_folder=not isinstance(source, pd.DataFrame) and path not in by_name,
            )
        )
    return found


def _tables(source: Source) -> list[Source]:
    if isinstance(source, pd.DataFrame) or not real_path(source).is_dir():
        return [source]
    # Systems and spreadsheets leave files of their own, which start with . or ~.
    paths = sorted(path for path in real_path(source).iterdir() if path.name[0] not in ".~")
    tables = [
        path
        for path in paths
        if path.is_file()
        and path.suffix.lower() in _SUFFIXES
        and path.stem.lower() not in ("readme", "license", "licence", "notes")
    ]
    if not tables:
        raise InputError(f"The folder {source} holds no file that ends in {', '.join(_SUFFIXES)}.")
    if others := sorted(path.name for path in set(paths) - set(tables)):
        message = f"{source}: did not read {listing(others)}. To read such a file, name it too."
        warnings.warn(message, GameWarning, stacklevel=2)
    return list(tables)
