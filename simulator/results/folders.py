"""Writing a results folder whole or not at all."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from uuid import uuid4

from ...mechanism.errors import InputError


@contextmanager
def writing_to(folder: Path) -> Iterator[None]:
    try:
        if folder.is_file():
            raise InputError(f"{folder} is a file. Choose a folder for the results.")
        yield
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}. Choose another.") from None


@contextmanager
def staged(folder: str | Path, overwrite: bool = False) -> Iterator[Path]:
    """A scratch folder whose files move to `folder` if the block ends well.

    With `overwrite`, files of the same names are replaced and any others are left alone.
    """
    folder = Path(folder)
    with writing_to(folder):
        # A killed command can leave a scratch folder behind, which is no result.
        results = (path for path in folder.glob("*") if not path.name.startswith(".partial-"))
        if any(results) and not overwrite:
            raise InputError(
                f"{folder} already exists and is not empty. Choose another folder, or ask to "
                "overwrite it (--overwrite, or overwrite=True)."
            )
        nearest = next(place for place in (folder, *folder.absolute().parents) if place.exists())
        scratch = nearest / f".partial-{uuid4().hex[:8]}"
        scratch.mkdir()
    try:
        yield scratch
        folder.mkdir(parents=True, exist_ok=True)
        # A folder's .json marks it as complete, so that goes last.
        for file in sorted(scratch.iterdir(), key=lambda file: file.suffix == ".json"):
            file.replace(folder / file.name)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
