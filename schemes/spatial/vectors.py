"""Vectors in space as tuples of three floats for kernels, and blends of corners."""

from __future__ import annotations

import numpy as np

from schemes.support import Array, Integer, Vector, helper, kernel

ZERO = (0.0, 0.0, 0.0)


@helper
def vector_at(rows: Array, row: Integer) -> Vector:
    """Return the first three entries of one row of a two-dimensional array."""
    return rows[row, 0], rows[row, 1], rows[row, 2]


@helper
def corner_at(corners: Array, cell: Integer, vertex: Integer) -> Vector:
    """Return one corner of a cell in (n, vertices, 3) corners."""
    return corners[cell, vertex, 0], corners[cell, vertex, 1], corners[cell, vertex, 2]


@helper
def arm(corners: Array, cell: Integer, tail: Integer, head: Integer) -> Vector:
    """Return the vector from corner `tail` to corner `head` of a cell in (n, vertices, 3) corners.

    Kernels work with such differences, so that small cells far from the origin lose no precision.
    """
    return (
        corners[cell, head, 0] - corners[cell, tail, 0],
        corners[cell, head, 1] - corners[cell, tail, 1],
        corners[cell, head, 2] - corners[cell, tail, 2],
    )


@helper
def plus(a: Vector, factor: float, b: Vector) -> Vector:
    """Return a + factor * b."""
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2]


@helper
def dot(a: Vector, b: Vector) -> float:
    """Return the scalar product of `a` and `b`."""
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@helper
def length(a: Vector) -> float:
    """Return the length of `a`."""
    return dot(a, a) ** 0.5


@helper
def cross(a: Vector, b: Vector) -> Vector:
    """Return the vector product of `a` and `b`."""
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@kernel
def blend_points(
    weights: Array, tables: Array, corners: Array, rows: Array, counts: Array, out: Array
) -> None:
    """Set `out[i]` to `weights[tables[i]] @ corners[rows[i]]`.

    Only the first `counts[tables[i]]` vertices are read, since the others may be NaN.
    """
    for i in range(len(tables)):
        table, row = np.uint64(tables[i]), np.uint64(rows[i])
        for point in range(weights.shape[1]):
            x = y = z = 0.0
            for vertex in range(counts[table]):
                weight = weights[table, point, vertex]
                x += weight * corners[row, vertex, 0]
                y += weight * corners[row, vertex, 1]
                z += weight * corners[row, vertex, 2]
            out[i, point, 0], out[i, point, 1], out[i, point, 2] = x, y, z
