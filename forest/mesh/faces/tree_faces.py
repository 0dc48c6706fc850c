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
    """The face of its tree in which each cell's face lies, or -1."""
    layout, result = cells.layout, np.full(len(cells), -1)
    rows, elements = np.arange(len(cells)), cells.leaves
    if cells.types is not None:
        keys, faces, _ = cells.ask("element_outer_face", faces)
        rows = np.flatnonzero(keys >= 0)
        elements, faces = ElementList(elements.trees, keys)[rows], faces[rows]
    ends = layout.ask("element_face_neighbor", elements, faces)[0] < 0
    result[rows[ends]] = layout.ask("element_to_tree_face", elements[ends], faces[ends])[0]
    return result


def tagged_faces(grid: Cells) -> tuple[Array, Array, Array]:
    """The cell, face and tag of each tagged face; from one side only, unless on a seam."""
    coarse, batch = grid._layout.coarse, grid._listed()
    trees, duals, _, periodic = coarse._connection
    own = np.arange(trees.size).reshape(trees.shape)
    is_first = (trees < 0) | periodic | (own < trees * np.int64(trees.shape[1]) + duals)
    tags = np.pad(coarse.face_tags * is_first, [(0, 0), (0, 1)])
    candidates, found = np.flatnonzero(tags.any(axis=1).take(batch.leaves.trees)), []
    for start in range(0, len(candidates) + 1, _CHUNK):
        cells = candidates[start : start + _CHUNK]
        rows, faces = expand_counts(FACE_COUNTS.take(batch[cells].shapes()))
        part = batch[cells[rows]]
        numbers = tags[part.leaves.trees, tree_faces(part, faces)]
        at = np.flatnonzero(numbers)
        found.append((cells[rows[at]], faces[at], numbers[at]))
    cells, faces, numbers = map(np.concatenate, zip(*found, strict=True))
    return cells, faces, numbers
