"""The cells that each format has at each order."""

from __future__ import annotations

from functools import partial

import numpy as np

from forest.core.forest import Forest
from forest.io.raw.node_orders import VTK_MIDDLES
from schemes.reference.lattice_orders import (
    Listing,
    gmsh_lattice,
    lattice_of_words,
    legacy_vtk_lattice,
    vtk_lattice,
)
from schemes.reference.shapes import PYRAMID, SHAPES, Shape
from schemes.support import Array, ForestError

#: By number of nodes and dimension, VTK's types of first and second order.
_VTK_TYPES = {
    1: {2: 3, 3: 21},
    2: {3: 5, 4: 9, 6: 22, 8: 23, 9: 28},
    3: {4: 10, 8: 12, 6: 13, 5: 14, 10: 24, 20: 25, 15: 26, 13: 27, 27: 29, 18: 32},
}
#: VTK's Lagrange cells follow each other as the shapes do.
_LAGRANGE_LINE = 68


def has_pyramids(grid: Forest) -> bool:
    """Say whether any rank has a pyramid. Collective."""
    return grid.internal.ranks.any((grid.internal.listed().shapes() == PYRAMID.code).any())


def listing_for(suffix: str, order: int, with_pyramids: bool) -> Listing:
    """Return how the format of this `suffix` lists the nodes of `order`, or raise if it cannot."""
    if suffix == ".msh" or order == 1:
        return gmsh_lattice
    if order == 2:
        # These pyramids have no node amid their base, so their neighbours must have none there.
        return partial(_second_order, is_complete=suffix != ".inp" and not with_pyramids)
    if suffix in (".inp", ".xdmf"):
        raise ForestError(f"a {suffix} file has no cells of order {order}: write .msh or .vtu")
    if with_pyramids:
        raise ForestError(
            f"VTK has no pyramids of order {order}: take order 2, or write .msh or simplices"
        )
    return legacy_vtk_lattice if suffix == ".vtk" else vtk_lattice


def vtk_types(shapes: Array, offsets: Array, order: int) -> Array:
    """Return VTK's type of each cell, given the shapes' codes and where the cells' nodes start."""
    table, sizes = np.zeros(len(SHAPES), np.uint8), np.zeros(len(SHAPES), np.int64)
    sizes[shapes] = np.diff(offsets)
    for shape in (SHAPES[code] for code in np.flatnonzero(sizes)):
        is_lagrange = order > 2
        table[shape.code] = (
            _LAGRANGE_LINE + shape.code if is_lagrange else _VTK_TYPES[shape.dim][sizes[shape.code]]
        )
    return table.take(shapes)


def _second_order(shape: Shape, _: int, is_complete: bool) -> Array:
    counts = [count for own, count in VTK_MIDDLES if own is shape]
    count = max(counts) if is_complete and shape is not PYRAMID else min(counts)
    return lattice_of_words(shape, VTK_MIDDLES[shape, count])
