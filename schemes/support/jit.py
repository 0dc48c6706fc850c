"""How loops are compiled, and where the machine code is kept.

A `kernel` is called from Python, and a `helper` from kernels. Both fill arrays that their callers
allocate, because NumPy asks for huge pages where numba does not. Neither checks an index, so the
Python code that calls a kernel must.

With NUMBA_DISABLE_JIT=1 both run as plain Python, in which a debugger can step. NumPy's scalars
then keep their narrow types where numba widens them, so widen a value before shifting or
multiplying it.
"""

from __future__ import annotations

import hashlib
import os
import shutil
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable

if sys.platform != "win32":
    import fcntl

Function = TypeVar("Function", bound=Callable[..., Any])

# Nothing is allocated, so references to arrays need no counting. With the counts, each helper that
# takes a tuple of tables would pay two atomic operations for each table.
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}
#: The machine code of other versions of the source is removed when it is so many seconds old.
_KEPT_FOR = 24 * 3600

_threads = threading.RLock()
_locked_folders: set[str] = set()


def kernel(function: Function) -> Function:
    """Compile `function` on first use, and cache the machine code wherever that is possible."""
    if numba.config.DISABLE_JIT:
        # Compiled code wraps integers round and divides by zero without a word.
        return np.errstate(all="ignore")(function)
    folder = _cache_folder(function.__module__.partition(".")[0])
    if folder is None:
        return cast(Function, numba.njit(nogil=True, **_OPTIONS)(function))
    # numba reads this setting when it makes a dispatcher, and other libraries must not see ours.
    with _threads:
        usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, folder
        try:
            dispatcher = numba.njit(cache=True, nogil=True, **_OPTIONS)(function)
        except RuntimeError:  # there is no source file, as in a frozen program
            return cast(Function, numba.njit(nogil=True, **_OPTIONS)(function))
        finally:
            numba.config.CACHE_DIR = usual
    dispatcher.compile = _in_turn(folder)(dispatcher.compile)
    return cast(Function, dispatcher)


def helper(function: Function) -> Function:
    """Let kernels call `function`, whose code is inlined there. From Python it runs uncompiled."""
    return cast(Function, register_jitable(forceinline=True, **_OPTIONS)(function))


@cache
def _cache_folder(package: str) -> str | None:
    """Return a writable folder for the kernels of `package`, or None if there is none.

    numba notices edits to a kernel's own file only, and not to the helpers and constants that it
    takes from others. So the folder is named after a digest of all the sources that it may use.
    """
    library = Path(__file__).parents[1]
    roots = dict.fromkeys([library, Path(sys.modules[package].__file__ or library).parent])
    name = f"{package}-{_digest(*roots)}{'-checked' if numba.config.BOUNDSCHECK else ''}"
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    for base in filter(None, [numba.config.CACHE_DIR, library / "__pycache__", home]):
        folder = Path(base, "amr-forest-kernels", name)
        with suppress(OSError):
            if not folder.is_dir():
                folder.mkdir(parents=True, exist_ok=True)
                _remove_old(folder.parent.glob(f"{package}-*"))
            if os.access(folder, os.W_OK):
                return str(folder)
    return None


def _digest(*roots: Path) -> str:
    """Return a short digest of the Python files below all `roots`."""
    digest = hashlib.sha1(usedforsecurity=False)
    for root in roots:
        digest.update(_sources_of(root))
    return digest.hexdigest()[:16]


@cache
def _sources_of(root: Path) -> bytes:
    """Return a digest of the Python files below `root`."""
    digest = hashlib.sha1(usedforsecurity=False)
    for folder, inner, names in os.walk(root):
        inner[:] = sorted(name for name in inner if name != "__pycache__")
        for name in sorted(name for name in names if name.endswith(".py")):
            with suppress(OSError):  # such as an editor's lock file
                digest.update(Path(folder, name).read_bytes())
    return digest.digest()


def _remove_old(folders: Iterator[Path]) -> None:
    """Delete those of the cache `folders` that have not changed for `_KEPT_FOR` seconds."""
    for folder in folders:
        with suppress(OSError):
            if time.time() - folder.stat().st_mtime > _KEPT_FOR:
                shutil.rmtree(folder)


@contextmanager
def _in_turn(folder: str) -> Iterator[Any]:
    """Let one process at a time compile into `folder`.

    Two that compile one kernel for different types would give their files the same name. Locking
    the folder itself takes three lines, and leaves no lock file as a library would.
    """
    with _threads, ExitStack() as undo:
        if folder not in _locked_folders and sys.platform != "win32":
            with suppress(OSError):  # some network file systems have no locks
                handle = os.open(folder, os.O_RDONLY)
                undo.callback(os.close, handle)
                fcntl.flock(handle, fcntl.LOCK_EX)
                _locked_folders.add(folder)
                undo.callback(_locked_folders.remove, folder)
        yield
