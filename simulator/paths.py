"""The one place where a path that a user typed becomes a real one."""

import os
from pathlib import Path


def real_path(path: str | os.PathLike[str], base: Path | None = None) -> Path:
    """The absolute path, from `base` or the current folder, with a leading ~ as the home folder."""
    # Unlike Path.expanduser, this leaves a name such as "~draft.csv" alone.
    return Path(base or "", os.path.expanduser(path)).absolute()  # noqa: PTH111
