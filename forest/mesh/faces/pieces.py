"""Numbers for the faces of the reference cells, and for the pieces of those that cells meet."""

from __future__ import annotations

import numpy as np

from forest.mesh.faces.faces import Faces
from schemes.geometry.face_measures import CORNER_COUNTS, FACE_VERTICES
from schemes.reference.shapes import MOST_FACES, SHAPE_NAMES, SHAPES
from schemes.rules.face_split import WHOLE, FaceSplit, Piece
from schemes.support.types import Array

_COORDS = np.array([np.resize(shape.coords, (8, 3)) for shape in SHAPES])


class PieceTable:
    """Whole faces come first, then their pieces one level down, and last any deeper ones.

    Only those last rows depend on the forest; the others are fixed by its schemes and mode.
    """

    def __init__(self, faces: Faces, shapes: Array) -> None:
        layout = faces.grid._layout
        self._blocks: list[tuple[Array, Array, Array]] = []
        whole = np.zeros((len(SHAPES), MOST_FACES), np.int64)
        for shape in layout.shapes:
            for face in range(len(shape.faces)):
                whole[shape.code, face] = self._add(shape.code, face, np.eye(4)[None])
        #: (n, 2) the row of each side of each face.
        self.rows = whole[shapes, faces.local_faces]
        self.rows[faces.boundary, 1] = self.rows[faces.boundary, 0]

        cut = np.flatnonzero(faces.pieces)
        pieces, own_shapes, own_faces = faces.pieces[cut], shapes[cut, 1], faces.local_faces[cut, 1]
        if layout.mode:
            for number, piece in enumerate(layout.contacts.sibling_pieces):
                for shape in layout.shapes:
                    for face in np.flatnonzero(CORNER_COUNTS[shape.code] == len(piece)).tolist():
                        at = (pieces == -1 - number) & (own_shapes == shape.code)
                        row = self._add(shape.code, face, _shares([piece]))
                        self.rows[cut[at & (own_faces == face)], 1] = row

        trees, deeper = faces.grid._listed().leaves.trees[faces.cells[cut, 1]], []
        for group in () if layout.mode else layout.groups:
            in_group = (trees >= group.block.trees.start) & (trees < group.block.trees.stop)
            for rule in group.scheme.rules:
                for face, split in enumerate(rule.splits):
                    at = in_group & (own_shapes == rule.cell.code) & (own_faces == face)
                    first = self._add(rule.cell.code, face, _shares(list(split.pieces)))
                    self.rows[cut[at], 1] = first + pieces[at] - 1
                    deeper.append((rule.cell.code, face, split, at & (pieces > len(split.pieces))))
        for code, face, split, at in deeper:
            distinct, numbers = np.unique(pieces[at], return_inverse=True)
            self.rows[cut[at], 1] = self._add(code, face, _nested(split, distinct)) + numbers

        codes, self.corner_counts, self.coords = map(
            np.concatenate, zip(*self._blocks, strict=True)
        )
        self.shapes = SHAPE_NAMES.take(codes)

    def _add(self, shape: int, face: int, shares: Array) -> int:
        """Append pieces given as (n, 4, 4) weights of the face's vertices; say where they start."""
        first, count = sum(len(codes) for codes, _, _ in self._blocks), len(shares)
        coords = shares @ _COORDS[shape, FACE_VERTICES[shape, face]]
        corners = np.full(count, CORNER_COUNTS[shape, face])
        self._blocks.append((np.full(count, shape), corners, coords))
        return first


def _shares(pieces: list[Piece]) -> Array:
    missing = 4 - len(pieces[0])
    return np.pad(np.array(pieces) / WHOLE, [(0, 0), (0, missing), (0, missing)])


def _nested(split: FaceSplit, pieces: Array) -> Array:
    steps, result = _shares(list(split.pieces)), np.tile(np.eye(4), (len(pieces), 1, 1))
    while len(at := np.flatnonzero(pieces)):
        pieces[at], digits = np.divmod(pieces[at] - 1, len(steps))
        result[at] = result[at] @ steps[digits]
    return result
