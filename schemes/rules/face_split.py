"""How a face is cut when the cell behind it is refined.

The pieces are numbered, and their vertices ordered, by geometry alone. Two schemes that cut a face
alike therefore agree on its face keys, whatever their own numbering. A split need not be
symmetric. Then two faces fit in some orientations only, which is judged where they meet.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from schemes.reference.orientation import MOST_ORIENTATIONS, orientation_between, permutations
from schemes.support import Array

#: Weights become whole multiples of 1 / WHOLE, so that equal points compare equal.
WHOLE = 2**10 * 3**6 * 5**3 * 7**3

#: The whole-number weight of each of the face's vertices.
FacePoint = tuple[int, ...]
#: The vertices of a piece.
Piece = tuple[FacePoint, ...]


def whole_weights(weights: Array) -> Array:
    """Return vertex `weights` as whole multiples of 1 / WHOLE."""
    return np.rint(weights * WHOLE).astype(np.int64)


@dataclass(frozen=True)
class FaceSplit:
    """The pieces of a face, row by row from its vertex 0, each `aligned` with the face."""

    pieces: tuple[Piece, ...]

    @staticmethod
    def of(pieces: Iterable[Piece]) -> FaceSplit:
        """Return the split into these `pieces`, which may come in any order and orientation."""
        return _shared(tuple(sorted(map(aligned, pieces), key=_row_and_column)))

    @property
    def corners(self) -> int:
        """How many vertices the face has."""
        return len(self.pieces[0][0])

    @property
    def digit_bits(self) -> int:
        """The width of a digit in the keys of this face's elements."""
        return max(1, (len(self.pieces) - 1).bit_length())

    def find(self, piece: Sequence[FacePoint]) -> tuple[int, int]:
        """Return the number of the piece with these vertices, and how they meet it.

        Both are -1 if there is no such piece.
        """
        number = self._numbers.get(frozenset(piece), -1)
        if number < 0:
            return -1, -1
        return number, orientation_between(piece, self.pieces[number])

    def turned(self, orientation: int) -> FaceSplit:
        """Return the split that a face must have, if this one meets it in `orientation`."""
        return self._turned[orientation]

    @cached_property
    def turns(self) -> Array:
        """The table of which piece meets which, where this face meets one that is split to fit.

        If the faces meet in orientation o, entry [o, p] is the piece of `turned(o)` that piece p
        meets, and the orientation in which it does.
        """
        table = np.zeros((MOST_ORIENTATIONS, 1 << self.digit_bits, 2), np.int16)
        for orientation, theirs in enumerate(self._turned):
            for number, piece in enumerate(self.pieces):
                table[orientation, number] = theirs.find(seen_across(piece, orientation))
        return table

    @property
    def symmetric(self) -> bool:
        """Whether the face is cut the same in every orientation."""
        return all(turned == self for turned in self._turned)

    @cached_property
    def _turned(self) -> list[FaceSplit]:
        orientations = range(len(permutations(self.corners)))
        return [FaceSplit.of(seen_across(piece, o) for piece in self.pieces) for o in orientations]

    @cached_property
    def _numbers(self) -> dict[frozenset[FacePoint], int]:
        return {frozenset(piece): number for number, piece in enumerate(self.pieces)}


def seen_across(piece: Piece, orientation: int) -> Piece:
    """Return the vertices of `piece` as weights in a face that its own meets in `orientation`."""
    permutation = permutations(len(piece[0]))[orientation]
    sources = [permutation.index(vertex) for vertex in range(len(permutation))]
    return tuple(tuple(point[source] for source in sources) for point in piece)


@cache
def _shared(pieces: tuple[Piece, ...]) -> FaceSplit:
    """Return one object for all equal splits, so that their tables are computed once."""
    return FaceSplit(pieces)


@cache
def aligned(piece: Piece) -> Piece:
    """Reorder the vertices of `piece` to be most like a scaled copy of the face.

    The copy may be upright or upside down.
    """
    corners, total = len(piece), sum(map(sum, piece))

    def likeness(listing: Piece) -> tuple[int, int, Piece]:
        diagonal = sum(point[j] for j, point in enumerate(listing) if j < len(point))
        agreement = corners * diagonal - total
        return abs(agreement), agreement, listing

    return max((tuple(piece[j] for j in order) for order in permutations(corners)), key=likeness)


def _row_and_column(piece: Piece) -> tuple[int, int]:
    """Return the key that sorts pieces row by row: multiples of the centre's y and x."""
    centre = [sum(weights) for weights in zip(*piece, strict=True)]
    return sum(centre[2:4]), sum(centre[1::2])
