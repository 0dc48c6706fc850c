"""Writing a file whole or not at all."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from schemes.errors import ForestError

PathLike = str | os.PathLike[str]


def as_path(path: object) -> Path:
    """The argument as a path."""
    if not isinstance(path, str | os.PathLike):
        raise ForestError(f"expected the path of a file, not {type(path).__name__}")
    if "\0" in str(path):
        raise ForestError(f"{str(path)!r} is not a possible file name")
    return Path(path)


def check_writable(path: Path) -> None:
    """Raise now what writing would raise after the work is done."""
    if os.path.isdir(path):  # noqa: PTH112 - Path.is_dir raises for names that are too long
        raise ForestError(f"cannot write {path}: it is a folder")
    if not os.path.isdir(path.parent):  # noqa: PTH112
        raise ForestError(f"cannot write {path}: there is no folder {path.parent}")
    if not os.access(path.parent, os.W_OK):
        raise ForestError(f"cannot write {path}: permission denied")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary file beside `path` that takes its place if the block succeeds."""
    check_writable(path)
    target = Path(os.path.realpath(path))
    temporary = target.with_name(f".forest-{secrets.token_hex(6)}{path.suffix.lower()}")
    try:
        temporary.touch(exist_ok=False)
        try:
            yield temporary
            with temporary.open("rb+") as file:
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, temporary)
            temporary.replace(target)
        finally:
            temporary.unlink(missing_ok=True)
    except OSError as error:
        raise ForestError(f"cannot write {path}: {error.strerror or error}") from error
