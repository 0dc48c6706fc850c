"""The ways in which a leaf's face is cut into the faces of subelements.

In a conforming forest the cut depends only on which of the face's edges hang, and has the face's
symmetry, so that both sides agree on it without talking. Only a tuned forest has a choice: that of
a triangle's diagonal.
"""

from __future__ import annotations

from collections.abc import Iterable
from functools import cache, cached_property

import numpy as np

from schemes.reference.orientation import MOST_ORIENTATIONS, orientation_between, permutations
from schemes.rules.face_split import WHOLE, FacePoint, FaceSplit, Piece, aligned, seen_across
from schemes.support import Array

# One cut for each set of hanging edges, up to symmetry. "01" is the middle of the edge from vertex
# 0 to vertex 1, and quadrilaterals are in z-order.
_CUTS = {
    2: ["0 01, 01 1"],
    3: [
        "0 01 2, 01 1 2",
        "0 01 02, 01 1 02 2",
        "0 01 02, 01 1 12, 02 12 2, 12 02 01",
    ],
    4: [
        "0 01 2, 01 3 2, 01 1 3",
        "0 01 2 23, 01 1 23 3",
        "0 01 02, 01 1 3, 01 3 02, 02 3 2",
        "0 01 2 23, 01 1 13, 01 13 23, 13 3 23",
        "0 01 02 0123, 01 1 0123 13, 02 0123 2 23, 0123 13 23 3",
    ],
}


# Where the patterns of a 2D forest differ from those. The triangle's are listed in full, since they
# have no symmetry.
_PLANE_CUTS = {
    3: [
        "0 1 12, 0 12 02, 02 12 2",
        "0 12 2, 0 01 12, 01 1 12",
        "02 1 2, 0 01 02, 01 1 02",
    ],
    4: [
        "0 01 0123, 01 1 0123, 1 3 0123, 3 2 0123, 2 0 0123",
        "0 01 0123, 01 1 0123, 1 3 0123, 3 2 0123, 2 02 0123, 02 0 0123",
    ],
}

# Where a tuned forest differs. Its cells are closer to a hexahedron's accuracy if a quadrilateral
# keeps each quarter that it can, and joins the rest to its centre.
_TUNED_QUADRILATERAL = [
    *_PLANE_CUTS[4][:1],
    "0 01 02 0123, 01 1 0123, 1 3 0123, 3 2 0123, 2 02 0123",
    "01 1 0123 13, 0123 13 23 3, 0 01 0123, 0 0123 2, 2 0123 23",
]
_TUNED_TRIANGLE = "0 01 02, 01 1 02, 1 2 02"

Cuts = dict[frozenset[FacePoint], list[Piece]]


@cache
def face_cuts_by_hanging(corners: int, as_in_2d: bool = False) -> Cuts:
    """Map the middles of the hanging edges to the pieces of a face with so many `corners`.

    With `as_in_2d`, the face is cut as a cell of a 2D forest is.
    """
    if as_in_2d:
        return face_cuts_by_hanging(corners) | _with_images(_PLANE_CUTS[corners], corners)
    return _with_images([" ".join("0123"[:corners]), *_CUTS.get(corners, ())], corners)


@cache
def tuned_cuts(corners: int) -> dict[frozenset[FacePoint], list[list[Piece]]]:
    """Do as `face_cuts_by_hanging` for a tuned forest, with a list of cuts for each entry.

    A triangle with two hanging edges has two, by the diagonal to either end of the whole edge.
    """
    found = {middles: [cut] for middles, cut in face_cuts_by_hanging(corners).items()}
    if corners == 4:
        found |= {key: [cut] for key, cut in _with_images(_TUNED_QUADRILATERAL, 4).items()}
    for tip in range(3) if corners == 3 else ():
        a, b = (vertex for vertex in range(3) if vertex != tip)
        cuts = [_read(_TUNED_TRIANGLE, turn) for turn in ((tip, a, b), (tip, b, a))]
        found[_middles(cuts[0])] = cuts
    return found


def _read(text: str, turn: tuple[int, ...]) -> list[Piece]:
    """Return the pieces in `text`, with vertex v of the face taken to `turn[v]`."""
    return [
        aligned(tuple(_mean([turn[int(v)] for v in word], len(turn)) for word in words))
        for words in map(str.split, text.split(","))
    ]


def _with_images(texts: list[str], corners: int) -> Cuts:
    """Read the cuts in `texts`, and turn them onto the sets of edges that have none."""
    cuts: Cuts = {}
    for text in texts:
        for turn in permutations(corners):
            pieces, is_written = _read(text, turn), turn == tuple(range(corners))
            if is_written or _middles(pieces) not in cuts:
                cuts[_middles(pieces)] = pieces
    return cuts


def _middles(pieces: Iterable[Piece]) -> frozenset[FacePoint]:
    return frozenset(point for piece in pieces for point in piece if max(point) == WHOLE // 2)


def _mean(vertices: list[int], corners: int) -> FacePoint:
    return tuple(WHOLE // len(vertices) * (vertex in vertices) for vertex in range(corners))


class FacePieces:
    """All pieces that subelements may have on a face: the whole, the split's, and the cuts'."""

    def __init__(self, split: FaceSplit) -> None:
        self._split, middles = split, _middles(split.pieces)
        by_hanging = face_cuts_by_hanging(split.corners)
        cuts = [cut for hanging, cut in by_hanging.items() if hanging <= middles]
        #: Whether the face is split as it is cut when some of its edges hang, and when all do.
        self.can_conform = set(by_hanging.get(middles, ())) == set(split.pieces)
        self.is_halved = self.can_conform and len(cuts) == len(by_hanging)
        others = [piece for cut in cuts for piece in cut] if self.can_conform else []
        if self.is_halved and split.corners > 2:
            plane = face_cuts_by_hanging(split.corners, as_in_2d=True).values()
            turns = range(len(permutations(split.corners)))
            for cut in plane:
                others += [aligned(seen_across(piece, o)) for piece in cut for o in turns]
        distinct: dict[frozenset[FacePoint], Piece] = {}
        for piece in *cuts[0], *split.pieces, *others:
            distinct.setdefault(frozenset(piece), piece)
        self.pieces = list(distinct.values())
        self.numbers = {points: number for number, points in enumerate(distinct)}

    @cached_property
    def turns(self) -> Array:
        """[o, p] is (piece, orientation): what piece p meets on a face met in orientation o."""
        table = np.zeros((MOST_ORIENTATIONS, len(self.pieces), 2), np.int16)
        for orientation in range(len(permutations(self._split.corners))):
            theirs = pieces_of(self._split.turned(orientation))
            for number, piece in enumerate(self.pieces):
                table[orientation, number] = theirs.find(seen_across(piece, orientation))
        return table

    def find(self, piece: Piece) -> tuple[int, int]:
        """Return the number of the piece with these vertices, and how they meet it."""
        number = self.numbers[frozenset(piece)]
        return number, orientation_between(piece, self.pieces[number])


pieces_of = cache(FacePieces)
