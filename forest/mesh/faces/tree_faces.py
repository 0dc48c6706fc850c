"""Which faces of cells lie in the faces of their trees."""

from __future__ import annotations

import numpy as np

from forest.core.cells.cells import Cells
from forest.core.keyed.cell_list import CellList
from forest.core.keyed.element_arrays import ElementList
from schemes.reference.shapes import FACE_COUNTS
from schemes.support.runs import expand_counts
from schemes.support.types import Array

_CHUNK = 1 << 14


def tree_faces(cells: CellList, faces: Array) -> Array:
    """Return the face of its tree in which face `faces[i]` of each cell i lies, or -1."""
    layout, result = cells.layout, np.full(len(cells), -1)
    rows, elements = np.arange(len(cells)), cells.leaves
    if cells.types is not None:
        keys, faces, _ = cells.ask("element_outer_face", faces)
        rows = np.flatnonzero(keys >= 0)
        elements, faces = ElementList(elements.trees, keys)[rows], faces[rows]
    on_tree_face = layout.ask("element_face_neighbor", elements, faces)[0] < 0
    result[rows[on_tree_face]] = layout.ask(
        "element_to_tree_face", elements[on_tree_face], faces[on_tree_face]
    )[0]
    return result


def tagged_faces(grid: Cells) -> tuple[Array, Array, Array]:
    """Return the cell, the local face and the tag of each tagged face.

    A face between two trees is listed from one side only, unless it lies on a periodic seam.
    """
    coarse, listed = grid._layout.coarse, grid._listed()
    trees, duals, _, periodic = coarse._connection
    own = np.arange(trees.size).reshape(trees.shape)
    is_first = (trees < 0) | periodic | (own < trees * np.int64(trees.shape[1]) + duals)
    # The added column gives the tag 0 to faces for which `tree_faces` returns -1.
    tags = np.pad(np.where(is_first, coarse.face_tags, 0), [(0, 0), (0, 1)])
    candidates, found = np.flatnonzero(tags.any(axis=1).take(listed.leaves.trees)), []
    for start in range(0, len(candidates) + 1, _CHUNK):
        cells = candidates[start : start + _CHUNK]
        rows, faces = expand_counts(FACE_COUNTS.take(listed[cells].shapes()))
        part = listed[cells[rows]]
        numbers = tags[part.leaves.trees, tree_faces(part, faces)]
        at = np.flatnonzero(numbers)
        found.append((cells[rows[at]], faces[at], numbers[at]))
    cells, faces, numbers = map(np.concatenate, zip(*found, strict=True))
    return cells, faces, numbers
