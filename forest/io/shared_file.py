"""One file that all ranks write their parts of, whole or not at all."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import BinaryIO

import numpy as np

from forest.io.atomic import replacing
from forest.parallel import Ranks
from schemes.support import Array, ForestError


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
