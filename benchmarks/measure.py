"""Timing and memory, shared by the benchmarks."""

import gc
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import psutil


def seconds(work: Callable[[], Any], repeats: int = 3) -> float:
    """The best of a few runs."""
    times = []
    for _ in range(repeats):
        gc.collect()
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def _grown(work: Callable[..., Any], arguments: tuple[Any, ...]) -> tuple[int, int]:
    before = psutil.Process().memory_info().rss
    work(*arguments)
    status = Path("/proc/self/status").read_text()
    return before, 1024 * int(status.split("VmHWM:")[1].split()[0])


def peak_bytes(work: Callable[..., Any], *arguments: Any) -> tuple[int, int]:
    """In a fresh process (Linux only): resident memory after imports, and at its peak."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(_grown, work, arguments).result()


def show(what: str, figure: str) -> None:
    print(f"  {what:<62}{figure}", flush=True)
