"""How a face is cut when the cell behind it is refined.

The pieces are numbered, and their vertices ordered, by geometry alone. Two schemes that cut a face
alike therefore agree on its face keys, whatever their own numbering.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from schemes.reference.orientation import MOST_ORIENTATIONS, orientation_between, permutations
from schemes.support.types import Array

#: Weights become whole multiples of 1 / WHOLE, so that equal points compare equal.
WHOLE = 2**10 * 3**6 * 5**3 * 7**3

#: The whole-number weight of each of the face's vertices.
FacePoint = tuple[int, ...]
Piece = tuple[FacePoint, ...]


def whole_weights(weights: Array) -> Array:
    """Vertex weights as integers."""
    return np.rint(weights * WHOLE).astype(np.int64)


@dataclass(frozen=True)
class FaceSplit:
    """The pieces of a face, row by row from its vertex 0, each lying as the face itself does."""

    pieces: tuple[Piece, ...]

    @staticmethod
    def of(pieces: Iterable[Piece]) -> FaceSplit:
        """The split into these pieces, given in any order and orientation."""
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
        """The number of the piece with these vertices and how they meet it, or -1 twice."""
        number = self._numbers.get(frozenset(piece), -1)
        return (
            (number, orientation_between(piece, self.pieces[number])) if number >= 0 else (-1, -1)
        )

    @cached_property
    def turns(self) -> Array:
        """[o, p] is (piece, orientation): what piece p meets on a face met in orientation o."""
        table = np.zeros((MOST_ORIENTATIONS, 1 << self.digit_bits, 2), np.int16)
        for orientation, permutation in enumerate(permutations(self.corners)):
            sources = [permutation.index(vertex) for vertex in range(self.corners)]
            for number, piece in enumerate(self.pieces):
                turned = [tuple(point[source] for source in sources) for point in piece]
                table[orientation, number] = self.find(turned)
        return table

    @property
    def symmetric(self) -> bool:
        """Whether the face is cut the same however it is turned or mirrored."""
        return bool(self.turns.min() >= 0)

    @cached_property
    def _numbers(self) -> dict[frozenset[FacePoint], int]:
        return {frozenset(piece): number for number, piece in enumerate(self.pieces)}


@cache
def _shared(pieces: tuple[Piece, ...]) -> FaceSplit:
    return FaceSplit(pieces)


@cache
def aligned(piece: Piece) -> Piece:
    """The vertex order that is closest to a scaled copy of the face, upright or upside down."""
    corners, total = len(piece), sum(map(sum, piece))

    def likeness(listing: Piece) -> tuple[int, int, Piece]:
        own = sum(point[j] for j, point in enumerate(listing) if j < len(point))
        agreement = corners * own - total
        return abs(agreement), agreement, listing

    return max((tuple(piece[j] for j in order) for order in permutations(corners)), key=likeness)


def _row_and_column(piece: Piece) -> tuple[int, int]:
    centre = [sum(weights) for weights in zip(*piece, strict=True)]
    return sum(centre[2:4]), sum(centre[1::2])
