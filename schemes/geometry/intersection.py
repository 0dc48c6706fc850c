"""Whether triangles meet cells, by looking for a plane between them."""

from __future__ import annotations

import numpy as np

from schemes.geometry.cell_measures import checked_cells
from schemes.geometry.containment import TOLERANCE
from schemes.reference.shapes import SHAPES, VERTEX_COUNTS
from schemes.support.checks import as_indices
from schemes.support.jit import helper, kernel
from schemes.support.types import Array

_EDGES = np.array([np.resize(shape.edges or [(0, 1)], (12, 2)) for shape in SHAPES])
_EDGE_COUNTS = np.array([len(shape.edges) or 1 for shape in SHAPES])


def mark_cut_cells(
    corners: Array, shapes: Array, margins: Array, cells: Array, triangles: Array, marks: Array
) -> None:
    """Set `marks[cells[i]]` if that cell's hull, with its margin, meets the (3, 3) `triangles[i]`.

    A segment is a triangle with two equal corners.
    """
    corners, shapes = checked_cells(corners, shapes)
    cells = as_indices(cells, len(triangles), min(len(corners), len(marks)), "cell", np.int64)
    _mark(
        corners, shapes, margins.reshape(len(corners)), cells, triangles.reshape(len(cells), 3, 3),
        VERTEX_COUNTS, _EDGES, _EDGE_COUNTS, np.empty((17, 3)), marks,
    )  # fmt: skip


@helper
def _cross(arms: Array, a: int, b: int) -> tuple[float, float, float]:
    return (
        arms[a, 1] * arms[b, 2] - arms[a, 2] * arms[b, 1],
        arms[a, 2] * arms[b, 0] - arms[a, 0] * arms[b, 2],
        arms[a, 0] * arms[b, 1] - arms[a, 1] * arms[b, 0],
    )


@helper
def _extent(
    points: Array, row: int, count: int, corners: Array, cell: int, axis: tuple[float, float, float]
) -> tuple[float, float]:
    low, high = np.inf, -np.inf
    for point in range(count):
        height = 0.0
        for k in range(3):
            height += (points[row, point, k] - corners[cell, 0, k]) * axis[k]
        low, high = min(low, height), max(high, height)
    return low, high


@kernel
def _mark(
    corners: Array, shapes: Array, margins: Array, cells: Array, triangles: Array,
    vertex_counts: Array, edges: Array, edge_counts: Array, arms: Array, marks: Array,
) -> None:  # fmt: skip
    """The planes to try are spanned by two edges, or by an edge and the normal of a flat body."""
    for i in range(len(cells)):
        cell = cells[i]
        if marks[cell]:
            continue
        shape = shapes[cell]
        count, reach = 3 + edge_counts[shape], 0.0
        for k in range(3):
            for side in range(3):
                arms[side, k] = triangles[i, (side + 1) % 3, k] - triangles[i, side, k]
            for edge in range(edge_counts[shape]):
                tail, head = edges[shape, edge, 0], edges[shape, edge, 1]
                arms[3 + edge, k] = corners[cell, head, k] - corners[cell, tail, k]
            reach += abs(arms[3, k])
        arms[count, 0], arms[count, 1], arms[count, 2] = _cross(arms, 0, 1)
        other = 0 if count == 4 else 5 if count > 5 else 4
        arms[count + 1, 0], arms[count + 1, 1], arms[count + 1, 2] = _cross(arms, 3, other)
        apart = False
        for a in range(count + 1):
            for b in range(a + 1, 0 if apart else count + 2):
                axis = _cross(arms, a, b)
                low, high = _extent(corners, cell, vertex_counts[shape], corners, cell, axis)
                least, most = _extent(triangles, i, 3, corners, cell, axis)
                length = (axis[0] ** 2 + axis[1] ** 2 + axis[2] ** 2) ** 0.5
                slack = (TOLERANCE * reach + margins[cell]) * length
                if least > high + slack or most < low - slack:
                    apart = True
                    break
        marks[cell] = not apart
