"""Saving a result whole or not at all.

It is written in a scratch folder, and flushed to disk. Then every file of the old result leaves
before any new one arrives, and the manifest arrives last. So a reader finds one result whole, or a
file missing.
"""

import errno
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from fnmatch import fnmatchcase
from pathlib import Path
from uuid import uuid4

from ...mechanism.errors import InputError
from ..paths import real_path
from .disk import flush_file, flush_names, replace_file
from .manifest import list_files_in_manifests, stored_results
from .scratch import is_scratch, remove_abandoned, scratch_folder, sole_writer

REPORT = "report.html"
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_CURE = "or ask to overwrite it (--overwrite, or overwrite=True)."
_CLUTTER = (
    *(".ds_store", "._*", ".localized", ".fseventsd", ".spotlight-v100", ".trashes"),  # macOS
    *("thumbs.db", "desktop.ini"),  # Windows
    *(".directory", "lost+found", ".nfs*"),  # Linux
    *(".ipynb_checkpoints", ".gitkeep", ".keep", ".gitignore"),  # Jupyter and Git
)
"""What systems and tools put in a folder that its user thinks of as empty."""


@contextmanager
def staged(
    folder: str | Path, overwrite: bool = False, replaces: tuple[str, ...] = ()
) -> Iterator[Path]:
    """A scratch folder whose files move to `folder` if the block ends well.

    With `overwrite`, they replace files of the same names and those in `replaces`. If one is a
    manifest, an earlier result of any kind goes too, with its report. All other files stay.
    """
    folder = _destination(folder)
    with writing_to(folder):
        if _is_used(folder) and not overwrite:
            raise InputError(
                f"{folder} already exists and is not empty. Choose another folder, {_CURE}"
            )
    remove_abandoned(folder.parent)  # of a save that was killed before the folder existed
    with _scratch_for(folder) as scratch, naming(folder):
        yield scratch
        list_files_in_manifests(scratch)
        for file in filter(Path.is_file, scratch.rglob("*")):
            flush_file(file)
        folder.mkdir(parents=True, exist_ok=True)
        with sole_writer(folder):
            if _is_used(folder) and not overwrite:
                cause = f"{folder} already exists: something else was saved there in the meantime."
                raise _set_aside(scratch, folder, cause)
            _exchange(scratch, folder, replaces)
            flush_names(folder)  # before the old files are deleted with the scratch folder


@contextmanager
def staged_file(path: str | Path, overwrite: bool = False) -> Iterator[Path]:
    """As `staged`, for a single file."""
    path = real_path(path)
    taken = InputError(f"{path} already exists. Choose another file, {_CURE}")
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file.")
    if path.exists() and not overwrite:
        raise taken
    if path.exists() and not path.is_file():  # such as /dev/stdout, which must not be replaced
        yield path
        return
    path = _destination(path)
    with _scratch_for(path.parent) as scratch, naming(path):
        yield scratch / path.name
        path.parent.mkdir(parents=True, exist_ok=True)
        with sole_writer(path.parent):
            if path.exists() and not overwrite:
                raise taken
            replace_file(scratch / path.name, path)


def _destination(path: str | Path) -> Path:
    """A link is followed, even to a place that does not exist yet, and stays a link."""
    return Path(os.path.realpath(real_path(path)))


@contextmanager
def _scratch_for(folder: Path) -> Iterator[Path]:
    """On the folder's own disk, without making the folder: a save that fails leaves nothing."""
    with ExitStack() as stack:
        with writing_to(folder):
            nearest = next(place for place in (folder, *folder.parents) if os.path.lexists(place))
            scratch = stack.enter_context(scratch_folder(nearest))
        yield scratch


@contextmanager
def writing_to(folder: Path) -> Iterator[None]:
    """Explain why a folder cannot be made ready."""
    try:
        if folder.is_file():
            raise InputError(f"{folder} is a file. Choose a folder for the results.")
        yield
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}. Choose another.") from None


@contextmanager
def naming(target: Path) -> Iterator[None]:
    """The error for a full disk names the user's path, not a scratch file or none."""
    try:
        yield
    except OSError as error:
        if error.errno not in _NO_ROOM:
            raise
        raise OSError(error.errno, os.strerror(error.errno), str(target)) from error


def is_clutter(entry: Path) -> bool:
    return any(fnmatchcase(entry.name.lower(), pattern) for pattern in _CLUTTER)


def _is_used(folder: Path) -> bool:
    if not folder.is_dir():
        return False
    return not all(is_scratch(entry) or is_clutter(entry) for entry in folder.iterdir())


def _set_aside(scratch: Path, folder: Path, cause: str) -> InputError:
    """Keep a finished result that cannot go into its folder, and say so."""
    with suppress(OSError):
        kept = scratch.rename(folder.with_name(f"{folder.name}-{uuid4().hex[:4]}"))
        cause += f" That is untouched, and this result is in {kept}."
    return InputError(cause)


def _exchange(scratch: Path, folder: Path, replaces: tuple[str, ...]) -> None:
    """Move the old result's files out of the folder, and then the new one's in."""
    new = {file.name for file in scratch.iterdir()}
    old = new | set(replaces) | _outdated(folder, new, is_result=bool(stored_results(scratch)))
    old &= {file.name for file in folder.iterdir()}
    for name in old:
        if (folder / name).is_dir() and not (scratch / name).is_dir():
            raise _set_aside(scratch, folder, f"{folder / name} is a folder, where a file must go.")
    aside = scratch / ".replaced"
    aside.mkdir()
    moves = [(folder / name, aside / name) for name in sorted(old, key=_order)]
    moves += [(scratch / name, folder / name) for name in sorted(new, key=_order)]
    _move_all_or_none(moves)


def _outdated(folder: Path, new: set[str], is_result: bool) -> set[str]:
    """The files of the stored results that a new result, or these new files, would spoil."""
    outdated = set()
    for manifest, files in stored_results(folder).items():
        if is_result or new & files:
            # A scenario and its roster are input too: the new result may have been played from it.
            has_scenario = any(name.endswith(".toml") for name in files)
            kept = (".toml", ".csv") if has_scenario else ()
            outdated |= {manifest, REPORT}
            outdated |= {name for name in files if not name.endswith(kept)}
    return outdated


def _move_all_or_none(moves: list[tuple[Path, Path]]) -> None:
    begun = 0
    try:
        for source, target in moves:
            begun += 1
            source.replace(target)
    except BaseException:
        for source, target in reversed(moves[:begun]):
            if not source.exists():
                target.replace(source)
        raise


def _order(name: str) -> tuple[bool, bool, bool]:
    """A report moves first. The file that a reader opens first, and that names the others, last."""
    return name.endswith(".json"), name.endswith(".toml"), name != REPORT
