"""Each face between two leaves once, family by family."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from forest.core.linked.face_adjacency import FaceAdjacency, face_adjacency
from forest.core.linked.linked_forest import NO_ELEMENT, InnerElements, LinkedForest
from schemes.support import Array, Integer, helper, kernel
from schemes.tables.codes import (
    child_id_of,
    face_code,
    face_of,
    orientation_of,
    piece_code,
    piece_of,
)
from schemes.tables.face_links import FaceLinks, SiblingFaces


class FaceRows(NamedTuple):
    """A row for each face. The first cell's whole face lies on a piece of the second's."""

    #: (n, 2) the two cells, and which of its faces each has here. On the boundary the second is -1.
    cells: Array
    faces: Array
    #: (n,) how the first face lies on its piece, and that piece, numbered as in `FaceAdjacency`.
    orientations: Array
    pieces: Array

    @staticmethod
    def empty(room: int, piece_type: DTypeLike) -> FaceRows:
        """Make `room` rows for a kernel to fill. Rows that stay unused take no memory."""
        return FaceRows(
            np.empty((room, 2), np.int64),
            np.empty((room, 2), np.int8),
            np.empty(room, np.int8),
            np.empty(room, piece_type),
        )

    def select(self, at: Array | slice) -> FaceRows:
        """Return the rows `at`."""
        if isinstance(at, slice):
            return FaceRows(*(column[at] for column in self))
        return FaceRows(*(column.take(at, axis=0) for column in self))


def leaf_faces(linked: LinkedForest) -> FaceRows:
    """List the faces between the leaves of `linked`, and those on the boundary."""
    layout, (adjacency, is_balanced) = linked.layout, face_adjacency(linked)
    tables, inner, roots = layout.schemes.tables, linked.inner, linked.inner.roots
    is_narrow = is_balanced and tables.faces.piece_counts.max() < np.iinfo(np.int8).max
    piece_type = np.int8 if is_narrow else np.int64
    found = FaceRows.empty(linked.leaf_count * tables.most_faces, piece_type)
    count = _list_families(inner, adjacency, is_balanced, tables.faces, tables.siblings, found)

    # What is left are the faces of unrefined trees, against each other and on the boundary.
    connection = layout.topology.connection
    face_counts = tables.faces.face_counts[layout.schemes.root_states]
    is_face = np.arange(connection.trees.shape[1]) < face_counts[:, None]
    trees, faces = np.nonzero((roots < 0)[:, None] & is_face)
    others, duals, orientations = (table[trees, faces] for table in connection[:3])
    is_first = (trees < others) | (trees == others) & (faces < duals)
    kept = (others < 0) | is_first & (roots[others] < 0)
    rows = slice(count, count + int(kept.sum()))
    beyond = np.where(others < 0, -1, ~roots[others])
    found.cells[rows] = np.column_stack([~roots[trees], beyond])[kept]
    found.faces[rows] = np.column_stack([faces, duals])[kept]
    found.orientations[rows], found.pieces[rows] = orientations[kept], 0
    return found.select(slice(rows.stop))


@kernel
def _list_families(
    inner: InnerElements, adjacency: FaceAdjacency, is_balanced: bool,
    links: FaceLinks, siblings: SiblingFaces, found: FaceRows,
) -> int:  # fmt: skip
    """Fill `found` with the faces of the leaves that have a parent, and return their number.

    A leaf that meets an inner element is skipped, because that element's children list the face.
    Every candidate is written to the next free row, and counted only if it is real. That saves
    branches, and is safe because each face between siblings leaves one row of the room spare.
    """
    count = 0
    for row in range(len(inner.children)):
        count = _between_siblings(inner, siblings, found, count, row)
        for face in range(links.face_counts[inner.states[row]]):
            neighbor, code = adjacency.neighbors[row, face], np.int64(adjacency.codes[row, face])
            if neighbor < 0:
                # In a balanced forest, reading the pieces would only fetch pages of zeros.
                part = 0 if is_balanced else adjacency.pieces[row, face]
                count = _against_leaf(inner, links, found, count, row, face, neighbor, code, part)
            # Two families list the faces between them from one side only.
            elif neighbor > row or (neighbor == row and face_of(code) >= face):
                count = _against_family(inner, links, found, count, row, face, neighbor, code)
    return count


@helper
def _between_siblings(
    inner: InnerElements, siblings: SiblingFaces, found: FaceRows, count: int, row: int
) -> int:
    """List the faces between two children of `row` that are leaves, and return the new `count`."""
    state = inner.states[row]
    for number in range(siblings.counts[state]):
        ours = np.int64(siblings.codes[state, number, 0])
        code = np.int64(siblings.codes[state, number, 1])
        first, second = _child(inner, row, ours), _child(inner, row, code)
        _write(found, count, first, face_of(ours), second, code, 0)
        count += (first & second) < 0  # both are leaves
    return count


@helper
def _against_family(
    inner: InnerElements, links: FaceLinks, found: FaceRows, count: int,
    row: int, face: int, neighbor: int, code: Integer,
) -> int:  # fmt: skip
    """List the faces between children of `row` and of the inner element beyond its `face`."""
    state, their_state = inner.states[row], inner.states[np.uint64(neighbor)]
    for number in range(links.piece_counts[state, face]):
        ours, piece = _at_piece(links, state, face, number, code)
        other = np.int64(links.behind[their_state, face_of(code), np.uint64(piece)])
        first, second = _child(inner, row, ours), _child(inner, neighbor, other)
        _write(found, count, first, face_of(ours), second, other, 0)
        count += (first & second) < 0
    return count


@helper
def _against_leaf(
    inner: InnerElements, links: FaceLinks, found: FaceRows, count: int,
    row: int, face: int, neighbor: int, code: Integer, part: int,
) -> int:  # fmt: skip
    """List the faces of children of `row` on the boundary, or on `part` of a leaf's face."""
    state = inner.states[row]
    size = links.piece_counts[state, face]
    for number in range(size):
        ours, piece = _at_piece(links, state, face, number, code)
        first, other = _child(inner, row, ours), face_code(0, face_of(code), orientation_of(piece))
        smaller_part = (part * size + 1 + piece_of(piece)) * (size > 1)
        _write(found, count, first, face_of(ours), neighbor, other, smaller_part)
        if neighbor == NO_ELEMENT:
            found.cells[count, 1] = found.faces[count, 1] = found.orientations[count] = -1
            found.pieces[count] = 0
        count += first < 0
    return count


@helper
def _at_piece(
    links: FaceLinks, state: int, face: int, number: int, code: Integer
) -> tuple[Integer, Integer]:
    """Return the face code of the child on piece `number` of `face`, and the piece that it meets.

    `code` is the face code of what lies beyond `face`.
    """
    ours = np.int64(links.behind[state, face, np.uint64(piece_code(number, 0))])
    child_id = np.uint64(child_id_of(ours))
    return ours, np.int64(links.onto[state, child_id, face_of(ours), orientation_of(code)])


@helper
def _child(inner: InnerElements, row: int, code: Integer) -> int:
    """Return the element index of the child of `row` that a face `code` names."""
    return inner.children[np.uint64(row), np.uint64(child_id_of(code))]


@helper
def _write(
    found: FaceRows, at: int, first: int, face: Integer, second: int, code: Integer, piece: int
) -> None:
    """Write the row `at`: `face` of the leaf `first` meets `second` as the face `code` says."""
    row = np.uint64(at)
    found.cells[row, 0], found.cells[row, 1] = ~first, ~second
    found.faces[row, 0], found.faces[row, 1] = face, face_of(code)
    found.orientations[row], found.pieces[row] = orientation_of(code), piece
