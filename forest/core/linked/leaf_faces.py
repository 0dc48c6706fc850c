"""Each face between two leaves once, family by family."""

from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from forest.core.linked.face_adjacency import Across
from forest.core.linked.linked_forest import OUTSIDE, Hierarchy
from schemes.support.jit import inlined, kernel
from schemes.support.types import Array, Integer


class Interfaces(NamedTuple):
    """The first cell's whole face lies on a piece of the second's, numbered as in `Across`."""

    cells: Array
    faces: Array
    orientations: Array
    pieces: Array

    @staticmethod
    def empty(room: int, piece_type: DTypeLike) -> "Interfaces":
        """Arrays for a kernel to fill. Room that stays unused takes no memory."""
        return Interfaces(
            np.empty((room, 2), np.int64),
            np.empty((room, 2), np.int8),
            np.empty(room, np.int8),
            np.empty(room, piece_type),
        )

    def part(self, at: Array | slice) -> "Interfaces":
        """Some of the rows."""
        return Interfaces(*(column[at] for column in self))


def leaf_interfaces(hierarchy: Hierarchy) -> Interfaces:
    """The faces between leaves, and those on the boundary, where the second side is -1."""
    layout, across = hierarchy.layout, Across(hierarchy)
    tables, connection = layout.tables, layout.coarse.connection
    narrow = across.balanced and tables.piece_counts.max() < 127
    found = Interfaces.empty(
        hierarchy.leaf_count * tables.most_faces, np.int8 if narrow else np.int64
    )
    count = _in_families(
        hierarchy.children, hierarchy.states, across.references, across.meetings, across.pieces,
        tables.face_counts, tables.piece_counts, tables.sibling_counts, tables.siblings,
        tables.onto, tables.behind, across.balanced, *found,
    )  # fmt: skip

    trees, faces = np.nonzero(
        (hierarchy.roots < 0)[:, None]
        & (np.arange(connection.trees.shape[1]) < tables.face_counts[layout.root_states, None])
    )
    others, duals, turns = (table[trees, faces] for table in connection[:3])
    is_first = (trees < others) | (trees == others) & (faces < duals)
    kept = (others < 0) | is_first & (hierarchy.roots[others] < 0)
    rows = slice(count, count + int(kept.sum()))
    beyond = np.where(others < 0, -1, ~hierarchy.roots[others])
    found.cells[rows] = np.column_stack([~hierarchy.roots[trees], beyond])[kept]
    found.faces[rows] = np.column_stack([faces, duals])[kept]
    found.orientations[rows], found.pieces[rows] = turns[kept], 0
    return found.part(slice(rows.stop))


@inlined
def _put(
    at: int, first: int, face: Integer, second: int, meeting: Integer, piece: int,
    cells: Array, faces: Array, orientations: Array, pieces: Array,
) -> None:  # fmt: skip
    row = np.uint64(at)
    cells[row, 0], cells[row, 1] = ~first, ~second
    faces[row, 0], faces[row, 1] = face, meeting >> 3 & 7
    orientations[row], pieces[row] = meeting & 7, piece


@kernel
def _in_families(
    children: Array, states: Array, references: Array, meetings: Array, outer_pieces: Array,
    face_counts: Array, piece_counts: Array, sibling_counts: Array, siblings: Array,
    onto: Array, behind: Array, balanced: bool,
    cells: Array, faces: Array, orientations: Array, pieces: Array,
) -> int:  # fmt: skip
    """Every candidate is written, and counted only if it is real, which saves the branches.

    A leaf that meets an inner cell is skipped: that cell's children report it.
    """
    count = 0
    for row in range(len(children)):
        state = states[row]
        for pair in range(sibling_counts[state]):
            own, meeting = siblings[state, pair, 0], siblings[state, pair, 1]
            first, second = children[row, np.uint8(own >> 3)], children[row, np.uint8(meeting >> 6)]
            _put(count, first, own & 7, second, meeting, 0, cells, faces, orientations, pieces)
            count += (first & second) < 0
        for outer in range(face_counts[state]):
            holder, met = references[row, outer], meetings[row, outer]
            if holder >= 0 and (holder < row or (holder == row and met >> 3 < outer)):
                continue
            size, dual, turn = piece_counts[state, outer], np.uint8(met >> 3), np.uint8(met & 7)
            if holder >= 0:
                theirs = np.uint64(holder)
                their_state = states[theirs]
                for number in range(size):
                    own = np.uint16(behind[state, outer, np.uint64(8 * number)])
                    digit, face = np.uint8(own >> 6), np.uint8(own >> 3 & 7)
                    piece = np.uint16(onto[state, digit, face, turn])
                    meeting = np.uint16(behind[their_state, dual, piece])
                    first, second = children[row, digit], children[theirs, np.uint8(meeting >> 6)]
                    _put(count, first, face, second, meeting, 0, cells, faces, orientations, pieces)
                    count += (first & second) < 0
                continue
            # In a balanced forest, reading the pieces would only fetch pages of zeros.
            above = 0 if balanced else outer_pieces[row, outer] * size
            for number in range(size):
                own = np.uint16(behind[state, outer, np.uint64(8 * number)])
                digit, face = np.uint8(own >> 6), np.uint8(own >> 3 & 7)
                first, piece = children[row, digit], np.uint16(onto[state, digit, face, turn])
                part = (above + 1 + (piece >> 3)) * (size > 1)
                _put(count, first, face, holder, met & 56 | piece & 7, part,
                     cells, faces, orientations, pieces)  # fmt: skip
                if holder == OUTSIDE:
                    cells[count, 1] = faces[count, 1] = orientations[count] = -1
                    pieces[count] = 0
                count += first < 0
    return count
