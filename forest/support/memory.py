"""Refusing work that cannot fit, before the operating system ends the process for trying."""

import os
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path

from schemes.errors import ForestError

if sys.platform != "win32":
    import resource

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


@cache
def memory_limit() -> int:
    """The bytes that this process may use, by the machine's, container's and its own limit."""
    limits = [2**46]
    if sys.platform != "win32":
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    return min(limit for limit in limits if limit > 0)


def fits(cells: float, bytes_each: int) -> bool:
    """Whether memory holds so many cells."""
    return cells * bytes_each <= memory_limit()


def require_memory(cells: float, bytes_each: int, task: str) -> None:
    """Raise unless memory holds so many cells. `task` completes "... needs"."""
    if not fits(cells, bytes_each):
        count = f"{cells:,}" if isinstance(cells, int) and cells < 10**15 else f"about {cells:.2g}"
        raise ForestError(
            f"{task} needs {cells * bytes_each / 1e9:.3g} GB for {count} cells, "
            f"but memory holds {memory_limit() / 1e9:.3g} GB"
        )
