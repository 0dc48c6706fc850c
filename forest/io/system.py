"""What the operating system can do with files, and Python's library does not offer everywhere."""

from __future__ import annotations

import ctypes
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

if sys.platform != "win32":
    import fcntl

#: Linux's AT_FDCWD and RENAME_EXCHANGE.
_FROM_HERE, _EXCHANGE = -100, 2


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Lock a file for this block, or raise BlockingIOError if someone else has it locked."""
    if sys.platform == "win32":
        try:
            path.rename(path)  # which fails for a file that is open
        except PermissionError as error:
            raise BlockingIOError from error
    with path.open("rb+") as file:
        try:
            if sys.platform != "win32":
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise
        except OSError:  # some network file systems have no locks
            pass
        yield


def exchanged(first: Path, second: Path) -> bool:
    """Swap two folders in one step, and say whether that was possible. Only Linux can."""
    rename = getattr(ctypes.CDLL(None), "renameat2", None) if sys.platform == "linux" else None
    if rename is None:
        return False
    sys.audit("os.rename", first, second, -1, -1)
    return not rename(_FROM_HERE, os.fsencode(first), _FROM_HERE, os.fsencode(second), _EXCHANGE)
