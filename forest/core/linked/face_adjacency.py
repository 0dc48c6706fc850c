"""What lies across each face of the inner cells, from the roots down."""

import numpy as np

from forest.core.linked.linked_forest import OUTSIDE, Hierarchy
from schemes.support.jit import kernel
from schemes.support.types import Array


class Across:
    """By [row, face]: the cell of the same level or, if there is none, the leaf that holds it.

    references
        that cell, or `OUTSIDE`
    meetings
        its face * 8 + the orientation
    pieces
        which part of that face this is: 0 for all of it, and n p + 1 + i for piece i of the n
        into which part p is split
    """

    def __init__(self, hierarchy: Hierarchy) -> None:
        layout, tables = hierarchy.layout, hierarchy.layout.tables
        shape, connection = (len(hierarchy), tables.most_faces), layout.coarse.connection
        self.references, self.meetings = np.empty(shape, np.int32), np.empty(shape, np.uint8)
        # In a balanced forest this stays zero, and so takes no memory.
        self.pieces = np.zeros(shape, np.int64)
        #: For each leaf, a mask of its faces that an inner cell of its own level cuts.
        self.hanging = np.zeros(hierarchy.leaf_count, np.uint8)
        #: Whether no leaf is coarser than an inner cell across its face.
        self.balanced = _look_across(
            hierarchy.roots, hierarchy.parents, hierarchy.digits, hierarchy.states,
            hierarchy.children, connection.trees, connection.faces, connection.orientations,
            tables.face_counts, tables.piece_counts, tables.links, tables.onto, tables.behind,
            self.references, self.meetings, self.pieces, self.hanging,
        )  # fmt: skip


@kernel
def _look_across(
    roots: Array, parents: Array, digits: Array, states: Array, children: Array,
    next_trees: Array, next_faces: Array, turns: Array,
    face_counts: Array, piece_counts: Array, links: Array, onto: Array, behind: Array,
    references: Array, meetings: Array, pieces: Array, hanging: Array,
) -> bool:  # fmt: skip
    balanced = True
    for row in range(len(parents)):
        parent, digit, own = parents[row], digits[row], states[row]
        for face in range(face_counts[own]):
            level_with = True
            if parent < 0:
                tree = next_trees[~parent, face]
                other = roots[tree] if tree >= 0 else OUTSIDE
                meeting = np.int64(next_faces[~parent, face]) * 8 + turns[~parent, face]
            else:
                above = np.uint64(parent)
                state = states[above]
                meeting, holder = np.int64(links[state, digit, face]), np.int64(parent)
                if meeting < 0:
                    outer = np.uint64(~meeting)
                    holder, met = references[above, outer], meetings[above, outer]
                    piece = np.uint16(onto[state, digit, face, np.uint8(met & 7)])
                    if holder >= 0:
                        meeting = behind[states[np.uint64(holder)], np.uint8(met >> 3), piece]
                    elif holder != OUTSIDE:
                        meeting, balanced = np.int64(met & 56) | np.int64(piece) & 7, False
                        count = piece_counts[own, face]
                        if count > 1:
                            pieces[row, face] = pieces[above, outer] * count + 1 + (piece >> 3)
                level_with, other = bool(holder >= 0), holder
                if level_with:
                    other = children[np.uint64(holder), np.uint64(meeting >> 6)]
            references[row, face], meetings[row, face] = other, meeting & 63
            if level_with and OUTSIDE < other < 0 and piece_counts[own, face] > 1:
                hanging[np.uint64(~other)] |= 1 << (meeting >> 3 & 7)
    return balanced
