"""The cells that each format has at each order."""

from __future__ import annotations

from functools import partial

import numpy as np

from forest.io.raw.node_orders import VTK_MIDDLES
from schemes.reference import lattice_orders
from schemes.reference.lattice_orders import Listing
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


def listing_for(order: int, has_pyramids: bool, is_legacy: bool = False) -> Listing:
    """Return how VTK lists the nodes of `order`, or raise if it cannot. XDMF does alike."""
    if order == 1:
        return lattice_orders.gmsh_lattice
    if order == 2:
        # These pyramids have no node amid their base, so their neighbours must have none there.
        return partial(second_order, is_complete=not has_pyramids)
    if has_pyramids:
        raise ForestError(
            f"VTK has no pyramids of order {order}: take order 2, or write .msh or simplices"
        )
    return lattice_orders.legacy_vtk_lattice if is_legacy else lattice_orders.vtk_lattice


def vtk_types(shapes: Array, offsets: Array, order: int) -> Array:
    """Return VTK's type of each cell, given the shapes' codes and where the cells' nodes start."""
    table, sizes = np.zeros(len(SHAPES), np.uint8), np.zeros(len(SHAPES), np.int64)
    sizes[shapes] = np.diff(offsets)
    for code in np.flatnonzero(sizes):
        types = _VTK_TYPES[SHAPES[code].dim]
        table[code] = _LAGRANGE_LINE + code if order > 2 else types[sizes[code]]
    return table.take(shapes)


def second_order(shape: Shape, _: int, is_complete: bool = False) -> Array:
    """List the nodes of a second-order cell: all of them, or those on its edges alone."""
    counts = [count for listed, count in VTK_MIDDLES if listed is shape]
    count = max(counts) if is_complete and shape is not PYRAMID else min(counts)
    return lattice_orders.lattice_of_words(shape, VTK_MIDDLES[shape, count])
