"""Making sure that what was written is on the disk, and not only in the system's cache.

Otherwise a power cut just after a save could leave empty files in place of the old result.
"""

import errno
import os
from contextlib import suppress
from pathlib import Path

_CANNOT_FLUSH = (errno.EINVAL, errno.ENOTSUP, errno.ENOSYS)
"""From a file system that has no such operation. Saving must still work there."""


def flush_file(file: Path) -> None:
    # Windows flushes only a file that is open for writing.
    with file.open("r+b" if os.name == "nt" else "rb") as handle:
        try:
            os.fsync(handle.fileno())
        except OSError as error:
            if error.errno not in _CANNOT_FLUSH:
                raise


def flush_names(folder: Path) -> None:
    """Flush the folder's list of files, where the system allows it. Windows does not."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def replace_file(new: Path, old: Path) -> None:
    """Put a finished file in another's place. After a crash, one of them is there whole."""
    flush_file(new)
    new.replace(old)
    flush_names(old.parent)
