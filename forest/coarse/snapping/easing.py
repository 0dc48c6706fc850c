"""Moving the points and bending the edges of quadratic simplices until their Jacobians are good.

A cell's *margins* are its Jacobians at the nodes of some degree, of which its corners are the
first. They are shares of a Jacobian that is usual for the cell.
"""

from __future__ import annotations

from functools import cache

import numpy as np

from schemes.reference.lagrange import lagrange
from schemes.reference.shapes import Shape
from schemes.spatial.vectors import ZERO, cross, dot, plus, vector_at
from schemes.support import Array, kernel

#: Margins below this are raised.
_GOOD = 0.3
#: What it costs to move a node by its cells' size, against missing a margin by 1.
_STIFFNESS = 0.01
_MOST_STEPS = 120


class Quadratic:
    """Cells of a `shape`. Their `nodes` are rows of `values`: points, and then edges' bends.

    Margins are taken at the nodes of `degree`, and last of the straight form. A cell may have a
    fixed part of higher degree, with the (cells, samples, dim, 3) derivatives `rests`.
    Triangles are right side up with their points at `upright`.
    """

    def __init__(
        self, shape: Shape, nodes: Array, values: Array, upright: Array, degree: int = 3,
        rests: Array | None = None,
    ) -> None:  # fmt: skip
        self._shape, self.nodes, self.values = shape, nodes, values
        self._table = _gradients(shape, degree)
        self._rests = np.zeros((len(nodes), 0, shape.dim, 3)) if rests is None else rests
        arms = upright[nodes[:, 1:3]] - upright[nodes[:, :1]]
        normals = np.cross(arms[:, 0], arms[:, 1])
        #: A surface cell's third axis.
        self._ups = normals / np.maximum(np.linalg.norm(normals, axis=1), 1e-300)[:, None]
        self._usual = np.ones(len(nodes))
        jacobians = self._evaluate(np.arange(len(nodes)), values)[0]
        self._usual = np.maximum(abs(jacobians).mean(axis=1), 1e-300)
        #: By [cell, sample].
        self.margins = jacobians / self._usual[:, None]

    def folds(self) -> Array:
        """Say which curved cells are not safely positive. A corner may be a cusp."""
        # A triangle's straight form says which side is up, so that must not fold either.
        margins = self.margins[:, :-1] if self._shape.dim == 3 else self.margins
        least = np.where(np.arange(margins.shape[1]) <= self._shape.dim, 1e-4, 0.02)
        return (margins < least * abs(margins).mean(axis=1, keepdims=True)).any(axis=1)

    def tangents(self, cells: Array, vertices: Array) -> Array:
        """Return (n, vertices, 3): from a vertex of each cell, the directions to all of its own."""
        axes = self._table[vertices].swapaxes(1, 2) @ self.values[self.nodes[cells]]
        axes = np.pad(axes, [(0, 0), (1, 0), (0, 0)])
        return axes - axes[np.arange(len(cells)), vertices, None]

    def at_corners(self, cells: Array, tangents: Array) -> Array:
        """Return the margins at a vertex of each of `cells`, if it had these `tangents`."""
        axes = tangents[:, 1:] - tangents[:, :1]
        third = axes[:, 2] if self._shape.dim == 3 else self._ups[cells]
        return (np.cross(axes[:, 0], axes[:, 1]) * third).sum(axis=1) / self._usual[cells]

    def eased(self, movers: Array, freedom: Array) -> Array:
        """Return values that raise the margins. Only `movers` change, in (n, 3, 3) `freedom`."""
        from scipy.optimize import minimize

        is_moved = np.isin(np.arange(len(self.values)), movers)
        cells = np.flatnonzero(is_moved[self.nodes].any(axis=1))
        if not len(cells):
            return self.values.copy()
        # The unit of a node's move is one that changes its cells' margins by about 1.
        corners = self.values[self.nodes[cells, : self._shape.dim + 1]]
        widths = np.linalg.norm(np.ptp(corners, axis=1), axis=1)
        heights = self._usual[cells] / widths ** (self._shape.dim - 1)
        heights = np.sqrt(heights * np.minimum(widths, 9 * heights))
        units = np.full(len(self.values), np.inf)
        np.minimum.at(units, self.nodes[cells], heights[:, None])
        steps, values = freedom * units[movers, None, None], self.values.copy()

        def cost(moves: Array) -> tuple[float, Array]:
            shifts = np.einsum("nij,nj->ni", steps, moves.reshape(-1, 3))
            values[movers] = self.values[movers] + shifts
            _, total, slopes = self._evaluate(cells, values)
            slopes = np.einsum("nij,ni->nj", steps, slopes[movers]).ravel()
            return total + _STIFFNESS * (moves * moves).sum(), slopes + 2 * _STIFFNESS * moves

        options = {"maxfun": _MOST_STEPS, "maxcor": 6, "ftol": 1e-5}
        start = np.zeros(3 * len(movers))
        cost(minimize(cost, start, jac=True, method="L-BFGS-B", options=options).x)
        return values

    def _evaluate(self, cells: Array, values: Array) -> tuple[Array, float, Array]:
        margins, slopes = np.empty((len(cells), len(self._table))), np.zeros_like(values)
        shapes = self.nodes, self._table, self._rests, self._ups, self._usual
        return margins, _shortfall(cells, values, shapes, margins, slopes), slopes


@cache
def _gradients(shape: Shape, degree: int) -> Array:
    """Return the (samples, nodes, dim) derivatives of the vertices' weights and the parabolas."""
    linear, (tails, heads) = shape.gradients(np.zeros(3)), np.array(shape.edges).T
    weights = np.pad(shape.weights(lagrange(shape, degree).points), [(0, 1), (0, 0)])[:, :, None]
    parabolas = 4 * (weights[:, tails] * linear[heads] + weights[:, heads] * linear[tails])
    return np.hstack([np.tile(linear, (len(weights), 1, 1)), parabolas])


@kernel
def _shortfall(
    cells: Array, values: Array, shapes: tuple[Array, Array, Array, Array, Array], margins: Array,
    slopes: Array,
) -> float:  # fmt: skip
    """Fill `margins`. Return the sum of their squared shortfalls, and add its `slopes` by value."""
    nodes, table, rests, ups, usual = shapes
    total, is_solid = 0.0, table.shape[2] == 3
    for row, cell in enumerate(cells):
        for sample in range(len(table)):
            a, b, c = ZERO, ZERO, ZERO
            if sample < rests.shape[1]:
                rest = rests[cell, sample]
                a, b, c = vector_at(rest, 0), vector_at(rest, 1), vector_at(rest, len(rest) - 1)
            for node in range(nodes.shape[1]):
                value = vector_at(values, nodes[cell, node])
                a = plus(a, table[sample, node, 0], value)
                b = plus(b, table[sample, node, 1], value)
                c = plus(c, table[sample, node, -1], value)
            c = c if is_solid else vector_at(ups, cell)
            margins[row, sample] = dot(cross(a, b), c) / usual[cell]
            short = _GOOD - margins[row, sample]
            if short <= 0:
                continue
            total, factor = total + short * short, -2 * short / usual[cell]
            by_a, by_b, by_c = cross(b, c), cross(c, a), cross(a, b)
            for node in range(nodes.shape[1]):
                slope = plus(ZERO, table[sample, node, 0], by_a)
                slope = plus(slope, table[sample, node, 1], by_b)
                if is_solid:
                    slope = plus(slope, table[sample, node, 2], by_c)
                for axis in range(3):
                    slopes[nodes[cell, node], axis] += factor * slope[axis]
    return total
