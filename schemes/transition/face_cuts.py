"""The ways in which a leaf's face is cut into the faces of subelements.

In a conforming forest the cut depends only on which of the face's edges hang, and has the face's
symmetry, so that both sides agree on it without talking.
"""

from __future__ import annotations

from functools import cache

import numpy as np

from schemes.reference.orientation import MOST_ORIENTATIONS, orientation_between, permutations
from schemes.rules.face_split import WHOLE, FacePoint, FaceSplit, Piece, aligned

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


@cache
def face_cuts_by_hanging(corners: int) -> dict[frozenset[FacePoint], list[Piece]]:
    """Map the middles of the hanging edges to the pieces of a face with so many `corners`."""
    cuts: dict[frozenset[FacePoint], list[Piece]] = {}
    for text in [" ".join("0123"[:corners]), *_CUTS.get(corners, ())]:
        for turn in permutations(corners):
            pieces = [
                aligned(
                    tuple(_mean([turn[int(v)] for v in word], corners) for word in each.split())
                )
                for each in text.split(",")
            ]
            middles = frozenset(p for piece in pieces for p in piece if max(p) == WHOLE // 2)
            cuts.setdefault(middles, pieces)
    return cuts


def _mean(vertices: list[int], corners: int) -> FacePoint:
    return tuple(WHOLE // len(vertices) * (vertex in vertices) for vertex in range(corners))


class FacePieces:
    """All pieces that subelements may have on a face: the whole, the split's, and the cuts'."""

    def __init__(self, split: FaceSplit) -> None:
        cuts = list(face_cuts_by_hanging(split.corners).values())
        #: Whether the face is split as it is cut when all its edges hang: at their midpoints.
        self.is_halved = set(cuts[-1]) == set(split.pieces)
        others = [piece for cut in cuts for piece in cut] if self.is_halved else []
        self.pieces = list(dict.fromkeys([*cuts[0], *split.pieces, *others]))
        self.numbers = {frozenset(piece): number for number, piece in enumerate(self.pieces)}
        #: [o, p] is (piece, orientation): what piece p meets on a face met in orientation o.
        self.turns = np.zeros((MOST_ORIENTATIONS, len(self.pieces), 2), np.int16)
        for orientation, turn in enumerate(permutations(split.corners)):
            sources = [turn.index(vertex) for vertex in range(split.corners)]
            for number, piece in enumerate(self.pieces):
                turned = tuple(tuple(point[source] for source in sources) for point in piece)
                self.turns[orientation, number] = self.find(turned)

    def find(self, piece: Piece) -> tuple[int, int]:
        """Return the number of the piece with these vertices, and how they meet it."""
        number = self.numbers[frozenset(piece)]
        return number, orientation_between(piece, self.pieces[number])


pieces_of = cache(FacePieces)
