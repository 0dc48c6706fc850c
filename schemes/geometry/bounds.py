"""Boxes round cells: along the axes, or turned to fit thin cells that lie at a slant."""

from __future__ import annotations

import numpy as np

from schemes.geometry.cell_measures import checked_cells
from schemes.geometry.containment import ROUNDING, TOLERANCE
from schemes.geometry.vectors import dot
from schemes.reference.shapes import SHAPES, VERTEX_COUNTS
from schemes.support.jit import helper, kernel
from schemes.support.types import Array, Vector

_EDGES = np.array([np.resize(shape.edges or [(0, 1)], (12, 2)) for shape in SHAPES])
#: A box along the axes is loose if it is so many times as large as the turned one.
_LOOSE = 64


def bounding_boxes(corners: Array, shapes: Array, margins: Array) -> Array:
    """(n, 2, 3) the lower and upper corners of boxes that hold each cell and its margin."""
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
    upright = np.sort(np.diff(bounding_boxes(corners, shapes, margins), axis=1)[:, 0])[:, -dim:]
    turned = np.diff(turned_boxes(corners, shapes, margins)[:, :dim, 3:])[:, :, 0]
    return bool((upright.prod(axis=1) > _LOOSE * turned.prod(axis=1)).any())


@kernel
def _bound(corners: Array, shapes: Array, counts: Array, boxes: Array) -> None:
    for cell in range(len(corners)):
        x0 = x1 = corners[cell, 0, 0]
        y0 = y1 = corners[cell, 0, 1]
        z0 = z1 = corners[cell, 0, 2]
        for vertex in range(counts[shapes[cell]]):
            x, y, z = corners[cell, vertex, 0], corners[cell, vertex, 1], corners[cell, vertex, 2]
            x0, y0, z0 = x if x < x0 else x0, y if y < y0 else y0, z if z < z0 else z0
            x1, y1, z1 = x if x > x1 else x1, y if y > y1 else y1, z if z > z1 else z1
        slack = 2 * TOLERANCE * ((x1 - x0) + (y1 - y0) + (z1 - z0))
        slack += ROUNDING * (abs(x0) + abs(y0) + abs(z0))
        boxes[cell, 0, 0], boxes[cell, 0, 1], boxes[cell, 0, 2] = x0 - slack, y0 - slack, z0 - slack
        boxes[cell, 1, 0], boxes[cell, 1, 1], boxes[cell, 1, 2] = x1 + slack, y1 + slack, z1 + slack


@helper
def _unit_across(vector: Vector, unit: Vector) -> Vector:
    """The unit vector along the part of `vector` that is at right angles to `unit`."""
    along = dot(vector, unit)
    rest = vector[0] - along * unit[0], vector[1] - along * unit[1], vector[2] - along * unit[2]
    scale = dot(rest, rest) ** -0.5
    return rest[0] * scale, rest[1] * scale, rest[2] * scale


@helper
def _longest_edge_across(corners: Array, edges: Array, unit: Vector) -> Vector:
    """The direction in which an edge reaches farthest at right angles to `unit`, or else any."""
    best, reach = (0.0, 1.0, 0.0) if abs(unit[0]) > 0.5 else (1.0, 0.0, 0.0), 0.0
    for edge in range(len(edges)):
        tail, head = edges[edge, 0], edges[edge, 1]
        spoke = (
            corners[head, 0] - corners[tail, 0],
            corners[head, 1] - corners[tail, 1],
            corners[head, 2] - corners[tail, 2],
        )
        square = (1 - 1e-14) * dot(spoke, spoke) - dot(spoke, unit) ** 2
        if square > reach:
            best, reach = spoke, square
    # Twice, because the first time leaves rounding that a needle magnifies.
    return _unit_across(_unit_across(best, unit), unit)


@kernel
def _bound_turned(
    corners: Array, shapes: Array, margins: Array, counts: Array, edges: Array, boxes: Array
) -> None:
    for cell in range(len(corners)):
        shape, own = shapes[cell], corners[cell]
        u = _longest_edge_across(own, edges[shape], (0.0, 0.0, 0.0))
        v = _longest_edge_across(own, edges[shape], u)
        w = u[1] * v[2] - u[2] * v[1], u[2] * v[0] - u[0] * v[2], u[0] * v[1] - u[1] * v[0]
        slack = margins[cell] + 4 * ROUNDING * (abs(own[0, 0]) + abs(own[0, 1]) + abs(own[0, 2]))
        for row, unit in enumerate((u, v, w)):
            low, high = np.inf, -np.inf
            for vertex in range(counts[shape]):
                height = dot(unit, (own[vertex, 0], own[vertex, 1], own[vertex, 2]))
                low, high = min(low, height), max(high, height)
            slack += 6 * TOLERANCE * (high - low)
            boxes[cell, row, 0], boxes[cell, row, 1], boxes[cell, row, 2] = unit
            boxes[cell, row, 3], boxes[cell, row, 4] = low - slack, high + slack
