"""Whether triangles meet cells, by looking for a plane between them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from schemes.reference.shapes import SHAPES, VERTEX_COUNTS
from schemes.spatial.cell_measures import checked_cells
from schemes.spatial.containment import TOLERANCE
from schemes.spatial.vectors import arm, corner_at, cross, dot, length, plus, vector_at
from schemes.support import Array, Integer, Vector, as_indices, helper, kernel

#: The first rows of the directions are the triangle's three sides. The cell's edges follow.
_FIRST_EDGE = 3
#: A triangle's sides, a hexahedron's edges, and a normal for each of the two.
_MOST_DIRECTIONS = _FIRST_EDGE + 12 + 2


class _Outlines(NamedTuple):
    """The vertices and edges of the reference cells, by shape code. A line is its own edge."""

    vertex_counts: Array
    edge_counts: Array
    #: [shape, edge] the two vertices.
    edges: Array


_OUTLINES = _Outlines(
    vertex_counts=VERTEX_COUNTS,
    edge_counts=np.array([len(shape.edges) or 1 for shape in SHAPES]),
    edges=np.array([np.resize(shape.edges or [(0, 1)], (12, 2)) for shape in SHAPES]),
)


def mark_cut_cells(
    corners: Array, shapes: Array, margins: Array, cells: Array, triangles: Array, marks: Array
) -> None:
    """Set `marks[cells[i]]` if that cell meets the (3, 3) `triangles[i]`.

    A cell counts as the convex hull of its corners, widened by its entry of `margins`. Marks that
    are set already stay so. A segment is a triangle with two equal corners.
    """
    corners, shapes = checked_cells(corners, shapes)
    cells = as_indices(cells, len(triangles), min(len(corners), len(marks)), "cell", np.int64)
    _mark(
        corners, shapes, margins.reshape(len(corners)), cells, triangles.reshape(len(cells), 3, 3),
        _OUTLINES, np.empty((_MOST_DIRECTIONS, 3)), marks,
    )  # fmt: skip


@kernel
def _mark(
    corners: Array, shapes: Array, margins: Array, cells: Array, triangles: Array,
    outlines: _Outlines, directions: Array, marks: Array,
) -> None:  # fmt: skip
    """Do the work of `mark_cut_cells`. `directions` is scratch space."""
    for i in range(len(cells)):
        cell = cells[i]
        if marks[cell]:
            continue
        shape = shapes[cell]
        count = _list_directions(corners, cell, outlines, shape, triangles, i, directions)
        x, y, z = vector_at(directions, _FIRST_EDGE)
        margin = TOLERANCE * (abs(x) + abs(y) + abs(z)) + margins[cell]
        marks[cell] = not _are_apart(
            corners, cell, outlines.vertex_counts[shape], triangles, i, directions[:count], margin
        )


@helper
def _list_directions(
    corners: Array, cell: Integer, outlines: _Outlines, shape: Integer,
    triangles: Array, triangle: int, out: Array,
) -> int:  # fmt: skip
    """Write into `out` the directions that may span a parting plane, and return their number.

    Such a plane is spanned by two edges, or by an edge and the normal of a flat body.
    """
    edges, edge_count = outlines.edges, outlines.edge_counts[shape]
    for side in range(3):
        _store(out, side, arm(triangles, triangle, side, (side + 1) % 3))
    for edge in range(edge_count):
        tail, head = edges[shape, edge, 0], edges[shape, edge, 1]
        _store(out, _FIRST_EDGE + edge, arm(corners, cell, tail, head))
    count = _FIRST_EDGE + edge_count
    _store(out, count, cross(vector_at(out, 0), vector_at(out, 1)))
    # A surface cell's first and third edges span it. A line takes a side of the triangle instead.
    other = _FIRST_EDGE + 2 if edge_count > 1 else 0
    _store(out, count + 1, cross(vector_at(out, _FIRST_EDGE), vector_at(out, other)))
    return count + 2


@helper
def _are_apart(
    corners: Array, cell: Integer, vertex_count: Integer, triangles: Array, triangle: int,
    directions: Array, margin: float,
) -> bool:  # fmt: skip
    """Say whether two of `directions` span a plane that parts cell and triangle by `margin`."""
    origin = corner_at(corners, cell, 0)
    for a in range(len(directions) - 1):
        for b in range(a + 1, len(directions)):
            normal = cross(vector_at(directions, a), vector_at(directions, b))
            low, high = _extent(corners, cell, vertex_count, origin, normal)
            least, most = _extent(triangles, triangle, 3, origin, normal)
            slack = margin * length(normal)
            if least > high + slack or most < low - slack:
                return True
    return False


@helper
def _extent(
    corners: Array, row: Integer, count: Integer, origin: Vector, normal: Vector
) -> tuple[float, float]:
    """Return the least and greatest height of `count` corners above `origin`, along `normal`."""
    low, high = np.inf, -np.inf
    for vertex in range(count):
        height = dot(plus(corner_at(corners, row, vertex), -1.0, origin), normal)
        low, high = min(low, height), max(high, height)
    return low, high


@helper
def _store(rows: Array, row: Integer, vector: Vector) -> None:
    rows[row, 0], rows[row, 1], rows[row, 2] = vector
