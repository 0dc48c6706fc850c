"""Which faces of cells lie in the faces of their trees."""

from __future__ import annotations

import numpy as np

from forest.core.cells.cells import Cells
from forest.core.keyed import CellList, ElementList
from schemes.reference.shapes import FACE_COUNTS, MOST_FACES
from schemes.support import Array, expand_counts, runs_from

_CHUNK = 1 << 14


def tree_faces(cells: CellList, faces: Array) -> Array:
    """Return the face of its tree in which face `faces[i]` of each cell i lies, or -1."""
    layout, result = cells.layout, np.full(len(cells), -1)
    rows, elements = np.arange(len(cells)), cells.leaves
    if cells.types is not None:
        keys, faces, _ = cells.ask_cut(lambda c: c.scheme.element_outer_face, faces)
        rows = np.flatnonzero(keys >= 0)
        elements, faces = ElementList(elements.trees, keys)[rows], faces[rows]
    ask = layout.elements.ask
    at = ask(lambda s: s.element_face_neighbor, elements, faces)[0] < 0
    result[rows[at]] = ask(lambda s: s.element_to_tree_face, elements[at], faces[at])[0]
    return result


def within_tree_faces(grid: Cells, trees: Array, faces: Array) -> tuple[Array, Array, Array]:
    """List the faces of cells that lie in face `faces[i]` of the tree `trees[i]`, for any i.

    Return the cell, its local face and i, sorted in that order.
    """
    listed, wanted = grid.internal.listed(), trees * np.int64(MOST_FACES + 1) + faces
    order = np.argsort(wanted, kind="stable")
    wanted = wanted[order]
    candidates, found = _at_tree_faces(listed, trees), []
    for start in range(0, len(candidates) + 1, _CHUNK):
        cells = candidates[start : start + _CHUNK]
        rows, local_faces = expand_counts(FACE_COUNTS.take(listed[cells].shapes()))
        part = listed[cells[rows]]
        # A face inside its tree gets the code before that of face 0, which no face has.
        codes = part.leaves.trees * np.int64(MOST_FACES + 1) + tree_faces(part, local_faces)
        firsts = wanted.searchsorted(codes)
        at, numbers = expand_counts(wanted.searchsorted(codes, "right") - firsts)
        found.append((cells[rows[at]], local_faces[at], order[firsts[at] + numbers]))
    cells, local_faces, indices = map(np.concatenate, zip(*found, strict=True))
    return cells, local_faces, indices


def _at_tree_faces(cells: CellList, trees: Array) -> Array:
    """Return the indices of the `cells` whose leaves lie at a face of one of these `trees`."""
    starts = cells.leaves.run_starts()
    sizes = np.diff(starts, append=len(cells))
    kept = np.flatnonzero(np.isin(cells.leaves.trees.take(starts), trees, kind="table"))
    leaves, is_outer = cells.leaves[starts[kept]], np.zeros(len(kept), bool)
    lasts = cells.layout.elements.ask(lambda s: s.element_num_faces, leaves) - 1
    for face in range(lasts.max(initial=-1) + 1):
        faces = np.minimum(lasts, face)
        is_outer |= (
            cells.layout.elements.ask(lambda s: s.element_face_neighbor, leaves, faces)[0] < 0
        )
    return runs_from(starts[kept[is_outer]], sizes[kept[is_outer]])
