"""Numbers for the faces of the reference cells, and for the pieces of those that cells meet."""

from __future__ import annotations

import numpy as np

from forest.core.keyed import Layout
from forest.mesh.faces.faces import Faces
from schemes.reference.shapes import MOST_FACES, SHAPE_NAMES, SHAPES
from schemes.rules.face_split import WHOLE, FaceSplit, Piece
from schemes.spatial.face_measures import CORNER_COUNTS, FACE_VERTICES
from schemes.support import Array, group_by

#: [shape, vertex] reference coordinates, repeated to fill the rows.
_COORDS = np.array([np.resize(shape.coords, (8, 3)) for shape in SHAPES])


class PieceTable:
    """A row for each face of a reference cell, and for each piece of one that `faces` may meet.

    Whole faces come first, then their pieces one level down, and last any deeper ones. Only those
    last rows depend on the forest; the others are fixed by its schemes and mode. `shapes` has the
    (n, 2) shape codes of the cells on both sides of `faces`.
    """

    def __init__(self, faces: Faces, shapes: Array) -> None:
        layout = faces.grid.internal.layout
        #: The shape codes, corner counts and coordinates of the rows that have been added.
        self._blocks: list[tuple[Array, Array, Array]] = []
        whole = self._add_whole_faces(layout)
        #: (n, 2) the row of each side of each face.
        self.rows = whole.take(shapes * np.int16(MOST_FACES) + faces.local_faces)
        self.rows[faces.boundary, 1] = self.rows[faces.boundary, 0]

        # Only a face's second cell can have a mere piece of its face there.
        cut = np.flatnonzero(faces.pieces)
        if layout.mode.name:
            self._add_sibling_pieces(faces, cut, shapes[cut, 1])
        else:
            self._add_hanging_pieces(faces, cut, shapes[cut, 1])

        codes, corner_counts, coords = map(np.concatenate, zip(*self._blocks, strict=True))
        #: By row: the name of its shape, how many corners it has, and their (4, 3) coordinates.
        self.shapes, self.corner_counts = SHAPE_NAMES.take(codes), corner_counts
        self.coords = coords

    def _add_whole_faces(self, layout: Layout) -> Array:
        """Add a row for each face of each shape, and return those rows by [shape, face]."""
        rows = np.zeros((len(SHAPES), MOST_FACES), np.int64)
        for shape in layout.mode.shapes:
            for face in range(len(shape.faces)):
                rows[shape.code, face] = self._add(shape.code, face, np.eye(4)[None])
        return rows

    def _add_sibling_pieces(self, faces: Faces, cut: Array, shapes: Array) -> None:
        """Add the pieces that occur inside transition cells, and give the faces `cut` their rows.

        `shapes` has the shape code of the second cell of each of those faces.
        """
        mode = faces.grid.internal.layout.mode
        pieces, local_faces = faces.pieces[cut], faces.local_faces[cut, 1]
        for number, piece in enumerate(mode.contacts.sibling_pieces):
            for shape in mode.shapes:
                for face in np.flatnonzero(CORNER_COUNTS[shape.code] == len(piece)).tolist():
                    at = (pieces == -1 - number) & (shapes == shape.code) & (local_faces == face)
                    self.rows[cut[at], 1] = self._add(shape.code, face, _corner_weights([piece]))

    def _add_hanging_pieces(self, faces: Faces, cut: Array, shapes: Array) -> None:
        """Add the pieces that refining makes, and give the faces `cut` their rows.

        `shapes` has the shape code of the second cell of each of those faces.
        """
        pieces, local_faces = faces.pieces[cut], faces.local_faces[cut, 1]
        schemes = faces.grid.internal.layout.schemes
        stands, splits = schemes.stands, {}
        # A face's *sort* is its stand, its cell's shape and its number in that.
        sorts = shapes.astype(np.int64) * MOST_FACES + local_faces
        if len(stands) > 1:
            trees = faces.grid.internal.listed().leaves.trees[faces.cells[cut, 1]]
            sorts += schemes.stand_of_tree[trees] * np.int64(len(SHAPES) * MOST_FACES)
        firsts, counts = np.zeros((2, len(stands) * len(SHAPES) * MOST_FACES), np.int64)
        for number, stand in enumerate(stands):
            for rule in stand.scheme.rules:
                for face, split in enumerate(rule.splits):
                    sort = (number * len(SHAPES) + rule.cell.code) * MOST_FACES + face
                    weights = _corner_weights(list(split.pieces))
                    firsts[sort] = self._add(rule.cell.code, face, weights)
                    counts[sort], splits[sort] = len(split.pieces), (rule.cell.code, face, split)
        self.rows[cut, 1] = firsts.take(sorts) + pieces - 1
        deeper = np.flatnonzero(pieces > counts.take(sorts))
        for sort, at in group_by(sorts[deeper], deeper):
            code, face, split = splits[sort]
            distinct, numbers = np.unique(pieces[at], return_inverse=True)
            first = self._add(code, face, _nested_weights(split, distinct))
            self.rows[cut[at], 1] = first + numbers

    def _add(self, shape: int, face: int, weights: Array) -> int:
        """Add pieces, given as (n, 4, 4) `weights` of the face's vertices. Return the first row."""
        first, count = sum(len(codes) for codes, _, _ in self._blocks), len(weights)
        coords = weights @ _COORDS[shape, FACE_VERTICES[shape, face]]
        corners = np.full(count, CORNER_COUNTS[shape, face])
        self._blocks.append((np.full(count, shape), corners, coords))
        return first


def _corner_weights(pieces: list[Piece]) -> Array:
    """Return the pieces' corners as (n, 4, 4) weights of the face's vertices, padded with 0."""
    missing = 4 - len(pieces[0])
    return np.pad(np.array(pieces) / WHOLE, [(0, 0), (0, missing), (0, missing)])


def _nested_weights(split: FaceSplit, pieces: Array) -> Array:
    """Do as `_corner_weights`, for `pieces` of any depth, numbered as in `Faces.pieces`.

    `pieces` is overwritten.
    """
    steps, result = _corner_weights(list(split.pieces)), np.tile(np.eye(4), (len(pieces), 1, 1))
    while len(at := np.flatnonzero(pieces)):
        pieces[at], innermost = np.divmod(pieces[at] - 1, len(steps))
        result[at] = result[at] @ steps[innermost]
    return result
