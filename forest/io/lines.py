"""Numbers in a text, line by line, and records of unequal length in an array."""

from __future__ import annotations

import numpy as np

from forest.io.text import parse_numbers, whole
from schemes.support import Array, ForestError, kernel


def word_starts(text: bytes) -> Array:
    """Return the index of the first byte of each word in `text`."""
    is_blank = np.frombuffer(text, np.uint8) <= ord(" ")
    return np.flatnonzero(~is_blank & np.append(True, is_blank[:-1])[: len(text)])


class Lines:
    """The numbers on those lines of `text` that are not blank.

    `text` starts on the line `first_line` of its file, and error messages call it `what`.
    """

    def __init__(self, text: bytes, what: str, first_line: int = 1) -> None:
        self.values, self._what = parse_numbers(text, first_line), what
        breaks = np.flatnonzero(np.frombuffer(text, np.uint8) == ord("\n"))
        lines = np.searchsorted(breaks, word_starts(text))
        if len(lines) != len(self.values):
            raise ForestError(f"{what} after line {first_line} have numbers that run together")
        #: Where each line starts among the `values`, how many it has, and its number in the file.
        self.starts = np.flatnonzero(np.diff(lines, prepend=-1))
        self.widths = np.diff(self.starts, append=len(lines))
        self._numbers = first_line + lines[self.starts]

    def __len__(self) -> int:
        return len(self.starts)

    def rows(self, first: int, count: int) -> Array:
        """Return the indices of `count` lines from `first` on, or raise if there are fewer."""
        if not 0 <= count <= len(self) - first:
            found = f"{self._what} have {max(len(self) - first, 0):,} lines"
            raise ForestError(f"it is truncated: {found} where {count:,} were announced")
        return np.arange(first, first + count)

    def counted(self) -> Array:
        """Return the lines after the first, which must have their number."""
        rows = self.rows(1, int(self.integers(self.rows(0, 1), 0, 1)[0, 0]))
        if len(rows) + 1 < len(self):
            raise ForestError(f"{self._what} have more lines than were announced")
        return rows

    def floats(self, rows: Array, first: int, count: int) -> Array:
        """Return `count` numbers from the column `first` on, of each of the lines `rows`."""
        return self._columns(rows, first, count).astype(float, copy=False)

    def integers(self, rows: Array, first: int, count: int) -> Array:
        """Do as `floats`, for numbers that must be whole."""
        return whole(self._columns(rows, first, count), self._what)

    def padded(self, count: int) -> Array:
        """Return the first `count` numbers of every line, with zeros where it has fewer."""
        values = self.values.take(self.starts[:, None] + np.arange(count), mode="clip")
        return np.where(np.arange(count) < self.widths[:, None], values, 0.0)

    def _columns(self, rows: Array, first: int, count: int) -> Array:
        if len(short := rows[(self.widths[rows] < first + count) | (count < 0)]):
            raise ForestError(
                f"line {self._numbers[short[0]]} is truncated: {self._what} need {first + count} "
                f"numbers there, not {self.widths[short[0]]}"
            )
        return self.values[self.starts[rows, None] + first + np.arange(count)]


def record_starts(
    values: Array, sizes: Array, kind_at: int, count_at: int, most: int
) -> tuple[Array, int]:
    """Return where up to `most` records start among the integer `values`, and where the last ends.

    A record whose entry `kind_at` is k has `sizes[k]` entries. If `count_at` is not -1, it has as
    many more as that entry says. The scan stops at a kind of size 0, and at a record that is cut.
    """
    starts = np.empty(min(max(most, 0), len(values)), np.int64)
    count, end = _scan(values, sizes.astype(np.int64), kind_at, count_at, starts)
    return starts[:count], end


@kernel
def _scan(
    values: Array, sizes: Array, kind_at: int, count_at: int, starts: Array
) -> tuple[int, int]:
    """Fill `starts`, and return their number and the end. Every index is checked before use."""
    at = found = 0
    while found < len(starts) and at + max(kind_at, count_at) < len(values):
        kind = np.int64(values[at + kind_at])
        more = np.int64(values[at + count_at]) if count_at >= 0 else 0
        if not (0 <= kind < len(sizes) and sizes[kind] > 0 and 0 <= more <= len(values)):
            break
        if at + sizes[kind] + more > len(values):
            break
        starts[found] = at
        at, found = at + sizes[kind] + more, found + 1
    return found, at
