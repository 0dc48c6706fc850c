"""The faces of a transitioned forest's cells, made from the faces between its leaves.

A *contact* is the face of a subelement that lies in a face of its leaf. A plain leaf counts as its
own single subelement. Each face between leaves gives a row for each contact on its first side, and
each transition cell adds its sibling faces.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from forest.core.forest import Forest
from forest.core.ghosts import Ghosts
from forest.core.keyed import SortedElements
from forest.core.linked.leaf_faces import FaceRows
from schemes.reference.shapes import MOST_FACES
from schemes.support import Array, Integer, helper, kernel
from schemes.transition.contacts import COMPOSE, INVERSE


class _Tables(NamedTuple):
    """What the kernels read of `JointContacts`, and the arithmetic of orientations."""

    #: [pattern, leaf's face, entry] the fields of a `_Contact`, and [pattern, face] their number.
    contacts: Array
    contact_counts: Array
    #: [pattern, leaf's face] the number of the way in which refining splits the face.
    splits: Array
    #: [split, orientation, piece] the piece that it meets on the other side, and the orientation.
    pieces_beyond: Array
    #: Rows with the fields of a `_SiblingFace`, and [pattern] where its rows start.
    siblings: Array
    sibling_starts: Array
    #: [corners, a, b] composes two orientations, and [corners, a] inverts one.
    compose: Array
    inverse: Array


class _Contact(NamedTuple):
    """A face of a subelement, which covers `piece` of its leaf's face in some `orientation`."""

    piece: int
    subelement: int
    face: int
    orientation: int
    corner_count: int


class _SiblingFace(NamedTuple):
    """A face between two subelements of one leaf, with the meanings of `FaceRows`."""

    first: int
    first_face: int
    second: int
    second_face: int
    orientation: int
    piece: int


def subelement_faces(grid: Forest, ghosts: Ghosts, between_leaves: FaceRows) -> FaceRows:
    """Cut the faces `between_leaves` as the transition cells do, and add the sibling faces.

    The leaves of `ghosts` are numbered after the forest's own, and so are their cells.
    """
    share = grid.internal
    joint, patterns = share.layout.mode.contacts, _leaf_patterns(grid, ghosts)
    tables = _Tables(
        contacts=joint.at_face,
        contact_counts=joint.counts,
        splits=joint.splits,
        pieces_beyond=joint.turns,
        siblings=joint.inner,
        sibling_starts=joint.starts,
        compose=COMPOSE.view(np.uint8),
        inverse=INVERSE.astype(np.uint8),
    )
    first_cells = share.first_cells
    if len(ghosts):
        first_cells = np.append(first_cells, len(grid) + ghosts.internal.first_cells[1:])
    found = FaceRows.empty(first_cells[-1] * MOST_FACES, between_leaves.pieces.dtype)
    count = _cut_leaf_faces(between_leaves, patterns, first_cells, tables, found)
    count = _add_sibling_faces(patterns[: len(share.leaves)], first_cells, tables, found, count)
    return found.select(slice(count))


def _leaf_patterns(grid: Forest, ghosts: Ghosts) -> Array:
    """Return the pattern of each leaf and then of each ghost leaf, numbered through all schemes."""
    share = grid.internal
    layout, local_count = share.layout, len(share.leaves)
    patterns = np.empty(local_count + len(ghosts.internal.leaves), np.uint16)
    ghost_leaves = SortedElements.of(ghosts.internal.leaves, len(layout.coarse))
    for leaves, types, out in [
        (share.leaves, share.types_of(slice(None)), patterns[:local_count]),
        (ghost_leaves, ghosts.internal.types, patterns[local_count:]),
    ]:
        for stand, at in layout.elements.stretches(leaves):
            first = layout.mode.contacts.first_patterns[stand.number]
            plain = layout.mode.scheme_types(types[at])
            out[at] = layout.mode.of(stand).patterns_of(leaves.keys[at], plain) + first
    return patterns


@kernel
def _cut_leaf_faces(
    between: FaceRows, patterns: Array, first_cells: Array, tables: _Tables, found: FaceRows
) -> int:
    """Fill `found` with a row for each contact on the first side of the faces `between` leaves.

    `patterns` and `first_cells` go by leaf. Return the number of rows.

    Precondition: the forest is transitioned, so each contact meets exactly one on the other side.
    """
    at = np.uint64(0)
    for row in range(len(between.cells)):
        leaf, face = np.uint64(between.cells[row, 0]), np.uint8(between.faces[row, 0])
        pattern = patterns[leaf]
        for entry in range(tables.contact_counts[pattern, face]):
            ours = _contact(tables, pattern, face, entry)
            found.cells[at, 0] = first_cells[leaf] + ours.subelement
            found.faces[at, 0], found.pieces[at] = ours.face, 0
            if between.cells[row, 1] < 0:  # the boundary
                found.cells[at, 1] = found.faces[at, 1] = found.orientations[at] = -1
            else:
                other = np.uint64(between.cells[row, 1])
                theirs, orientation = _beyond(tables, between, row, ours, pattern, patterns[other])
                found.cells[at, 1] = first_cells[other] + theirs.subelement
                found.faces[at, 1] = theirs.face
                found.orientations[at] = _orientation_between(tables, ours, theirs, orientation)
            at += np.uint64(1)
    return int(np.int64(at))


@kernel
def _add_sibling_faces(
    patterns: Array, first_cells: Array, tables: _Tables, found: FaceRows, count: int
) -> int:
    """Append the faces inside each leaf to the `count` rows of `found`. Return the new count."""
    starts = tables.sibling_starts
    for leaf in range(len(patterns)):
        first_cell = first_cells[leaf]
        for entry in range(starts[patterns[leaf]], starts[patterns[leaf] + 1]):
            at, face = np.uint64(count), _sibling_face(tables, np.uint64(entry))
            found.cells[at, 0], found.faces[at, 0] = first_cell + face.first, face.first_face
            found.cells[at, 1], found.faces[at, 1] = first_cell + face.second, face.second_face
            found.orientations[at], found.pieces[at] = face.orientation, face.piece
            count += 1
    return count


@helper
def _beyond(
    tables: _Tables, between: FaceRows, row: int, ours: _Contact, pattern: int, their_pattern: int
) -> tuple[_Contact, Integer]:
    """Find the contact that `ours` meets beyond the face `row` of those `between` leaves.

    The two leaves have `pattern` and `their_pattern`. Also return the orientation in which the
    pieces under the two contacts meet.
    """
    dual, match = np.uint8(between.faces[row, 1]), np.uint64(0)
    piece, orientation = np.int64(between.pieces[row]), np.uint8(between.orientations[row])
    if tables.contact_counts[their_pattern, dual] > 1:
        # A finer leaf knows which piece it lies on. Leaves of one level both cut the face alike.
        if piece == 0:
            split = tables.splits[pattern, np.uint8(between.faces[row, 0])]
            piece = np.int64(tables.pieces_beyond[split, orientation, ours.piece, 0])
            orientation = np.uint8(tables.pieces_beyond[split, orientation, ours.piece, 1])
        for entry in range(tables.contact_counts[their_pattern, dual]):
            if _contact(tables, their_pattern, dual, entry).piece == piece:
                match = np.uint64(entry)
    return _contact(tables, their_pattern, dual, match), orientation


@helper
def _orientation_between(
    tables: _Tables, ours: _Contact, theirs: _Contact, of_pieces: Integer
) -> Integer:
    """Return the orientation in which two contacts meet, given that `of_pieces` under them."""
    corners = np.uint8(ours.corner_count)
    to_their_piece = tables.compose[corners, np.uint8(ours.orientation), of_pieces]
    to_their_face = tables.inverse[corners, np.uint8(theirs.orientation)]
    return tables.compose[corners, to_their_piece, to_their_face]


@helper
def _contact(tables: _Tables, pattern: Integer, face: Integer, entry: Integer) -> _Contact:
    """Read contact number `entry` on `face` of a leaf with `pattern`."""
    fields = tables.contacts[pattern, face, entry]
    return _Contact(fields[0], fields[1], fields[2], fields[3], fields[4])


@helper
def _sibling_face(tables: _Tables, entry: Integer) -> _SiblingFace:
    """Read the row `entry` of the sibling faces."""
    fields = tables.siblings[entry]
    return _SiblingFace(fields[0], fields[1], fields[2], fields[3], fields[4], fields[5])
