"""How loops are compiled.

Kernels fill arrays that their callers allocate: NumPy asks for huge pages where numba does not,
and a kernel that allocates nothing compiles several times faster. A kernel calls only kernels of
its own file, because numba's cache does not notice edits elsewhere.
"""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import cast

import numba

from schemes.support.types import Function

if sys.platform != "win32":
    import fcntl


_threads = threading.RLock()
_held: set[str] = set()


def kernel(function: Function) -> Function:
    """Compile on first use, and cache the machine code wherever that is possible."""
    options = {"nogil": True, "error_model": "numpy"}
    try:
        dispatcher = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # no folder is writable
        return cast(Function, numba.njit(**options)(function))
    dispatcher.compile = _in_turn(dispatcher.stats.cache_path)(dispatcher.compile)
    return cast(Function, dispatcher)


@contextmanager
def _in_turn(folder: str) -> Iterator[None]:
    """Lets one process at a time at a cache folder.

    Two that compile one kernel for different types would give their files the same name.
    """
    with _threads, ExitStack() as undo:
        if folder not in _held and sys.platform != "win32":
            with suppress(OSError):  # some network file systems have no locks
                handle = os.open(folder, os.O_RDONLY)
                undo.callback(os.close, handle)
                fcntl.flock(handle, fcntl.LOCK_EX)
                _held.add(folder)
                undo.callback(_held.remove, folder)
        yield


def inlined(function: Function) -> Function:
    """A helper that is compiled into the kernels that call it."""
    return cast(Function, numba.njit(inline="always", error_model="numpy")(function))
