"""The polynomials that bend trees.

A bent tree is its straight form plus a *shift*, given at the Lagrange nodes of some degree.
For speed that becomes a sum of Chebyshev polynomials, of which each tree keeps the terms that
matter. So an extruded tree, or one that is hardly bent, costs far less than its degree suggests.
"""

from __future__ import annotations

from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from forest.coarse.blocks import Block
from schemes.reference.extension import elevation
from schemes.reference.lagrange import MOST_DEGREE, lagrange, node_tables
from schemes.reference.shapes import HEX, PYRAMID, Shape
from schemes.spatial.cell_measures import diameters
from schemes.support import Array, ForestError, Value, Vector, helper, kernel, offsets_of

#: As shares of a tree's size: smaller shifts leave it straight, and smaller terms are left out.
STRAIGHT, _NEGLIGIBLE = 1e-11, 5e-14
#: Neighbouring cells share most of their corners, so this many results are remembered.
_REMEMBERED = 1 << 10


class _Terms(NamedTuple):
    """Bent tree r has the terms from `starts[r]` to `starts[r + 1]`."""

    starts: Array
    #: [term] the orders of its three Chebyshev polynomials, and its vector.
    orders: Array
    vectors: Array
    #: [tree] the highest of those orders, the corners, and how far a shift is mere rounding.
    highest: Array
    corners: Array
    noise: Array
    #: [monomial, vertex] the vertices' weights, by 1, x, y, xy, z, xz, yz and xyz.
    weights: Array
    is_pyramid: bool


class Bends(Value):
    """The sorted `trees`, counted in `block`, and their (trees, nodes, 3) `shifts` of `degree`."""

    def __init__(self, block: Block, degree: int, trees: Array, shifts: Array) -> None:
        self.block, self.degree, self.shifts = block, degree, shifts
        self.trees = trees.astype(np.int64, copy=False)

    @staticmethod
    def of(block: Block, degree: int, trees: Array, shifts: Array) -> Bends | None:
        """Keep those of any `trees` that are not straight, or return None if there are none."""
        sizes = diameters(block.corners[trees], block.shape.code)
        kept = np.flatnonzero(abs(shifts).max(axis=(1, 2), initial=0) > STRAIGHT * sizes)
        kept = kept[np.argsort(trees[kept])]
        return Bends(block, degree, trees[kept], shifts[kept]) if len(kept) else None

    @cached_property
    def rows(self) -> Array:
        """For each of the block's trees, its row in `shifts`, or -1."""
        rows = np.full(len(self.block.vertices), -1)
        rows[self.trees] = np.arange(len(self.trees))
        return rows

    def at_degree(self, trees: Array, degree: int) -> Array:
        """Return the shifts of any of the block's `trees` at the nodes of another `degree`."""
        matrix, rows = elevation(self.block.shape, self.degree, degree), self.rows[trees]
        result = np.zeros((len(trees), len(matrix), 3))
        result[rows >= 0] = matrix @ self.shifts[rows[rows >= 0]]
        return result

    def mirrored(self, block: Block, is_turned: Array) -> Bends:
        """Return the same bends for `block`, in which the trees of a mask are turned round."""
        mirror = node_tables(self.degree).mirrors[block.shape.code, : self.shifts.shape[1]]
        shifts = np.where(is_turned[self.trees, None, None], self.shifts[:, mirror], self.shifts)
        return Bends(block, self.degree, self.trees, shifts)

    def check(self) -> None:
        """Raise unless the trees are sorted rows of the block, and each has all its shifts."""
        trees, shifts, shape = self.trees, self.shifts, self.block.shape
        is_sorted = (np.diff(trees, prepend=-1, append=len(self.block.vertices)) > 0).all()
        is_valid = is_sorted and 1 < self.degree <= MOST_DEGREE and shifts.dtype == float
        is_valid = is_valid and shifts.shape == (*trees.shape, len(lagrange(shape, self.degree)), 3)
        if not (is_valid and np.isfinite(shifts).all()):
            raise ForestError("its curved trees are damaged")

    def equals(self, other: Bends | None) -> bool:
        """Say whether `other` bends the same trees in the same way."""
        same_trees = other is not None and np.array_equal(self.trees, other.trees)
        return other is not None and same_trees and np.array_equal(self.shifts, other.shifts)

    @cached_property
    def seeds(self) -> Array:
        """The corners of the block's trees, with reference coordinates in place of the bent ones'.

        Cells that are placed between those come out ready for `place`, in one pass for all trees.
        """
        seeds = self.block.corners.copy()
        seeds[self.trees] = self.block.shape.coords
        return seeds

    def place(self, trees: Array, points: Array) -> None:
        """Turn the rows of (n, m, 3) `points` in bent `trees` from their coordinates into space."""
        assert points.shape == (len(trees), points.shape[1], 3)
        remembered, table = np.full((_REMEMBERED, 8), -1.0), np.ones((3, MOST_DEGREE + 1))
        _place(self.rows.take(trees), self._terms, remembered, table, points)

    @cached_property
    def _terms(self) -> _Terms:
        shape, corners = self.block.shape, self.block.corners[self.trees]
        orders, to_terms, to_nodes = _chebyshev(shape, self.degree)
        vectors, noise = to_terms @ self.shifts, _NEGLIGIBLE * diameters(corners, shape.code)
        # In a simplex the matrix is ill-conditioned, and a second pass wins the digits back.
        vectors += to_terms @ (self.shifts - to_nodes @ vectors)
        matters = abs(vectors).max(axis=2) > noise[:, None]
        weights = np.zeros((8, len(shape.vertices)))
        known = (shape.coords @ [1, 2, 4]).astype(int)
        weights[known] = np.linalg.inv((shape.coords[:, None] ** HEX.coords[known]).prod(axis=2))
        return _Terms(
            starts=offsets_of(matters.sum(axis=1)).astype(np.uint64),
            orders=orders[np.nonzero(matters)[1]],
            vectors=vectors[matters],
            highest=(matters * orders.max(axis=1)).max(axis=1).astype(np.int64),
            corners=corners,
            noise=4 * noise,
            weights=weights.round(),
            is_pyramid=shape is PYRAMID,
        )


@cache
def _chebyshev(shape: Shape, degree: int) -> tuple[Array, Array, Array]:
    """Return the orders of the terms of `degree`, and the matrices from nodal values and back."""
    cell = lagrange(shape, degree)
    if shape is not PYRAMID:
        orders, coords, values = cell.lattice, cell.points, np.eye(len(cell))
    else:
        # A pyramid's functions are polynomials in the cube that is collapsed onto it.
        orders, coords = lagrange(HEX, degree).lattice, lagrange(HEX, degree).points
        values = cell.values(HEX.weights(coords) @ shape.coords[list(shape.box)])
    terms = chebvander(2 * coords - 1, degree)[:, np.arange(3), orders].prod(axis=2)
    return orders.astype(np.uint8), np.linalg.solve(terms, values), np.linalg.pinv(values) @ terms


@kernel
def _place(rows: Array, terms: _Terms, remembered: Array, table: Array, points: Array) -> None:
    """Do the work of `Bends.place`. A row of `remembered` has a tree, coordinates and a point."""
    for i in range(len(rows)):
        row = rows[i]
        for number in range(points.shape[1] if row >= 0 else 0):
            x, y, z = points[i, number, 0], points[i, number, 1], points[i, number, 2]
            if x != x:  # the padding
                continue
            # The factors are arbitrary, and large enough to tell the finest cells' corners apart.
            mixed = x * 2654435761.3 + y * 1597334677.7 + z * 3812015801.9
            at = np.uint64(np.int64(mixed) + row & _REMEMBERED - 1)
            is_known = (remembered[at, 0] == row) & (remembered[at, 1] == x)
            if is_known & (remembered[at, 2] == y) & (remembered[at, 3] == z):
                point = remembered[at, 4], remembered[at, 5], remembered[at, 6]
            else:
                point = _point(terms, np.uint64(row), x, y, z, table)
                remembered[at, 0], remembered[at, 1] = row, x
                remembered[at, 2], remembered[at, 3] = y, z
                remembered[at, 4], remembered[at, 5], remembered[at, 6] = point
            points[i, number, 0], points[i, number, 1], points[i, number, 2] = point


@helper
def _point(terms: _Terms, row: np.uint64, x: float, y: float, z: float, table: Array) -> Vector:
    """Return where the point (x, y, z) of a bent tree lies. `table[:, 0]` must be 1."""
    u, v, xy = x, y, x * y
    if terms.is_pyramid:
        u, v = (x / (1 - z), y / (1 - z)) if z != 1 else (0.0, 0.0)
        xy = u * y
    u, v, w = 2 * u - 1, 2 * v - 1, 2 * z - 1
    table[0, 1], table[1, 1], table[2, 1] = u, v, w
    for order in range(2, terms.highest[row] + 1):
        table[0, order] = 2 * u * table[0, order - 1] - table[0, order - 2]
        table[1, order] = 2 * v * table[1, order - 1] - table[1, order - 2]
        table[2, order] = 2 * w * table[2, order - 1] - table[2, order - 2]
    a = b = c = 0.0
    orders, vectors = terms.orders, terms.vectors
    for term in range(terms.starts[row], terms.starts[row + np.uint64(1)]):
        value = table[0, orders[term, 0]] * table[1, orders[term, 1]] * table[2, orders[term, 2]]
        a += value * vectors[term, 0]
        b += value * vectors[term, 1]
        c += value * vectors[term, 2]
    # Without the rounding, a flat side such as x = 0 stays exactly where it is.
    noise = terms.noise[row]
    a, b, c = a * (abs(a) > noise), b * (abs(b) > noise), c * (abs(c) > noise)

    by, corners = terms.weights, terms.corners
    if corners.shape[1] == 8:
        return (
            a + _in_box(corners, row, 0, x, y, z),
            b + _in_box(corners, row, 1, x, y, z),
            c + _in_box(corners, row, 2, x, y, z),
        )
    for vertex in range(corners.shape[1]):
        weight = by[0, vertex] + x * by[1, vertex] + y * by[2, vertex] + xy * by[3, vertex]
        weight += z * (by[4, vertex] + x * by[5, vertex] + y * by[6, vertex] + xy * by[7, vertex])
        a += weight * corners[row, vertex, 0]
        b += weight * corners[row, vertex, 1]
        c += weight * corners[row, vertex, 2]
    return a, b, c


@helper
def _in_box(corners: Array, row: np.uint64, axis: int, x: float, y: float, z: float) -> float:
    """Return one coordinate of a point in a straight hexahedron, quicker than by its weights."""
    low = (1 - y) * ((1 - x) * corners[row, 0, axis] + x * corners[row, 1, axis])
    low += y * ((1 - x) * corners[row, 2, axis] + x * corners[row, 3, axis])
    high = (1 - y) * ((1 - x) * corners[row, 4, axis] + x * corners[row, 5, axis])
    high += y * ((1 - x) * corners[row, 6, axis] + x * corners[row, 7, axis])
    return (1 - z) * low + z * high
