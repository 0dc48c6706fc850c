"""A file of named arrays with checksums and a JSON index. Each rank has its own rows of them.

h5py is not used, because ranks can share an HDF5 file only with a build of it for MPI.
"""

from __future__ import annotations

import json
import re
import struct
import zlib
from math import prod
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from forest.io.atomic import SharedFile
from forest.parallel import Ranks
from forest.parallel.ranks import ALONE
from forest.support.hashing import scrambled
from forest.support.memory import require_memory
from schemes.support import Array, ForestError

VERSION = 3

_MAGIC = b"\x89FOREST\n"
#: The head has the magic and the version. The tail has the index's length and CRC, and the magic.
_HEAD, _TAIL = struct.Struct("<8sQ"), struct.Struct("<QQ8s")
#: The types that mean the same on all machines.
_TYPE = re.compile(r"\|[biu]1|<[iuf][248]|<c(8|16)")
_CHUNK = 1 << 16


def is_checkpoint(path: Path) -> bool:
    """Return whether `path` can be read and starts as a checkpoint does."""
    try:
        with path.open("rb") as file:
            return file.read(len(_MAGIC)) == _MAGIC
    except OSError:
        return False


def version_of(path: Path) -> int:
    """Return the format version of the checkpoint `path`."""
    with path.open("rb") as file:
        return _HEAD.unpack(file.read(_HEAD.size))[1]


class Writer:
    """A checkpoint that is being written. All ranks must make the same calls on it."""

    def __init__(self, file: SharedFile) -> None:
        self._file = file
        self._arrays: dict[str, dict[str, Any]] = {}
        file.once(_HEAD.pack(_MAGIC, VERSION))

    def rows(self, name: str, share: Array) -> None:
        """Add the array `name`, of whose rows each rank gives its `share`."""
        share, ranks = np.ascontiguousarray(share, share.dtype.newbyteorder("<")), self._file.ranks
        if not _TYPE.fullmatch(share.dtype.str):
            raise ForestError(f"{name} has the type {share.dtype}, which differs between machines")
        counts = ranks.gather(len(share))
        self._arrays[name] = {
            "type": share.dtype.str,
            "shape": [sum(counts), *share.shape[1:]],
            "offset": self._file.size,
            "checksum": _checksum(share, sum(counts[: ranks.rank]), ranks),
        }
        self._file.in_turn(share)

    def whole(self, name: str, values: Array) -> None:
        """Add the array `name`, for which all ranks have the same `values`."""
        self.rows(name, values[:0] if self._file.ranks.rank else values)

    def finish(self, index: dict[str, Any]) -> None:
        """End the file with `index`, to which a list of the arrays is added."""
        text = json.dumps(index | {"arrays": self._arrays}).encode()
        self._file.once(text + _TAIL.pack(len(text), zlib.crc32(text), _MAGIC))


class Reader:
    """A checkpoint that is being read. Nothing is allocated for more data than the file holds."""

    def __init__(self, file: BinaryIO, ranks: Ranks) -> None:
        self._file, self._ranks, head = file, ranks, file.read(_HEAD.size)
        if not head or not _MAGIC.startswith(head[: len(_MAGIC)]):
            raise ForestError("it is no checkpoint")
        end = file.seek(0, 2) - _TAIL.size
        if end < _HEAD.size:
            raise ForestError("it is truncated")
        self.version = version = _HEAD.unpack(head)[1]
        if not 1 <= version <= VERSION:
            raise ForestError(
                f"its format version is {version}, but this release reads up to {VERSION}: "
                "it is damaged, or needs a newer amr-forest"
            )
        file.seek(end)
        length, crc, magic = _TAIL.unpack(file.read(_TAIL.size))
        if magic != _MAGIC or length > end - _HEAD.size:
            raise ForestError("it is truncated or damaged at its end")
        self._end = file.seek(end - length)
        if zlib.crc32(text := file.read(length)) != crc:
            raise ForestError("its index is corrupted")
        self.index: dict[str, Any] = json.loads(text)

    def length(self, name: str) -> int:
        """Return how many rows the array `name` has."""
        return self._entry(name)[1][0]

    def rows(self, name: str, span: range | None = None) -> Array:
        """Read a `span` of rows of the array `name`, or by default all, and verify the checksum.

        If `span` is given, all ranks must call this, and their ranges must make up the whole array.
        """
        dtype, shape, entry = self._entry(name)
        ranks, span = (ALONE, range(shape[0])) if span is None else (self._ranks, span)
        row_bytes = prod(shape[1:]) * dtype.itemsize
        require_memory(len(span), row_bytes, f"reading {name}")
        values = np.empty((len(span), *shape[1:]), dtype)
        self._file.seek(entry["offset"] + span.start * row_bytes)
        self._file.readinto(values.reshape(-1).view(np.uint8).data)  # type: ignore[attr-defined]
        if _checksum(values, span.start, ranks) != entry["checksum"]:
            raise ForestError(f"it is corrupted: the checksum of {name} does not match")
        return values.astype(dtype.newbyteorder("="), copy=False)

    def _entry(self, name: str) -> tuple[np.dtype[Any], list[int], dict[str, Any]]:
        """Check the index entry of the array `name`. Return its type, its shape and the entry."""
        entry = self.index["arrays"][name]
        shape, offset = entry["shape"], entry["offset"]
        is_valid = shape and all(type(size) is int and size >= 0 for size in (*shape, offset))
        if not is_valid or not _TYPE.fullmatch(entry["type"]) or 0 in shape[1:]:
            raise ForestError(f"its index describes {name} wrongly")
        if offset + prod(shape) * np.dtype(entry["type"]).itemsize > self._end:
            raise ForestError(f"its index claims more data for {name} than the file holds")
        return np.dtype(entry["type"]), shape, entry


def _checksum(share: Array, first_row: int, ranks: Ranks) -> str:
    """Return the checksum of an array of which this rank has a `share`, from `first_row` on.

    Each word is scrambled with its index and the results are added, so the partition does not
    matter.
    """
    words = share.reshape(-1).view(f"<u{min(share.itemsize, 8)}")
    first, total = first_row * (len(words) // max(len(share), 1)), 0
    for start in range(0, len(words), _CHUNK):
        part = words[start : start + _CHUNK].astype(np.uint64)
        indices = np.arange(first + start, first + start + len(part), dtype=np.uint64)
        total += int(scrambled(scrambled(indices) ^ part).sum())
    return f"{sum(ranks.gather(total)) % 2**64:016x}"
