"""The elements of one level that touch given ones, whether the forest has them or not."""

from __future__ import annotations

import numpy as np

from forest.core.keyed.element_arrays import ElementList, SortedElements
from forest.core.keyed.layout import Layout
from forest.core.keyed.tree_crossing import same_level_neighbors
from schemes.reference.orientation import MOST_ORIENTATIONS, permutations
from schemes.reference.shapes import MOST_VERTICES, VERTEX_COUNTS
from schemes.spatial.face_measures import CORNER_COUNTS, FACE_VERTICES
from schemes.support import Array, expand_counts


def _permutation_table(corners: int) -> Array:
    """Return [orientation, vertex] for a face of so many `corners`, repeated to the full size."""
    rows = [np.resize(permutation, 4) for permutation in permutations(max(corners, 1))]
    return np.resize(rows, (MOST_ORIENTATIONS, 4))


#: [a face's number of corners, orientation, index on the face] the index on the dual face.
_PERMUTATIONS = np.array([_permutation_table(corners) for corners in range(5)])
#: [shape, vertex, face, index] whether the face has that vertex at that index.
_IS_AT = (FACE_VERTICES[:, None] == np.arange(MOST_VERTICES)[:, None, None]) & (
    np.arange(4) < CORNER_COUNTS[:, None, :, None]
)
#: [shape, vertex, face] the vertex's index on that face, or -1.
_INDEX_ON_FACE = np.where(_IS_AT.any(axis=3), _IS_AT.argmax(axis=3), -1)


def touching(layout: Layout, cells: ElementList) -> ElementList:
    """Return `cells` and all elements of their level that share a vertex with them, sorted.

    They are found by walking round each vertex, through the faces that hold it.
    """

    def shapes_of(elements: ElementList) -> Array:
        return layout.elements.ask(lambda s: s.element_shape, elements)

    rows, vertices = expand_counts(VERTEX_COUNTS.take(shapes_of(cells)))
    seen = fresh = _corners(cells[rows], vertices).sorted_unique()
    while len(fresh):
        elements = ElementList(fresh.trees // MOST_VERTICES, fresh.keys)
        shapes = shapes_of(elements)
        on_face = _INDEX_ON_FACE[shapes, fresh.trees % MOST_VERTICES]
        rows, faces = np.nonzero(on_face >= 0)
        others, duals, orientations = same_level_neighbors(layout, elements[rows], faces)
        counts = CORNER_COUNTS[shapes[rows], faces]
        on_face = _PERMUTATIONS[counts, orientations, on_face[rows, faces]]
        at = np.flatnonzero(others.trees >= 0)
        vertices = FACE_VERTICES[shapes_of(others[at]), duals[at], on_face[at]]
        reached = _corners(others[at], vertices)
        known = SortedElements.of(seen, MOST_VERTICES * len(layout.coarse))
        fresh = reached[known.find(reached) < 0].sorted_unique()
        seen = ElementList.join([seen, fresh]).sorted_unique()
    return ElementList(seen.trees // MOST_VERTICES, seen.keys).sorted_unique()


def _corners(cells: ElementList, vertices: Array) -> ElementList:
    """Pair each of `cells` with one of `vertices`, so that the pairs sort as elements do.

    A pair has the cell's key, and `tree * MOST_VERTICES + vertex` in place of its tree.
    """
    trees = (cells.trees * MOST_VERTICES + vertices).astype(cells.trees.dtype)
    return ElementList(trees, cells.keys)
