"""Whether points lie in straight-sided cells, and where."""

import numpy as np

from schemes.batches import as_indices
from schemes.compiled import Array, Vector, inlined, kernel
from schemes.measures import checked_cells
from schemes.shapes import FACE_COUNTS, MOST_FACES, PYRAMID, SHAPES, VERTEX_COUNTS

#: A point counts as in a cell if it is no more than this share of the cell's size outside it,
TOLERANCE = 1e-9
#: or this share of its coordinates, which is what rounding does to the corners of tiny cells.
_ROUNDING = 16 * np.finfo(float).eps
_STEPS = 30
INSIDE, NEAR, OUTSIDE = range(3)
_PYRAMID = PYRAMID.code

# By shape. `_AT[x + 2 y + 4 z]` is the vertex with these coordinates, or -1.
_AT = np.full((len(SHAPES), 8), -1)
_PLANES = np.zeros((len(SHAPES), MOST_FACES, 4))
_MIDDLES = np.array([shape.coords.mean(axis=0) for shape in SHAPES])
for _shape in SHAPES:
    _AT[_shape.code, (_shape.coords @ [1, 2, 4]).astype(int)] = range(len(_shape.vertices))
    _PLANES[_shape.code, : len(_shape.faces)] = _shape.planes


def bounding_boxes(corners: Array, shapes: Array, margins: Array) -> Array:
    """(n, 2, 3) the lower and upper corners of boxes that hold each cell and its margin."""
    corners, shapes = checked_cells(corners, shapes)
    boxes = np.empty((len(corners), 2, 3))
    _bound(corners, shapes, VERTEX_COUNTS, boxes)
    if margins.any():
        boxes += margins[:, None, None] * [[-1], [1]]
    return boxes


def reference_points(
    corners: Array, shapes: Array, margins: Array, cells: Array, points: Array
) -> tuple[Array, Array]:
    """Point i in the coordinates of cell `cells[i]`, and `INSIDE`, `NEAR` or `OUTSIDE`.

    Near is within the cell's margin, or off a warped surface cell by no more than its warp.
    """
    corners, shapes = checked_cells(corners, shapes)
    cells = as_indices(cells, len(points), len(corners), "cell", np.int64)
    found, inside = np.empty((len(points), 3)), np.empty(len(points), np.int8)
    _invert(
        corners, shapes, margins.reshape(len(corners)), cells,
        np.ascontiguousarray(points, float).reshape(len(cells), 3),
        _AT, _MIDDLES, _PLANES, FACE_COUNTS, found, inside,
    )  # fmt: skip
    return found, inside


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
        slack += _ROUNDING * (abs(x0) + abs(y0) + abs(z0))
        boxes[cell, 0, 0], boxes[cell, 0, 1], boxes[cell, 0, 2] = x0 - slack, y0 - slack, z0 - slack
        boxes[cell, 1, 0], boxes[cell, 1, 1], boxes[cell, 1, 2] = x1 + slack, y1 + slack, z1 + slack


@kernel
def _arm(corners: Array, cell: int, vertex: int) -> Vector:
    return (
        corners[cell, vertex, 0] - corners[cell, 0, 0],
        corners[cell, vertex, 1] - corners[cell, 0, 1],
        corners[cell, vertex, 2] - corners[cell, 0, 2],
    )


@kernel
def _plus(a: Vector, factor: float, b: Vector) -> Vector:
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2]


@kernel
def _cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inlined
def _dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@kernel
def _across(a: Vector, b: Vector) -> Vector:
    """At right angles to both, and as long as the first."""
    normal = _cross(a, b)
    return _plus((0.0, 0.0, 0.0), (_dot(a, a) / _dot(normal, normal)) ** 0.5, normal)


@kernel
def _twist(corners: Array, cell: int, vertex: int, expected: Vector) -> Vector:
    return _plus(_arm(corners, cell, vertex), -1.0, expected) if vertex >= 0 else (0.0, 0.0, 0.0)


@kernel
def _invert(
    corners: Array, shapes: Array, margins: Array, cells: Array, points: Array, at: Array,
    middles: Array, planes: Array, face_counts: Array, found: Array, inside: Array,
) -> None:  # fmt: skip
    """Newton's method on x a + y b + z c + xy ab + xz ac + yz bc + xyz abc.

    Lines and surfaces get the axes that they lack, along which a point in them has coordinate 0.
    """
    for i in range(len(cells)):
        cell = cells[i]
        shape = shapes[cell]
        a = _arm(corners, cell, at[shape, 1])
        if at[shape, 2] >= 0:
            b = _arm(corners, cell, at[shape, 2])
        else:
            b = _across(a, (0.0, 1.0, 0.0) if abs(a[0]) > abs(a[1]) else (1.0, 0.0, 0.0))
        c = _arm(corners, cell, at[shape, 4]) if at[shape, 4] >= 0 else _across(a, b)
        ab = _twist(corners, cell, at[shape, 3], _plus(a, 1.0, b))
        ac = _twist(corners, cell, at[shape, 5], _plus(a, 1.0, c))
        bc = _twist(corners, cell, at[shape, 6], _plus(b, 1.0, c))
        far = _plus(_plus(_plus(_plus(_plus(a, 1.0, b), 1.0, c), 1.0, ab), 1.0, ac), 1.0, bc)
        abc = _twist(corners, cell, at[shape, 7], far)
        curved = _dot(ab, ab) + _dot(ac, ac) + _dot(bc, bc) + _dot(abc, abc) > 0
        origin = corners[cell, 0, 0], corners[cell, 0, 1], corners[cell, 0, 2]
        target = _plus((points[i, 0], points[i, 1], points[i, 2]), -1.0, origin)

        x, y, z = middles[shape, 0], middles[shape, 1], middles[shape, 2]
        change, steepest = 1.0, 0.0
        for _ in range(_STEPS):
            if shape == _PYRAMID:  # xy / (1 - z), kept bounded round the apex
                u = min(max(x / (1 - z), -1.0), 2.0) if z != 1 else 0.5
                v = min(max(y / (1 - z), -1.0), 2.0) if z != 1 else 0.5
                dx, dy, dz = _plus(a, v, ab), _plus(b, u, ab), _plus(c, u * v, ab)
                missed = _plus(_plus(_plus(target, -x, dx), -y, dy), -z, dz)
                missed = _plus(missed, u * v, ab)
            else:
                twist, side = _plus(ab, z, abc), _plus(b, z, bc)
                dx, dy = _plus(_plus(a, z, ac), y, twist), _plus(side, x, twist)
                dz = _plus(_plus(c, y, bc), x, _plus(ac, y, abc))
                missed = _plus(_plus(_plus(target, -x, dx), -y, side), -z, c)
            by_x, by_y, by_z = _cross(dy, dz), _cross(dz, dx), _cross(dx, dy)
            scale = 1 / _dot(dx, by_x)
            step = (
                scale * _dot(missed, by_x),
                scale * _dot(missed, by_y),
                scale * _dot(missed, by_z),
            )
            x, y, z = x + step[0], y + step[1], z + step[2]
            change = _dot(step, step) if curved else 0.0
            steepest = max(_dot(by_x, by_x), _dot(by_y, by_y), _dot(by_z, by_z)) * scale * scale
            if not change > 1e-22:
                break
            high = 1.5 + min(margins[cell] * steepest**0.5, 1e3)
            low = 1 - high
            x, y, z = min(max(x, low), high), min(max(y, low), high), min(max(z, low), high)

        slack = TOLERANCE + _ROUNDING * (_dot(origin, origin) * steepest) ** 0.5
        off = 0.0 if at[shape, 4] >= 0 else abs(z) if at[shape, 2] >= 0 else max(abs(y), abs(z))
        beyond = change**0.5 if change <= slack * slack else np.inf
        for face in range(face_counts[shape]):
            normal = planes[shape, face, 0], planes[shape, face, 1], planes[shape, face, 2]
            beyond = max(beyond, _dot(normal, (x, y, z)) - planes[shape, face, 3])
        margin = slack + margins[cell] * steepest**0.5
        is_near = beyond <= margin and off <= margin + abs(_dot(ab, c)) / _dot(c, c)
        is_near &= abs(x + y + z) < np.inf
        inside[i] = OUTSIDE - is_near - (is_near and max(beyond, off) <= slack)
        found[i, 0], found[i, 1], found[i, 2] = x, y * (at[shape, 2] >= 0), z * (at[shape, 4] >= 0)
