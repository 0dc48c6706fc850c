"""The neighbours of elements on their own level, across the faces of trees too."""

from __future__ import annotations

import numpy as np

from forest.core.keyed.element_arrays import ElementList
from forest.core.keyed.element_calls import Selection
from forest.core.keyed.layout import Layout
from schemes import FaceElements, Neighbors
from schemes.support import Array


def same_level_neighbors(
    layout: Layout, elements: ElementList, faces: Array, across_seams: bool = True
) -> tuple[ElementList, Array, Array]:
    """Return the elements of the same level beyond `faces`, their dual faces and orientations.

    On the domain's boundary all are -1, the tree too. Without `across_seams`, periodic seams count
    as boundary.
    """
    keys, duals, orientations = layout.elements.ask(
        lambda s: s.element_face_neighbor, elements, faces
    )
    trees = elements.trees.copy()
    leaving = np.flatnonzero(keys < 0)
    if len(leaving):
        trees[leaving] = -1
        rows, next_trees, found = _cross(layout, elements[leaving], faces[leaving], across_seams)
        rows = leaving[rows]
        trees[rows] = next_trees
        keys[rows], duals[rows], orientations[rows] = found
    return ElementList(trees, keys), duals, orientations


def _cross(
    layout: Layout, elements: ElementList, faces: Array, across_seams: bool
) -> tuple[Array, Array, Neighbors]:
    """Find the neighbours of `elements` whose `faces` lie on faces of their trees.

    Each is taken onto its tree's face, renumbered as the next tree sees that face, and taken into
    that tree. Return the indices of the elements that have a next tree, those trees, and the
    neighbours in them.
    """
    connection = layout.topology.connection
    on_face = FaceElements(*layout.elements.ask(lambda s: s.element_to_tree_face, elements, faces))
    links = elements.trees * np.int64(connection.trees.shape[1]) + on_face.tree_faces
    is_open = across_seams | ~connection.periodic.take(links)
    rows = np.flatnonzero((connection.trees.take(links) >= 0) & is_open)
    links, on_face = links[rows], _part(on_face, rows)
    orientations, next_trees = connection.orientations.take(links), connection.trees.take(links)
    _, keys, face_orientations = layout.elements.gather(
        elements.trees[rows],
        lambda stand, at: stand.scheme.element_turn_face(_part(on_face, at), orientations[at]),
    )
    turned = FaceElements(connection.faces.take(links), keys, face_orientations)
    found = layout.elements.gather(
        next_trees, lambda stand, at: stand.scheme.element_from_tree_face(_part(turned, at))
    )
    return rows, next_trees, found


def _part(elements: FaceElements, at: Selection) -> FaceElements:
    """Return the rows `at` of `elements`."""
    return FaceElements(*(column[at] for column in elements))
