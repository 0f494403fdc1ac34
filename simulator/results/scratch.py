"""Scratch folders for unfinished results. The next save removes any that a killed process left."""

import os
import re
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from uuid import uuid4

import filelock

_NAME = re.compile(r"(\.partial-[0-9a-f]{8})(\.lock)?")


def is_scratch(entry: Path) -> bool:
    return bool(_NAME.fullmatch(entry.name))


@contextmanager
def scratch_folder(parent: Path) -> Iterator[Path]:
    remove_abandoned(parent)
    scratch = parent / f".partial-{uuid4().hex[:8]}"
    with _owning(scratch):
        scratch.mkdir()
        yield scratch


@contextmanager
def sole_writer(folder: Path) -> Iterator[None]:
    """Wait until no other thread or process is in this block for the same folder."""
    with _owning(folder / ".partial-00000000"):
        yield


def remove_abandoned(parent: Path) -> None:
    """Remove each scratch folder here whose lock nobody holds."""
    with suppress(OSError):
        matches = [_NAME.fullmatch(entry.name) for entry in parent.iterdir()]
        for name in {match[1] for match in matches if match}:
            with suppress(OSError), _owning(parent / name, wait=False):
                pass


@contextmanager
def _owning(scratch: Path, wait: bool = True) -> Iterator[None]:
    """Hold the folder's lock, which the system releases after a kill. Then remove both."""
    with _locked(scratch.with_name(f"{scratch.name}.lock"), wait):
        try:
            yield
        finally:
            shutil.rmtree(scratch, ignore_errors=True)


@contextmanager
def _locked(file: Path, wait: bool) -> Iterator[None]:
    """Raises OSError if another holds it and there is to be no `wait`. It leaves no file behind.

    On POSIX systems `filelock` leaves its file, and it is not safe to remove it from outside.
    """
    if sys.platform == "win32":
        with filelock.FileLock(file, timeout=-1 if wait else 0):
            yield
        return
    import fcntl

    while True:
        with file.open("ab") as handle:
            try:
                fcntl.flock(handle, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
            except OSError:
                if not wait:  # otherwise this file system has no locks, and saving must still work
                    raise
            if not _is_still_there(file, handle.fileno()):
                continue  # its last holder removed it
            try:
                yield
            finally:
                with suppress(OSError):
                    file.unlink()
            return


def _is_still_there(file: Path, descriptor: int) -> bool:
    with suppress(FileNotFoundError):
        return os.path.samestat(file.stat(), os.fstat(descriptor))
    return False
