"""Which cells of a layered forest lie right above each other."""

from __future__ import annotations

import numpy as np

from forest.core.keyed.cell_list import CellList
from schemes.reference.orientation import PADDED_PERMUTATIONS
from schemes.support import Array

#: Places in a tree are rounded to so many bits, which tells the deepest cells apart.
_BITS = 40


def column_numbers(cells: CellList, is_layered: Array) -> Array:
    """Give the columns of the `cells` in a mask numbers, as they are met. Others get -1.

    Cells are in one column if they have the same stack and level, and their centres lie over the
    same point of its base. That holds for subelements too, however their trees are turned.
    """
    result, rows = np.full(len(cells), -1), np.flatnonzero(is_layered)
    stacks, cells = cells.layout.schemes.stacks, cells[rows]
    if stacks is None or not len(rows):
        return result
    trees, places = cells.leaves.trees, np.zeros((len(rows), 2))
    for stand, at in cells.layout.elements.each(trees):
        shape = stand.block.shape
        half, zeros = len(shape.vertices) // 2, 0 * trees[at]
        centres = cells.call(stand, at, lambda s: s.element_centers, shape.coords[None], zeros)
        centres[:, shape.dim - 1] = 0
        images = PADDED_PERMUTATIONS[half, stacks.to_base[trees[at]], :half]
        weights = shape.weights(centres)[:, :half]
        places[at] = np.einsum("nv,nvx->nx", weights, shape.coords[images, :2])
    levels = cells.layout.elements.levels(cells.leaves)
    names = [*np.rint(np.ldexp(places.T, _BITS)), levels, stacks.bases[trees]]
    order = np.lexsort(names)
    is_new = np.append(True, np.any([np.diff(name[order]) != 0 for name in names], axis=0))
    result[rows[order]] = np.argsort(np.argsort(order[is_new]))[np.cumsum(is_new) - 1]
    return result
