"""What lies beyond each face of the inner elements, found from the roots down."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from forest.coarse.connection import Connection
from forest.core.linked.linked_forest import NO_ELEMENT, InnerElements, LinkedForest
from schemes.support import Array, Integer, helper, kernel
from schemes.tables.codes import (
    child_id_of,
    face_code,
    face_of,
    orientation_of,
    piece_of,
    without_child,
)
from schemes.tables.face_links import FaceLinks


class FaceAdjacency(NamedTuple):
    """The neighbours of inner elements, by [row, face].

    The neighbour is the element of the same level or, if there is none, the coarser leaf there.
    """

    #: Its element index, or `NO_ELEMENT`.
    neighbors: Array
    #: The face code of its face, without a child id.
    codes: Array
    #: Which part of that face this one is: 0 for all of it, and n p + 1 + i for piece i of the n
    #: into which part p is split.
    pieces: Array
    #: [leaf] the mask of its faces that hang: those that an inner element of its own level splits.
    hanging: Array


def face_adjacency(linked: LinkedForest) -> tuple[FaceAdjacency, bool]:
    """Find the neighbours in `linked`, and say whether it is balanced across faces."""
    connection, tables = linked.layout.topology.connection, linked.layout.schemes.tables
    shape = len(linked), tables.most_faces
    found = FaceAdjacency(
        neighbors=np.empty(shape, np.int32),
        codes=np.empty(shape, np.uint8),
        # In a balanced forest this stays zero, and so takes no memory.
        pieces=np.zeros(shape, np.int64),
        hanging=np.zeros(linked.leaf_count, np.uint8),
    )
    return found, _find_neighbors(linked.inner, connection, tables.faces, found)


@kernel
def _find_neighbors(
    inner: InnerElements, trees: Connection, links: FaceLinks, found: FaceAdjacency
) -> bool:
    """Fill `found`, and return whether no inner element has a coarser leaf for a neighbour.

    Invariant: rows are taken in order, so a parent's neighbours are known before its children's.
    """
    is_balanced = True
    for row in range(len(inner.parents)):
        parent, state = np.int64(inner.parents[row]), inner.states[row]
        for face in range(links.face_counts[state]):
            if parent < 0:
                neighbor, code, is_coarser = _beyond_root(inner, trees, ~parent, face)
            else:
                neighbor, code, is_coarser = _beyond_child(inner, links, found, row, face)
            found.neighbors[row, face], found.codes[row, face] = neighbor, without_child(code)
            if is_coarser:
                is_balanced = False
            elif NO_ELEMENT < neighbor < 0 and links.piece_counts[state, face] > 1:
                found.hanging[np.uint64(~neighbor)] |= 1 << face_of(code)
    return is_balanced


@helper
def _beyond_root(
    inner: InnerElements, trees: Connection, tree: Integer, face: int
) -> tuple[Integer, Integer, bool]:
    """Return the neighbour of the root of `tree`, its face code, and that it is not coarser."""
    other = trees.trees[tree, face]
    code = face_code(0, trees.faces[tree, face], trees.orientations[tree, face])
    return np.int64(inner.roots[other] if other >= 0 else NO_ELEMENT), code, False


@helper
def _beyond_child(
    inner: InnerElements, links: FaceLinks, found: FaceAdjacency, row: int, face: int
) -> tuple[Integer, Integer, bool]:
    """Return the neighbour of a `row` that is no root, its face code, and whether it is coarser.

    If it is, also write the piece of its face into `found`.
    """
    parent, child_id = np.uint64(inner.parents[row]), inner.child_ids[row]
    code = np.int64(links.within[inner.states[parent], child_id, face])
    if code >= 0:  # a sibling
        return np.int64(inner.children[parent, child_id_of(code)]), code, False

    # The face lies in the parent's, so the neighbour lies in the parent's neighbour there.
    parent_face = np.uint64(~code)
    holder = np.int64(found.neighbors[parent, parent_face])
    outer = np.int64(found.codes[parent, parent_face])
    if holder == NO_ELEMENT:
        return holder, code, False
    piece = np.int64(links.onto[inner.states[parent], child_id, face, orientation_of(outer)])
    if holder >= 0:
        code = np.int64(links.behind[inner.states[holder], face_of(outer), piece])
        return np.int64(inner.children[holder, child_id_of(code)]), code, False
    count = links.piece_counts[inner.states[row], face]
    if count > 1:
        found.pieces[row, face] = found.pieces[parent, parent_face] * count + 1 + piece_of(piece)
    return holder, face_code(0, face_of(outer), orientation_of(piece)), True
