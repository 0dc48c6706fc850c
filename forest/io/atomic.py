"""Writing a file whole or not at all."""

from __future__ import annotations

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from forest.io.landing import landing, recover
from schemes.support import ForestError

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


def anchor_of(path: Path) -> Path:
    """Return the path beside which a write to the file or folder `path` keeps its hidden files."""
    real = Path(os.path.realpath(path))
    # What is around a folder may be another file system, or not be writable.
    return real / "contents" if os.path.isdir(real) else real  # noqa: PTH112


def recover_output(path: Path) -> list[str]:
    """Do as `recover` for the file or folder `path`, which a killed write may have just made."""
    labels = recover(Path(os.path.realpath(path)))
    return labels + recover(anchor_of(path)) if os.path.isdir(path) else labels  # noqa: PTH112


@contextmanager
def replacing(path: Path, part_of: Path | None = None) -> Iterator[Path]:
    """Yield a temporary file, which replaces `path` if the `with` block succeeds.

    Within a `landing`, that waits for its end. A file may be `part_of` another beside it.
    """
    check_writable(path)
    target = anchor_of(path)
    anchor = target.with_name(anchor_of(part_of).name) if part_of else target
    try:
        with landing() as files:
            (temporary := files.scratch(anchor, path.suffix.lower())).touch()
            yield temporary
            with temporary.open("rb+") as file:
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, temporary)
            files.add(anchor, temporary, target)
    except OSError as error:
        raise ForestError(f"cannot write {path}: {error.strerror or error}") from error
