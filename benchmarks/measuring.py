"""Timing, memory and verdicts."""

import statistics
import time
import tracemalloc
from collections.abc import Callable
from typing import Any


def timed(work: Callable[[], Any], repeats: int = 1) -> tuple[float, Any]:
    """Return the median wall-clock seconds of some work, and its last result."""
    seconds = []
    for _ in range(repeats):
        began = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - began)
    return statistics.median(seconds), result


def peak_megabytes(work: Callable[[], Any]) -> float:
    """Return the most memory that some work allocates at once, NumPy's arrays included."""
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def verdict(met: bool, target: str) -> str:
    """Say whether a target is met."""
    return f"[{'met' if met else 'MISSED'}: {target}]"
