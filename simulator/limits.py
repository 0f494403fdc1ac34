"""Sizes beyond which a request is refused at once."""

from pathlib import Path

import psutil

MAX_SENSORS = 5_000_000
MAX_ROUNDS = 10_000_000
MAX_SAMPLES = 1_000_000
MAX_SCENARIO_BYTES = 20_000_000
MAX_WORKERS = 256
SMALLEST, LARGEST = 1e-50, 1e50
"""The range of a positive number. Within it, no product in a contract leaves double precision."""


def free_memory() -> int:
    """Bytes that this process can still use, within its container if it has one."""
    free: int = psutil.virtual_memory().available
    try:
        allowed = int(Path("/sys/fs/cgroup/memory.max").read_text())
    except (OSError, ValueError):
        return free
    return min(free, allowed - int(psutil.Process().memory_info().rss))
