"""Reading a section's numbers in order, whether they are stored as text or as bytes."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np

from forest.io.text import parse_numbers, whole
from schemes.support import Array, ForestError


class Cursor(ABC):
    """A position in the numbers of the section named `section`.

    Every read is checked against what is left, so a false count allocates nothing.
    """

    section: str

    @abstractmethod
    def records(self, count: int, *columns: tuple[str, int]) -> list[Array]:
        """Read `count` records, and return a (count, width) array for each of their `columns`.

        A column is a pair (kind, width), and the kinds are "int", "size" and "float".
        """

    @abstractmethod
    def remaining_ints(self) -> Array:
        """Return all that is left as integers, without moving on."""

    def read(self, kind: str, count: int) -> Array:
        """Read `count` numbers of one `kind`."""
        return self.records(count, (kind, 1))[0][:, 0]

    def one(self, kind: str) -> int:
        """Read one integer of the `kind` "int" or "size"."""
        return int(self.read(kind, 1)[0])

    def _require(self, count: int, each: int, left: int) -> None:
        """Raise unless `count` records of the size `each` fit into what is `left`."""
        if count < 0 or count * each > left:
            raise ForestError(
                f"${self.section} is truncated or claims more data than it holds: "
                f"{count} more entries were announced"
            )


class TextCursor(Cursor):
    """The numbers of an ASCII section."""

    def __init__(self, section: str, text: bytes, first_line: int) -> None:
        self.section, self._values = section, parse_numbers(text, first_line)

    def records(self, count: int, *columns: tuple[str, int]) -> list[Array]:
        """Take the next `count` records from the parsed numbers."""
        widths = [width for _, width in columns]
        self._require(count, sum(widths), len(self._values))
        table, self._values = np.split(self._values, [count * sum(widths)])
        parts = np.split(table.reshape(count, sum(widths)), np.cumsum(widths)[:-1], axis=1)
        return [
            part.astype(float, copy=False) if kind == "float" else whole(part, f"${self.section}")
            for (kind, _), part in zip(columns, parts, strict=True)
        ]

    def remaining_ints(self) -> Array:
        """Return the parsed numbers that are left, which must all be integers."""
        return whole(self._values, f"${self.section}")

    def require_end(self) -> None:
        """Raise if the counts left something unread, as it would be lost silently."""
        if len(self._values):
            raise ForestError(f"${self.section} holds more data than its counts announce")


class BinaryCursor(Cursor):
    """The numbers of a binary section, from byte `at` on. A "size" takes `size` bytes."""

    def __init__(self, section: str, data: bytes, at: int, byte_order: str, size: int) -> None:
        self.section, self._data, self.at = section, data, at
        codes = {"int": "i4", "size": f"i{size}", "float": "f8"}
        self._types = {kind: byte_order + code for kind, code in codes.items()}

    def records(self, count: int, *columns: tuple[str, int]) -> list[Array]:
        """Decode the next `count` records from the bytes."""
        record = np.dtype([("", self._types[kind], (width,)) for kind, width in columns])
        self._require(count, record.itemsize, len(self._data) - self.at)
        table = np.frombuffer(self._data, record, count, self.at)
        self.at += table.nbytes
        return [
            table[f"f{column}"].astype(float if kind == "float" else np.int64)
            for column, (kind, _) in enumerate(columns)
        ]

    def remaining_ints(self) -> Array:
        """Return the rest of the file as integers, since the section's end is not known yet."""
        count = (len(self._data) - self.at) // 4
        return np.frombuffer(self._data, self._types["int"], count, self.at).astype(np.int64)
