"""The faces of a transitioned forest's cells, from those of its leaves."""

from __future__ import annotations

import numpy as np

from forest.core.forest import Forest
from forest.core.ghosts import Ghosts
from forest.core.keyed.element_arrays import SortedElements
from forest.core.linked.leaf_faces import FaceRows
from schemes.reference.shapes import MOST_FACES
from schemes.support.jit import kernel
from schemes.support.types import Array
from schemes.transition.contacts import COMPOSE, INVERSE


def subelement_faces(grid: Forest, ghosts: Ghosts, between_leaves: FaceRows) -> FaceRows:
    """Cut each face between leaves as its transition cells do, and add the faces inside those.

    Ghost leaves follow the forest's own, and so do their cells.
    """
    layout, contacts, own = grid._layout, grid._layout.contacts, len(grid._leaves)
    patterns = np.empty(own + len(ghosts._leaves), np.uint16)
    ghost_leaves = SortedElements.of(ghosts._leaves, len(layout.coarse))
    for leaves, types, out in [
        (grid._leaves, grid._types_of(slice(None)), patterns[:own]),
        (ghost_leaves, ghosts._leaf_types, patterns[own:]),
    ]:
        for group, at in layout.stretches(leaves):
            first = contacts.first_patterns[layout.groups.index(group)]
            own_types = layout.scheme_types(types[at])
            out[at] = group.transition._element_pattern(leaves.keys[at], own_types) + first
    first_cells = grid._first_cells
    if len(ghosts):
        first_cells = np.append(first_cells, len(grid) + ghosts._first_cells[1:])
    found = FaceRows.empty(first_cells[-1] * MOST_FACES, between_leaves.pieces.dtype)
    count = _cut(
        *between_leaves, patterns, first_cells, contacts.at_face, contacts.counts,
        contacts.splits, contacts.turns, COMPOSE.view(np.uint8), INVERSE.astype(np.uint8), *found,
    )  # fmt: skip
    count = _inside(count, patterns[:own], first_cells, contacts.inner, contacts.starts, *found)
    return found.select(slice(count))


@kernel
def _cut(
    leaves: Array, leaf_faces: Array, leaf_orientations: Array, leaf_pieces: Array,
    patterns: Array, first_cells: Array, at_face: Array, counts: Array, splits: Array,
    turns: Array, compose: Array, inverse: Array,
    cells: Array, faces: Array, orientations: Array, pieces: Array,
) -> int:  # fmt: skip
    at = np.uint64(0)
    for row in range(len(leaves)):
        leaf, face = np.uint64(leaves[row, 0]), np.uint8(leaf_faces[row, 0])
        pattern = patterns[leaf]
        for entry in range(counts[pattern, face]):
            cells[at, 0] = first_cells[leaf] + at_face[pattern, face, entry, 1]
            faces[at, 0], pieces[at] = at_face[pattern, face, entry, 2], 0
            if leaves[row, 1] < 0:
                cells[at, 1] = faces[at, 1] = orientations[at] = -1
                at += np.uint64(1)
                continue
            other, dual = np.uint64(leaves[row, 1]), np.uint8(leaf_faces[row, 1])
            theirs, match = patterns[other], np.uint64(0)
            wanted, turn = np.int64(leaf_pieces[row]), np.uint8(leaf_orientations[row])
            if counts[theirs, dual] > 1:
                if wanted == 0:
                    kind, piece = splits[pattern, face], at_face[pattern, face, entry, 0]
                    wanted = np.int64(turns[kind, turn, piece, 0])
                    turn = np.uint8(turns[kind, turn, piece, 1])
                for candidate in range(counts[theirs, dual]):
                    if at_face[theirs, dual, candidate, 0] == wanted:
                        match = np.uint64(candidate)
            corners = np.uint8(at_face[pattern, face, entry, 4])
            turn = compose[corners, np.uint8(at_face[pattern, face, entry, 3]), turn]
            back = inverse[corners, np.uint8(at_face[theirs, dual, match, 3])]
            cells[at, 1] = first_cells[other] + at_face[theirs, dual, match, 1]
            faces[at, 1] = at_face[theirs, dual, match, 2]
            orientations[at] = compose[corners, turn, back]
            at += np.uint64(1)
    return int(np.int64(at))


@kernel
def _inside(
    count: int, patterns: Array, first_cells: Array, inner: Array, starts: Array,
    cells: Array, faces: Array, orientations: Array, pieces: Array,
) -> int:  # fmt: skip
    for leaf in range(len(patterns)):
        first = first_cells[leaf]
        for entry in range(starts[patterns[leaf]], starts[patterns[leaf] + 1]):
            at, row = np.uint64(count), np.uint64(entry)
            cells[at, 0], cells[at, 1] = first + inner[row, 0], first + inner[row, 2]
            faces[at, 0], faces[at, 1] = inner[row, 1], inner[row, 3]
            orientations[at], pieces[at] = inner[row, 4], inner[row, 5]
            count += 1
    return count
