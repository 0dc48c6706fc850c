"""Finding faces by their points, in whatever order those are listed.

The hash table is a plain array, because kernels cannot allocate a `numba.typed.Dict`. Unlike
`np.unique`, it sorts nothing, and it answers the later look-ups of tagged and periodic faces too.
"""

from __future__ import annotations

import numpy as np

from schemes.support import Array, helper, kernel

#: A *permutation code* has so many bits for each vertex of a face, with vertex 0 in the lowest.
#: They hold the index at which another listing of the face has the same point.
VERTEX_BITS = 2


class FaceTable:
    """A hash table of faces, given as (n, 4) rows of point indices that are padded with -1.

    A row that starts with -1 is no face, and is left out.
    """

    def __init__(self, rows: Array) -> None:
        self._rows = rows
        #: Each holds the index of a row, or -1. At most two thirds of them are taken.
        self._slots = np.full(1 << (3 * len(rows) // 2).bit_length(), -1)
        #: For each row, the first row with the same points, or -1 if it is no face.
        self.firsts = self._find(rows, insert=True)

    def find(self, rows: Array) -> Array:
        """Return for each of `rows` the table's first row with the same points, or -1."""
        return self._find(np.ascontiguousarray(rows, np.int64), insert=False)

    def _find(self, rows: Array, insert: bool) -> Array:
        found = np.empty(len(rows), np.int64)
        _probe(self._rows, self._slots, rows, insert, found)
        return found


def permutation_codes(first: Array, other: Array) -> Array:
    """Return the permutation code that takes each (n, 4) row of `first` to that row of `other`."""
    codes = np.empty(len(first), np.int16)
    _encode_permutations(np.ascontiguousarray(first), np.ascontiguousarray(other), codes)
    return codes


@helper
def _in_order(rows: Array, row: int) -> tuple[int, int, int, int]:
    """Return the four points of `rows[row]` in ascending order."""
    a, b = min(rows[row, 0], rows[row, 1]), max(rows[row, 0], rows[row, 1])
    c, d = min(rows[row, 2], rows[row, 3]), max(rows[row, 2], rows[row, 3])
    return min(a, c), min(max(a, c), min(b, d)), max(max(a, c), min(b, d)), max(b, d)


@kernel
def _probe(known: Array, slots: Array, rows: Array, insert: bool, found: Array) -> None:
    """Look up each of `rows` by linear probing, and fill `found` with its row in `known`, or -1.

    `slots` holds indices into `known`. Its length must be a power of two, and one must stay free.
    With `insert`, `rows` must be `known`, and a face that is not found is entered.
    """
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
def _encode_permutations(first: Array, other: Array, codes: Array) -> None:
    """Fill `codes` as `permutation_codes` says. Paired rows must have the same points."""
    for row in range(len(first)):
        code = 0
        for vertex in range(4):
            for image in range(1, 4):  # the image 0 would add nothing
                if first[row, vertex] == other[row, image] >= 0:
                    code += image << VERTEX_BITS * vertex
        codes[row] = code
