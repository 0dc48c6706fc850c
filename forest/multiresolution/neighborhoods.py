"""The cells of one level that touch given ones, whether the forest has them or not."""

from __future__ import annotations

import numpy as np

from forest.core.keyed.element_arrays import ElementList, SortedElements
from forest.core.keyed.layout import Layout
from forest.core.keyed.tree_crossing import same_level_neighbors
from schemes.geometry.face_measures import CORNER_COUNTS, FACE_VERTICES
from schemes.reference.orientation import MOST_ORIENTATIONS, permutations
from schemes.reference.shapes import MOST_VERTICES, VERTEX_COUNTS
from schemes.support.runs import expand_counts

_PERMUTATIONS = np.array(
    [
        np.resize([np.resize(turn, 4) for turn in permutations(max(n, 1))], (MOST_ORIENTATIONS, 4))
        for n in range(5)
    ]
)
#: [shape, vertex, face] is the vertex's place on that face, or -1.
_IS_AT = (FACE_VERTICES[:, None] == np.arange(MOST_VERTICES)[:, None, None]) & (
    np.arange(4) < CORNER_COUNTS[:, None, :, None]
)
_PLACES = np.where(_IS_AT.any(axis=3), _IS_AT.argmax(axis=3), -1)


def touching(layout: Layout, cells: ElementList) -> ElementList:
    """The cells and all that share a vertex with them, found by walking round each vertex."""
    rows, vertices = expand_counts(VERTEX_COUNTS.take(layout.ask("element_shape", cells)))
    seen = fresh = _corners(cells[rows], vertices).sorted_unique()
    while len(fresh):
        own = ElementList(fresh.trees // MOST_VERTICES, fresh.keys)
        shapes = layout.ask("element_shape", own)
        places = _PLACES[shapes, fresh.trees % MOST_VERTICES]
        rows, faces = np.nonzero(places >= 0)
        others, duals, turns = same_level_neighbors(layout, own[rows], faces)
        places = _PERMUTATIONS[CORNER_COUNTS[shapes[rows], faces], turns, places[rows, faces]]
        at = np.flatnonzero(others.trees >= 0)
        vertices = FACE_VERTICES[layout.ask("element_shape", others[at]), duals[at], places[at]]
        reached = _corners(others[at], vertices)
        known = SortedElements.of(seen, MOST_VERTICES * len(layout.coarse))
        fresh = reached[known.find(reached) < 0].sorted_unique()
        seen = ElementList.join([seen, fresh]).sorted_unique()
    return ElementList(seen.trees // MOST_VERTICES, seen.keys).sorted_unique()


def _corners(cells: ElementList, vertices: np.ndarray) -> ElementList:
    """A vertex of each cell, kept in its tree's number so that the pairs sort as elements do."""
    return ElementList(
        (cells.trees * MOST_VERTICES + vertices).astype(cells.trees.dtype), cells.keys
    )
