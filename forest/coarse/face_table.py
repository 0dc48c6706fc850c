"""Finding faces by their points, in whatever order those are listed."""

from __future__ import annotations

import numpy as np

from schemes.support.jit import helper, kernel
from schemes.support.types import Array


class FaceTable:
    """A hash table over (n, 4) rows of points, padded with -1. Rows that start so are left out."""

    def __init__(self, rows: Array) -> None:
        self._rows, self._slots = rows, np.full(1 << (3 * len(rows) // 2).bit_length(), -1)
        #: The first row with the same points as each, or -1.
        self.firsts = self._find(rows, insert=True)

    def find(self, rows: Array) -> Array:
        """The first row that has each of these rows' points, or -1."""
        return self._find(np.ascontiguousarray(rows, np.int64), insert=False)

    def _find(self, rows: Array, insert: bool) -> Array:
        found = np.empty(len(rows), np.int64)
        _probe(self._rows, self._slots, rows, insert, found)
        return found


def permutation_codes(own: Array, other: Array) -> Array:
    """For pairs of rows, the sum over the first's points j of their place in the second * 4^j."""
    codes = np.empty(len(own), np.int16)
    _place(np.ascontiguousarray(own), np.ascontiguousarray(other), codes)
    return codes


@helper
def _in_order(rows: Array, row: int) -> tuple[int, int, int, int]:
    a, b = min(rows[row, 0], rows[row, 1]), max(rows[row, 0], rows[row, 1])
    c, d = min(rows[row, 2], rows[row, 3]), max(rows[row, 2], rows[row, 3])
    return min(a, c), min(max(a, c), min(b, d)), max(max(a, c), min(b, d)), max(b, d)


@kernel
def _probe(known: Array, slots: Array, rows: Array, insert: bool, found: Array) -> None:
    for row in range(len(rows)):
        found[row] = -1
        if rows[row, 0] < 0:
            continue
        points, word = _in_order(rows, row), np.uint64(0)
        for point in points:
            word = (word ^ word >> np.uint64(29) ^ np.uint64(point)) * np.uint64(0x9E3779B97F4A7C15)
        at = np.int64(word >> np.uint64(24)) & (len(slots) - 1)
        while slots[at] >= 0 and _in_order(known, slots[at]) != points:
            at = (at + 1) & (len(slots) - 1)
        if insert and slots[at] < 0:
            slots[at] = row
        found[row] = slots[at]


@kernel
def _place(own: Array, other: Array, codes: Array) -> None:
    for row in range(len(own)):
        code = 0
        for vertex in range(4):
            for place in range(1, 4):
                if own[row, vertex] == other[row, place] >= 0:
                    code += place << 2 * vertex
        codes[row] = code
