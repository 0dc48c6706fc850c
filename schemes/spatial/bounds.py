"""Boxes round cells: along the axes, or turned to fit thin cells that lie at a slant."""

from __future__ import annotations

import numpy as np

from schemes.reference.shapes import SHAPES, VERTEX_COUNTS
from schemes.spatial.cell_measures import checked_cells
from schemes.spatial.containment import ROUNDING, TOLERANCE
from schemes.spatial.vectors import ZERO, corner_at, cross, dot, plus, vector_at
from schemes.support import Array, Vector, helper, kernel

#: [shape, edge] the two vertices. Short lists are repeated, and a line is its own edge.
_EDGES = np.array([np.resize(shape.edges or [(0, 1)], (12, 2)) for shape in SHAPES])
#: A box along the axes is loose if it is so many times as large as the turned one.
_LOOSE = 64


def bounding_boxes(corners: Array, shapes: Array, margins: Array) -> Array:
    """Return the (n, 2, 3) lower and upper corners of boxes that hold each cell and its margin."""
    corners, shapes = checked_cells(corners, shapes)
    boxes = np.empty((len(corners), 2, 3))
    _bound(corners, shapes, VERTEX_COUNTS, boxes)
    if margins.any():
        boxes += margins[:, None, None] * [[-1], [1]]
    return boxes


def turned_boxes(corners: Array, shapes: Array, margins: Array) -> Array:
    """Return (n, 3, 5) boxes that hold each cell and its margin, turned along its long edges.

    Each of a box's three rows has a unit vector, and the least and greatest height along it.
    """
    corners, shapes = checked_cells(corners, shapes)
    boxes = np.empty((len(corners), 3, 5))
    _bound_turned(corners, shapes, margins.reshape(len(corners)), VERTEX_COUNTS, _EDGES, boxes)
    return boxes


def any_slanted(corners: Array, shape: int) -> bool:
    """Say whether any of these cells fills only a small share of its box along the axes."""
    shapes, margins, dim = np.full(len(corners), shape), np.zeros(len(corners)), SHAPES[shape].dim
    sides = np.diff(bounding_boxes(corners, shapes, margins), axis=1)[:, 0]
    upright = np.sort(sides)[:, -dim:]
    turned = np.diff(turned_boxes(corners, shapes, margins)[:, :dim, 3:])[:, :, 0]
    return bool((upright.prod(axis=1) > _LOOSE * turned.prod(axis=1)).any())


@kernel
def _bound(corners: Array, shapes: Array, counts: Array, boxes: Array) -> None:
    """Fill `boxes` along the axes, with room for the points that count as in a cell.

    `counts` has the number of vertices of each shape.
    """
    for cell in range(len(corners)):
        x0 = x1 = corners[cell, 0, 0]
        y0 = y1 = corners[cell, 0, 1]
        z0 = z1 = corners[cell, 0, 2]
        for vertex in range(counts[shapes[cell]]):
            x, y, z = corner_at(corners, cell, vertex)
            x0, y0, z0 = x if x < x0 else x0, y if y < y0 else y0, z if z < z0 else z0
            x1, y1, z1 = x if x > x1 else x1, y if y > y1 else y1, z if z > z1 else z1
        slack = 2 * TOLERANCE * ((x1 - x0) + (y1 - y0) + (z1 - z0))
        slack += ROUNDING * (abs(x0) + abs(y0) + abs(z0))
        boxes[cell, 0, 0], boxes[cell, 0, 1], boxes[cell, 0, 2] = x0 - slack, y0 - slack, z0 - slack
        boxes[cell, 1, 0], boxes[cell, 1, 1], boxes[cell, 1, 2] = x1 + slack, y1 + slack, z1 + slack


@helper
def _unit_normal_part(vector: Vector, unit: Vector) -> Vector:
    """Return the unit vector along the part of `vector` that is at right angles to `unit`."""
    rest = plus(vector, -dot(vector, unit), unit)
    scale = dot(rest, rest) ** -0.5
    return rest[0] * scale, rest[1] * scale, rest[2] * scale


@helper
def _widest_direction(corners: Array, edges: Array, unit: Vector) -> Vector:
    """Return the unit vector at right angles to `unit` along which some edge reaches farthest.

    `corners` and `edges` are those of one cell. If all edges lie along `unit`, any such vector
    serves.
    """
    best = (0.0, 1.0, 0.0) if abs(unit[0]) > 0.5 else (1.0, 0.0, 0.0)
    reach = 0.0
    for edge in range(len(edges)):
        tail, head = edges[edge, 0], edges[edge, 1]
        spoke = plus(vector_at(corners, head), -1.0, vector_at(corners, tail))
        square = (1 - 1e-14) * dot(spoke, spoke) - dot(spoke, unit) ** 2
        if square > reach:
            best, reach = spoke, square
    # Twice, because the first time leaves rounding that a needle magnifies.
    return _unit_normal_part(_unit_normal_part(best, unit), unit)


@kernel
def _bound_turned(
    corners: Array, shapes: Array, margins: Array, counts: Array, edges: Array, boxes: Array
) -> None:
    """Fill `boxes` for `turned_boxes`. `counts` and `edges` are indexed by shape code."""
    for cell in range(len(corners)):
        shape, points = shapes[cell], corners[cell]
        u = _widest_direction(points, edges[shape], ZERO)
        v = _widest_direction(points, edges[shape], u)
        w = cross(u, v)
        x, y, z = vector_at(points, 0)
        slack = margins[cell] + 4 * ROUNDING * (abs(x) + abs(y) + abs(z))
        for row, unit in enumerate((u, v, w)):
            low, high = np.inf, -np.inf
            for vertex in range(counts[shape]):
                height = dot(unit, vector_at(points, vertex))
                low, high = min(low, height), max(high, height)
            slack += 6 * TOLERANCE * (high - low)
            boxes[cell, row, 0], boxes[cell, row, 1], boxes[cell, row, 2] = unit
            boxes[cell, row, 3], boxes[cell, row, 4] = low - slack, high + slack
