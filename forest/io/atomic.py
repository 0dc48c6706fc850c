"""Writing a file whole or not at all."""

from __future__ import annotations

import hashlib
import os
import secrets
import shutil
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from schemes.support.errors import ForestError

if sys.platform != "win32":
    import fcntl

PathLike = str | os.PathLike[str]


def as_path(path: object) -> Path:
    """Return `path` as a `Path`, or raise if it cannot name a file."""
    if not isinstance(path, str | os.PathLike):
        raise ForestError(f"expected the path of a file, not {type(path).__name__}")
    if "\0" in str(path):
        raise ForestError(f"{str(path)!r} is not a possible file name")
    return Path(path)


def check_writable(path: Path) -> None:
    """Raise if `path` cannot be written, so that the user hears of it before the work is done."""
    if os.path.isdir(path):  # noqa: PTH112 - Path.is_dir raises for names that are too long
        raise ForestError(f"cannot write {path}: it is a folder")
    if not os.path.isdir(path.parent):  # noqa: PTH112
        raise ForestError(f"cannot write {path}: there is no folder {path.parent}")
    if not os.access(path.parent, os.W_OK):
        raise ForestError(f"cannot write {path}: permission denied")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary file beside `path`, which replaces it if the `with` block succeeds."""
    check_writable(path)
    target = Path(os.path.realpath(path))
    try:
        with _temporary_beside(target, path.suffix.lower()) as temporary:
            yield temporary
            with temporary.open("rb+") as file:
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, temporary)
            temporary.replace(target)
    except OSError as error:
        raise ForestError(f"cannot write {path}: {error.strerror or error}") from error


@contextmanager
def _temporary_beside(target: Path, suffix: str) -> Iterator[Path]:
    """Yield a new hidden file, after removing any that killed writes to `target` left behind.

    A writer keeps its file locked, and the system unlocks it however the writer ends. So a file
    that can be locked is a leftover.
    """
    prefix = f".forest-{hashlib.blake2b(os.fsencode(target.name), digest_size=6).hexdigest()}-"
    with suppress(OSError):  # a folder may be writable, but not readable
        for name in os.listdir(target.parent):  # noqa: PTH208 - a series has many files
            if name.startswith(prefix):
                with suppress(OSError), _locked(target.with_name(name)):
                    target.with_name(name).unlink()
    with ExitStack() as cleanup:
        while True:
            temporary = target.with_name(f"{prefix}{secrets.token_hex(6)}{suffix}")
            temporary.touch(exist_ok=False)
            cleanup.callback(temporary.unlink, missing_ok=True)
            # Until it is locked, another writer may take it for a leftover.
            with suppress(FileNotFoundError, BlockingIOError):
                cleanup.enter_context(_locked(temporary))
                if temporary.exists():
                    break
        yield temporary


@contextmanager
def _locked(path: Path) -> Iterator[None]:
    """Lock a file for this block, or raise BlockingIOError if someone else has it locked."""
    if sys.platform == "win32":  # where a file that is open cannot be removed anyway
        yield
        return
    with path.open("rb+") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise
        except OSError:  # some network file systems have no locks
            pass
        yield
