"""Carrying values on a reference cell's boundary into its inside.

A box is blended linearly between opposite sides, as Coons and Gordon do, so a thin cell whose two
long sides bend alike keeps its thickness. A simplex or a pyramid gets the extension of the lowest
degree, which is harmonic as far as that leaves a choice.
"""

from __future__ import annotations

from functools import cache

import numpy as np

from schemes.reference.lagrange import SIDE_SHAPES, inner_count, lagrange
from schemes.reference.quadrature import cell_quadrature_rule
from schemes.reference.shapes import HEX, LINE, PRISM, QUAD, TRI, Shape
from schemes.support import Array

#: The shapes that are products, each with the shape and the axes of every factor.
_FACTORS = {
    QUAD: ((LINE, [0]), (LINE, [1])),
    HEX: ((LINE, [0]), (LINE, [1]), (LINE, [2])),
    PRISM: ((TRI, [0, 1]), (LINE, [2])),
}


@cache
def extension(shape: Shape, degree: int) -> Array:
    """Return the (inner nodes, boundary nodes) matrix that gives the former from the latter."""
    cell, outer = lagrange(shape, degree), _boundary_count(shape, degree)
    if shape is LINE:
        return LINE.weights(cell.points[outer:])
    if shape in _FACTORS:
        # What the blend misses is what every factor's own extension misses.
        missed = np.ones((len(cell), len(cell)))
        for factor, axes in _FACTORS[shape]:
            nodes = lagrange(factor, degree)
            misses, first = np.eye(len(nodes)), _boundary_count(factor, degree)
            misses[first:, :first] = -extension(factor, degree)
            at = nodes.at(np.pad(cell.lattice[:, axes], [(0, 0), (0, 3 - len(axes))]))
            missed *= misses[at[:, None], at]
        return -missed[outer:, :outer]
    given, result = np.eye(len(cell), outer), np.zeros((len(cell), outer))
    for lower in (lagrange(shape, order) for order in range(1, degree + 1)):
        rest = cell.values(lower.points[: _boundary_count(shape, lower.degree)]) @ (given - result)
        inner = _harmonic(shape, lower.degree) @ rest
        result += lower.values(cell.points) @ np.vstack([rest, inner])
    return result[outer:]


@cache
def from_edges(shape: Shape, degree: int) -> Array:
    """Return the matrix that gives all nodes from the first, which lie on vertices and edges."""
    cell = lagrange(shape, degree)
    given = len(cell) if shape is LINE else len(shape.vertices) + len(shape.edges) * (degree - 1)
    result = np.eye(len(cell), given)
    for side in (side for side in cell.sides if len(side) > 2):
        nodes, outer = cell.on(side), _boundary_count(SIDE_SHAPES[len(side)], degree)
        result[nodes[outer:]] = extension(SIDE_SHAPES[len(side)], degree) @ result[nodes[:outer]]
    if shape is not LINE:
        outer = _boundary_count(shape, degree)
        result[outer:] = extension(shape, degree) @ result[:outer]
    return result


@cache
def elevation(shape: Shape, degree: int, new_degree: int) -> Array:
    """Return the matrix that takes values at the nodes of `degree` to those of `new_degree`."""
    return lagrange(shape, degree).values(lagrange(shape, new_degree).points)


def _boundary_count(shape: Shape, degree: int) -> int:
    return len(lagrange(shape, degree)) - inner_count(shape, degree)


@cache
def _harmonic(shape: Shape, degree: int) -> Array:
    """Do as `extension`, for the least integral of the squared gradient."""
    points, weights = cell_quadrature_rule(shape, 2 * degree)
    gradients, outer = lagrange(shape, degree).gradients(points), _boundary_count(shape, degree)
    if len(shape.vertices) == shape.dim + 1:
        # In a regular simplex, so that the two cells at a triangle bend it alike.
        gradients = gradients @ np.linalg.cholesky(np.linalg.inv(np.eye(shape.dim) + 1))
    stiffness = np.einsum("q,qax,qbx->ab", weights, gradients, gradients, optimize=True)
    return -np.linalg.solve(stiffness[outer:, outer:], stiffness[outer:, :outer])
