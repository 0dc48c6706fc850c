"""Refusing work that cannot fit, before the operating system ends the process for trying.

The system's files are read directly, because psutil does not report a container's limit.
"""

from __future__ import annotations

import os
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cached_property, wraps
from pathlib import Path
from typing import Any, TypeVar, cast

from schemes.support import ForestError, Function

if sys.platform != "win32":
    import resource

Result = TypeVar("Result")

#: Asking the system takes as long as filling this many bytes, so less is not asked about.
_SMALL = 1 << 22
#: A container's folder, the files with its limit and its use, and how its statistics' names start.
_CONTAINERS = [
    ("/sys/fs/cgroup", "memory.max", "memory.current", ""),
    ("/sys/fs/cgroup/memory", "memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
]  # fmt: skip


class OutOfMemoryError(ForestError, MemoryError):
    """A call needs more memory than is left. Handlers for either base class catch it."""


def memory_left() -> int:
    """Return how many more bytes the machine, the container and the process's limits allow."""
    return max(min(_allowances()), 0)


def fits(cells: float, bytes_each: int) -> bool:
    """Say whether the memory that is left holds so many `cells` of `bytes_each` bytes."""
    return cells * bytes_each <= _SMALL or cells * bytes_each <= memory_left()


def require_memory(cells: float, bytes_each: int, task: str) -> None:
    """Raise an OutOfMemoryError unless the memory that is left holds so many `cells`.

    `task` is the subject of the message, which goes on "... needs 3 GB".
    """
    if not fits(cells, bytes_each):
        count = f"{cells:,}" if isinstance(cells, int) and cells < 10**15 else f"about {cells:.2g}"
        raise OutOfMemoryError(
            f"{task} needs {cells * bytes_each / 1e9:.3g} GB for {count} cells, "
            f"but memory holds only {memory_left() / 1e9:.3g} GB more"
        )


def names_memory_errors(function: Function) -> Function:
    """Wrap `function` so that a MemoryError in it becomes an OutOfMemoryError that names it.

    This covers the calls in which an estimate was too low.
    """

    @wraps(function)
    def guarded(*arguments: Any, **keywords: Any) -> Any:
        try:
            return function(*arguments, **keywords)
        except OutOfMemoryError:
            raise
        except MemoryError as error:
            task = function.__name__.strip("_").replace("_and_", " and ")
            raise OutOfMemoryError(f"memory ran out in {task}: {error}") from error

    return cast(Function, guarded)


class cached_array(cached_property[Result]):
    """A cached property for large arrays, which names itself if memory runs out in it."""

    def __init__(self, compute: Callable[[Any], Result]) -> None:
        super().__init__(names_memory_errors(compute))


def _allowances() -> Iterator[int]:
    """Yield how many more bytes each of the limits on this process allows."""
    yield 2**46  # for a system that tells nothing
    if sys.platform == "win32":
        return
    yield os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    if available := _entry("/proc/meminfo", "MemAvailable:"):
        yield 1024 * (available + _entry("/proc/meminfo", "SwapFree:"))
    for kind, used in (resource.RLIMIT_AS, "VmSize:"), (resource.RLIMIT_DATA, "VmData:"):
        if (limit := resource.getrlimit(kind)[0]) > 0:
            yield limit - 1024 * _entry("/proc/self/status", used)
    for folder, limit_file, usage_file, prefix in _CONTAINERS:
        with suppress(OSError, ValueError):
            limit = int(Path(folder, limit_file).read_text())
            usage = int(Path(folder, usage_file).read_text())
            # Cached files count as used, but the system drops them when memory is needed.
            cached = (f"{prefix}{age}_file" for age in ("active", "inactive"))
            yield limit - usage + sum(_entry(f"{folder}/memory.stat", name) for name in cached)


def _entry(path: str, name: str) -> int:
    """Return the number after `name` in one of Linux's status files, or 0 if there is none."""
    try:
        found = re.search(rf"^{name}\s+(\d+)", Path(path).read_text(), re.MULTILINE)
    except OSError:
        return 0
    return int(found[1]) if found else 0
