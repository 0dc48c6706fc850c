"""The orders in which Gmsh and VTK list the equally spaced nodes of a cell of any order.

Each function returns (nodes, 3) points of the lattice of `lagrange`. The corners come first, and
are numbered as in `Shape.file_order`.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

import numpy as np

from schemes.reference.lagrange import inner_lattice
from schemes.reference.shapes import HEX, LINE, PRISM, PYRAMID, QUAD, TET, TRI, Shape, shape_with
from schemes.support import Array

#: A function from a shape and an order to lattice points.
Listing = Callable[[Shape, int], Array]

#: The edges and then the faces of each shape, each word giving the corners of one.
_GMSH_SIDES = {
    LINE: "",
    TRI: "01 12 20",
    QUAD: "01 12 23 30",
    TET: "01 12 20 30 32 31 021 013 032 312",
    HEX: "01 03 04 12 15 23 26 37 45 47 56 67 0321 0154 0473 1265 2376 4567",
    PRISM: "01 02 03 12 14 25 34 35 45 021 345 0143 0352 1254",
    PYRAMID: "01 03 04 12 14 23 24 34 014 304 124 234 0321",
}
_VTK_SIDES = {
    LINE: "",
    TRI: "01 12 20",
    QUAD: "01 12 32 03",
    TET: "01 12 20 03 13 23 013 231 032 021",
    HEX: "01 12 32 03 45 56 76 47 04 15 26 37 0374 1265 0154 3267 0123 4567",
    PRISM: "01 12 20 34 45 53 03 14 25 012 345 0143 1254 2035",
}
#: By how much the order of the cell of inner nodes is lower than the cell's.
_SHRINKING = {TRI: 3, QUAD: 2, TET: 4, HEX: 2, PYRAMID: 3}


@cache
def gmsh_lattice(shape: Shape, order: int) -> Array:
    """List a complete cell's nodes. An incomplete one has those up to the last on an edge."""
    return _listed(shape, order, _GMSH_SIDES[shape], _gmsh_inner)


@cache
def vtk_lattice(shape: Shape, order: int) -> Array:
    """List the nodes of a Lagrange cell, as VTK has them since version 9. It has no pyramid."""
    inner = _vtk_nested if shape in (TRI, TET) else inner_lattice
    return _listed(shape, order, _VTK_SIDES[shape], inner)


@cache
def legacy_vtk_lattice(shape: Shape, order: int) -> Array:
    """Do as `vtk_lattice` for a file of before version 5, which swaps two edges of a hexahedron."""
    if shape is not HEX:
        return vtk_lattice(shape, order)
    return _listed(shape, order, _VTK_SIDES[HEX].replace(" 26 37 ", " 37 26 "), inner_lattice)


def lattice_of_words(shape: Shape, words: str) -> Array:
    """List the corners of a second-order cell, and then a node amid the corners in each word."""
    corners = shape.coords[list(shape.file_order)]
    middles = [corners[list(map(int, word))].mean(axis=0) for word in words.split()]
    return np.rint(2 * np.vstack([corners, *middles])).astype(np.int64)


def _listed(shape: Shape, order: int, sides: str, inside: Listing) -> Array:
    if order <= 0:
        return np.zeros((int(order == 0), 3), np.int64)
    corners = shape.coords[list(shape.file_order)]
    parts = [order * corners]
    for word in sides.split():
        side = shape_with(min(len(word) - 1, 2), len(word))
        assert side is not None
        weights = side.weights(inside(side, order) / order)[:, list(side.file_order)]
        parts.append(order * weights @ corners[list(map(int, word))])
    return np.rint(np.vstack([*parts, inside(shape, order)])).astype(np.int64)


def _gmsh_inner(shape: Shape, order: int) -> Array:
    if shape is LINE:
        return inner_lattice(shape, order)
    if shape is PRISM:
        heights = (gmsh_lattice(LINE, order - 2) + 1)[:, :1] * [0, 0, 1]
        return (_gmsh_inner(TRI, order)[:, None] + heights).reshape(-1, 3)
    return gmsh_lattice(shape, order - _SHRINKING[shape]) + (np.arange(3) < shape.dim)


def _vtk_nested(shape: Shape, order: int) -> Array:
    if shape is LINE:
        return inner_lattice(shape, order)
    return vtk_lattice(shape, order - _SHRINKING[shape]) + (np.arange(3) < shape.dim)
