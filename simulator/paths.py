"""The one place where a path that a user typed becomes a real one."""

import os
from pathlib import Path


def real_path(path: str | os.PathLike[str], base: Path | None = None) -> Path:
    """The absolute path, from `base` or the current folder, with a leading ~ as the home folder.

    Only an absolute path is safe to give to pyarrow, which takes "run-18:30/x" for a URI.
    """
    # Unlike Path.expanduser, this leaves a name such as "~draft.csv" alone.
    return Path(base or "", os.path.expanduser(path)).absolute()  # noqa: PTH111
