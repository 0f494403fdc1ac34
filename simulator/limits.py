"""Sizes beyond which a request is refused at once."""

from collections.abc import Iterator, Mapping
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

import psutil

from ..mechanism.errors import InputError

MAX_SENSORS = 5_000_000
MAX_ROUNDS = 10_000_000
MAX_SAMPLES = 1_000_000
MAX_SCENARIO_BYTES = 20_000_000
MAX_WORKERS = 256
MAX_NESTING = 100
"""Levels of tables and lists. The code that reads them is recursive."""
MAX_DIGITS = 4300
"""Python refuses to read or print a longer whole number."""
SMALLEST, LARGEST = 1e-50, 1e50
"""The range of a positive number. Within it, no product in a contract leaves double precision."""

TOO_DEEP = f"tables or lists nested more than {MAX_NESTING} deep"
TOO_LONG = f"a number with more than {MAX_DIGITS:,} digits"
_FIRST_TOO_LONG = 10**MAX_DIGITS


def check_nesting_and_digits(value: Any, what: str) -> None:
    """Refuse nested tables and lists that Python could not walk or print. `what` names them."""
    level = [value]
    for _ in range(MAX_NESTING + 1):
        inner: dict[int, Any] = {}  # by id, so that a list that holds itself does not multiply
        for item in level:
            if isinstance(item, int) and abs(item) >= _FIRST_TOO_LONG:
                raise InputError(f"{what} has {TOO_LONG}.")
            if isinstance(item, Mapping | list | tuple):
                members = item.values() if isinstance(item, Mapping) else item
                # A roster's column may have millions of cells, and seldom needs a closer look.
                if not set(map(type, members)) <= {float, str, type(None)}:
                    inner.update((id(member), member) for member in members)
        if not inner:
            return
        level = list(inner.values())
    raise InputError(f"{what} has {TOO_DEEP}.")


class _CgroupFiles(NamedTuple):
    """Where a version of Linux's control groups keeps a group's memory figures."""

    mount: str
    limit: str
    usage: str
    cache_keys: tuple[str, ...]
    """The entries of memory.stat for cached files, which the kernel drops to make room."""


_CGROUP_V1 = _CgroupFiles(
    mount="sys/fs/cgroup/memory",
    limit="memory.limit_in_bytes",
    usage="memory.usage_in_bytes",
    cache_keys=("total_active_file", "total_inactive_file"),
)
_CGROUP_V2 = _CgroupFiles(
    mount="sys/fs/cgroup",
    limit="memory.max",
    usage="memory.current",
    cache_keys=("active_file", "inactive_file"),
)


def free_memory(root: Path = Path("/")) -> int:
    """Bytes that this process can still use, within its container or its cluster job."""
    free: int = psutil.virtual_memory().available
    for folder, files in _control_groups(root):
        try:
            limit = int((folder / files.limit).read_text())
        except (OSError, ValueError):  # there is no such group here, or its limit is "max"
            continue
        free = min(free, limit - _memory_in_use(folder, files))
    return max(free, 0)


def _control_groups(root: Path) -> Iterator[tuple[Path, _CgroupFiles]]:
    """This process's groups and all above them. Slurm sets its limit a few levels up."""
    try:
        lines = (root / "proc/self/cgroup").read_text(errors="replace").splitlines()
    except OSError:
        return
    for line in lines:
        _, controllers, name = line.split(":", maxsplit=2)
        if controllers and "memory" not in controllers.split(","):
            continue
        files = _CGROUP_V1 if controllers else _CGROUP_V2
        group = PurePosixPath(name.lstrip("/"))
        for level in (group, *group.parents):
            yield root / files.mount / level, files


def _memory_in_use(folder: Path, files: _CgroupFiles) -> int:
    """By all the group's processes or, if that cannot be read, by this one."""
    try:
        usage = int((folder / files.usage).read_text())
        figures = dict(line.split() for line in (folder / "memory.stat").read_text().splitlines())
        return usage - sum(int(figures[key]) for key in files.cache_keys)
    except (OSError, ValueError, KeyError):
        return int(psutil.Process().memory_info().rss)
