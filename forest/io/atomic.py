"""Writing files whole or not at all, on one rank or on several together."""

from __future__ import annotations

import os
import shutil
from collections.abc import Collection, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import BinaryIO

import numpy as np

from forest.io.landing import landing, recover
from forest.parallel import Ranks
from schemes.support import Array, ForestError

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


def output_path(path: PathLike, suffixes: tuple[str, ...]) -> Path:
    """Return `path` as a `Path`, or raise unless it has one of `suffixes` and can be written."""
    path = as_path(path)
    if path.suffix.lower() not in suffixes:
        raise ForestError(f"cannot write {path}: the suffix must be one of {', '.join(suffixes)}")
    check_writable(path)
    return path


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
            _finish(temporary, target)
            files.add(anchor, temporary, target)
    except OSError as error:
        raise ForestError(f"cannot write {path}: {error.strerror or error}") from error


@contextmanager
def merging(path: Path, whole: Collection[Path] = (), stale: Iterable[Path] = ()) -> Iterator[Path]:
    """Yield a stand-in for the file or folder `path`. What is written there or beside it lands.

    Of a folder, only the files that are written are replaced, and the folders named in `whole`,
    which land first. The `stale` files in it are removed.
    """
    anchor, real = anchor_of(path), Path(os.path.realpath(path))
    with landing() as files:
        (new := files.scratch(anchor)).mkdir()
        yield new if real.is_dir() else new / real.name
        waiting, moves = sorted(new.iterdir()), {}
        for source in waiting:
            target = anchor.parent / (place := source.relative_to(new))
            if source.is_dir() and target.is_dir() and place not in whole:
                waiting += sorted(source.iterdir())
                continue
            moves[place] = source, target
            if source.is_file():
                _finish(source, target)
        for place in sorted(moves, key=lambda place: place not in whole):
            files.add(anchor, *moves[place])
        for place in stale:
            files.add(anchor, None, real / place)


def _finish(new: Path, target: Path) -> None:
    """Have the file `new` on the disk, with the permissions of the `target` that it replaces."""
    with new.open("rb+") as file:
        os.fsync(file.fileno())
    if target.is_file():
        shutil.copymode(target, new)


class SharedFile:
    """A file that all ranks append to. All of them must make the same calls on it."""

    def __init__(self, file: BinaryIO, ranks: Ranks) -> None:
        self._file, self.ranks = file, ranks
        #: How many bytes all ranks have written.
        self.size = 0

    def in_turn(self, data: str | bytes | Array) -> None:
        """Append every rank's data, in rank order."""
        if isinstance(data, np.ndarray):
            raw = np.ascontiguousarray(data).reshape(-1).view(np.uint8).data
        else:
            raw = memoryview(data.encode() if isinstance(data, str) else data)
        sizes = self.ranks.gather(len(raw))
        self._file.seek(self.size + sum(sizes[: self.ranks.rank]))
        self._file.write(raw)
        self.size += sum(sizes)

    def once(self, data: str | bytes) -> None:
        """Append the first rank's data."""
        self.in_turn(b"" if self.ranks.rank else data)


@contextmanager
def shared_file(path: Path, ranks: Ranks, part_of: Path | None = None) -> Iterator[SharedFile]:
    """Yield a file that replaces `path` if the `with` block succeeds on all `ranks`."""
    with ExitStack() as first_rank:
        temporary = None if ranks.rank else first_rank.enter_context(replacing(path, part_of))
        try:
            with Path(ranks.gather(str(temporary))[0]).open("rb+") as file:
                yield SharedFile(file, ranks)
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            raise ForestError(f"cannot write {path}: {error.strerror or error}") from error
        ranks.gather(None)  # the first rank must not replace the file before all have written
