"""Threads for work that falls into independent stretches of cells."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from forest.parallel.launch import several_were_started
from forest.support.arguments import whole_number
from schemes.support import ForestError

Part = TypeVar("Part")

#: More threads mostly wait for each other in the Python code between the kernels.
_MOST_BY_DEFAULT = 4
#: Starting threads for fewer stretches costs more than it gains.
_FEWEST_PARTS = 4

_chosen: int | None = None


def set_threads(count: int | None) -> None:
    """Set the number of threads for per-cell geometry. Results do not depend on it.

    Parameters
    ----------
    count : int or None
        At least 1, or None for the default. That is the environment variable FOREST_THREADS;
        without it, one under MPI, and otherwise the number of cores up to four.

    Examples
    --------
    >>> set_threads(None)
    """
    global _chosen
    _chosen = None if count is None else whole_number(count, "count", 1)


def thread_count() -> int:
    """Return the number of threads to use, as `set_threads` describes it."""
    if _chosen:
        return _chosen
    if text := os.environ.get("FOREST_THREADS"):
        if not text.isdecimal() or not int(text):
            raise ForestError(f"FOREST_THREADS must be a whole number of at least 1, not {text!r}")
        return int(text)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return 1 if several_were_started() else min(cores or 1, _MOST_BY_DEFAULT)


def for_each(work: Callable[[Part], None], parts: Sequence[Part], threaded: bool = True) -> None:
    """Call `work` on each of `parts`, in threads if `threaded` and there are enough parts.

    The first part goes alone, because it fills tables and compiles kernels.
    """
    count = thread_count() if threaded and len(parts) >= _FEWEST_PARTS else 1
    if count == 1:
        for part in parts:
            work(part)
        return
    work(parts[0])
    with ThreadPoolExecutor(count) as pool:
        try:
            results = pool.map(work, parts[1:])
        except RuntimeError as error:  # a thread's stack needs memory too
            raise MemoryError(str(error)) from error
        for _ in results:  # this raises what the work raised
            pass
