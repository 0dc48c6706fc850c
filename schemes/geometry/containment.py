"""Whether points lie in straight-sided cells, and where."""

from __future__ import annotations

import numpy as np

from schemes.geometry.cell_measures import checked_cells
from schemes.geometry.vectors import arm, cross, dot, plus
from schemes.reference.shapes import FACE_COUNTS, MOST_FACES, PYRAMID, SHAPES, Shape
from schemes.support.checks import as_indices
from schemes.support.jit import helper, kernel
from schemes.support.types import Array, Vector

#: A point counts as in a cell if it is no more than this share of the cell's size outside it,
TOLERANCE = 1e-9
#: or this share of its coordinates, which is what rounding does to the corners of tiny cells.
ROUNDING = 16 * np.finfo(float).eps
_STEPS = 50
_PYRAMID = PYRAMID.code

# By shape. `_AT[x + 2 y + 4 z]` is the vertex with these coordinates, or -1.
_AT = np.full((len(SHAPES), 8), -1)
_PLANES = np.zeros((len(SHAPES), MOST_FACES, 4))
_MIDDLES = np.array([shape.coords.mean(axis=0) for shape in SHAPES])
for _shape in SHAPES:
    _AT[_shape.code, (_shape.coords @ [1, 2, 4]).astype(int)] = range(len(_shape.vertices))
    _PLANES[_shape.code, : len(_shape.faces)] = _shape.planes


def reference_points(
    corners: Array, shapes: Array | int, cells: Array, points: Array, warps: float = 1.0
) -> tuple[Array, Array, Array]:
    """Find point i in the cell `cells[i]`. Return its coordinates there, its miss and its gap.

    The miss is -1 at the cell's middle and 0 on its boundary. For a point that is off a surface
    cell by no more than `warps` times its warp, it is the distance, and for all others infinite.
    The gap is about the distance from the cell, and 0 where that is not known.
    """
    corners, shapes = checked_cells(corners, shapes)
    cells = as_indices(cells, len(points), len(corners), "cell", np.int64)
    found, misses, gaps = np.empty((len(points), 3)), np.empty(len(points)), np.empty(len(points))
    _invert(
        corners, shapes, cells, np.ascontiguousarray(points, float).reshape(len(cells), 3),
        warps, _AT, _MIDDLES, _PLANES, FACE_COUNTS, found, misses, gaps,
    )  # fmt: skip
    return found, misses, gaps


def step_within(shape: Shape, points: Array, axes: Array, steps: Array) -> tuple[Array, Array]:
    """Move (n, 3) reference points by (n, 3) `steps` in space, as far as their cell allows.

    `axes` are the (n, dim, 3) tangents at the points. Return the new points, which are in the
    reference cell, and how far they have moved in space.
    """
    moved, lengths = np.empty((len(points), 3)), np.empty(len(points))
    _step_within(
        np.ascontiguousarray(points), np.ascontiguousarray(axes), np.ascontiguousarray(steps),
        shape.planes, _MIDDLES[shape.code], moved, lengths,
    )  # fmt: skip
    return moved, lengths


@helper
def _across(a: Vector, b: Vector) -> Vector:
    """At right angles to both, and as long as the first."""
    normal = cross(a, b)
    return plus((0.0, 0.0, 0.0), (dot(a, a) / dot(normal, normal)) ** 0.5, normal)


@helper
def _twist(corners: Array, cell: int, vertex: int, expected: Vector) -> Vector:
    return plus(arm(corners, cell, 0, vertex), -1.0, expected) if vertex >= 0 else (0.0, 0.0, 0.0)


@helper
def _duals(a: Vector, b: Vector, c: Vector) -> tuple[Vector, Vector, Vector]:
    """The rows of the inverse of the matrix with these columns."""
    scale, zero = 1 / dot(a, cross(b, c)), (0.0, 0.0, 0.0)
    return (
        plus(zero, scale, cross(b, c)),
        plus(zero, scale, cross(c, a)),
        plus(zero, scale, cross(a, b)),
    )


@helper
def _times(rows: tuple[Vector, Vector, Vector], vector: Vector) -> Vector:
    return dot(rows[0], vector), dot(rows[1], vector), dot(rows[2], vector)


@helper
def _combined(vectors: tuple[Vector, Vector, Vector], factors: Vector) -> Vector:
    first = plus((0.0, 0.0, 0.0), factors[0], vectors[0])
    return plus(plus(first, factors[1], vectors[1]), factors[2], vectors[2])


@helper
def _holds(planes: Array, point: Vector) -> bool:
    for face in range(len(planes)):
        if dot((planes[face, 0], planes[face, 1], planes[face, 2]), point) > planes[face, 3] + 1e-6:
            return False
    return True


@helper
def _any_normal(a: Vector) -> Vector:
    return _across(a, (0.0, 1.0, 0.0) if abs(a[0]) > abs(a[1]) else (1.0, 0.0, 0.0))


@kernel
def _invert(
    corners: Array, shapes: Array, cells: Array, points: Array, warps: float, at: Array,
    middles: Array, planes: Array, face_counts: Array, found: Array, misses: Array, gaps: Array,
) -> None:  # fmt: skip
    """Newton's method on x a + y b + z c + xy ab + xz ac + yz bc + xyz abc.

    Lines and surfaces get the axes that they lack, along which a point in them has coordinate 0.
    What is left of the distance is judged in the axes at the cell's middle, because the Jacobian
    may be singular where the method ends.
    """
    for i in range(len(cells)):
        cell = cells[i]
        shape = shapes[cell]
        a = arm(corners, cell, 0, at[shape, 1])
        b = arm(corners, cell, 0, at[shape, 2]) if at[shape, 2] >= 0 else _any_normal(a)
        ab = _twist(corners, cell, at[shape, 3], plus(a, 1.0, b))
        if at[shape, 4] >= 0:
            c = arm(corners, cell, 0, at[shape, 4])
        else:
            c = _across(plus(a, 0.5, ab), plus(b, 0.5, ab))
        ac = _twist(corners, cell, at[shape, 5], plus(a, 1.0, c))
        bc = _twist(corners, cell, at[shape, 6], plus(b, 1.0, c))
        far = plus(plus(plus(plus(plus(a, 1.0, b), 1.0, c), 1.0, ab), 1.0, ac), 1.0, bc)
        abc = _twist(corners, cell, at[shape, 7], far)
        is_affine = dot(ab, ab) + dot(ac, ac) + dot(bc, bc) + dot(abc, abc) == 0
        origin = corners[cell, 0, 0], corners[cell, 0, 1], corners[cell, 0, 2]
        target = plus((points[i, 0], points[i, 1], points[i, 2]), -1.0, origin)

        x, y, z = middle = middles[shape, 0], middles[shape, 1], middles[shape, 2]
        central, slack, left, careful_until = (a, b, c), 0.0, np.inf, 0
        for step in range(_STEPS):
            if shape == _PYRAMID:  # xy / (1 - z), kept bounded round the apex
                u = min(max(x / (1 - z), 0.0), 1.0) if z < 1 else 0.5
                v = min(max(y / (1 - z), 0.0), 1.0) if z < 1 else 0.5
                dx, dy, dz = plus(a, v, ab), plus(b, u, ab), plus(c, u * v, ab)
                missed = plus(plus(plus(target, -x, dx), -y, dy), -z, dz)
                missed = plus(missed, u * v, ab)
            else:
                # Outside the cell the map goes on along its tangents, so it has no false roots.
                u, v = min(max(x, 0.0), 1.0), min(max(y, 0.0), 1.0)
                w = min(max(z, 0.0), 1.0)
                if at[shape, 3] < 0 and u + v > 1:
                    u, v = u / (u + v), v / (u + v)
                twist, side = plus(ab, w, abc), plus(b, w, bc)
                dx, dy = plus(plus(a, w, ac), v, twist), plus(side, u, twist)
                dz = plus(plus(c, v, bc), u, plus(ac, v, abc))
                missed = plus(plus(plus(target, -x, dx), -v, side), -w, c)
                missed = plus(plus(missed, v - y, dy), w - z, dz)
            if step == 0:
                duals = central = _duals(dx, dy, dz)
                steepest = max(dot(duals[0], duals[0]), dot(duals[1], duals[1]))
                steepest = max(steepest, dot(duals[2], duals[2]))
                reach = dot(origin, origin) + dot(target, target)
                slack = TOLERANCE + ROUNDING * (reach * steepest) ** 0.5
            else:
                left = dot(_times(central, missed), _times(central, missed))
                if not left > 1e-6 * slack * slack:
                    # Slow steps to a point outside may have overshot, so try short ones too.
                    if step < 6 or careful_until or _holds(planes[shape], (x, y, z)):
                        break
                    x, y, z = middle
                    careful_until, left = step + 12, np.inf
                    continue
                duals = _duals(dx, dy, dz)
            change = _times(duals, missed)
            x, y, z = plus((x, y, z), 0.25 if step < careful_until else 1.0, change)
            if is_affine:
                left = 0.0 if dot(change, change) < np.inf else np.inf
                break

        depth, beyond, gap = np.inf, -np.inf, 0.0
        for face in range(face_counts[shape]):
            normal = planes[shape, face, 0], planes[shape, face, 1], planes[shape, face, 2]
            height = dot(normal, (x, y, z)) - planes[shape, face, 3]
            beyond = max(beyond, height)
            depth = min(depth, height / (dot(normal, middle) - planes[shape, face, 3]))
            if height > 0:
                slope = _combined(central, normal)
                gap = max(gap, height / dot(slope, slope) ** 0.5)
        off = 0.0 if at[shape, 4] >= 0 else abs(z) if at[shape, 2] >= 0 else max(abs(y), abs(z))
        has_converged = left <= slack * slack
        misses[i], gaps[i] = np.inf, gap if has_converged else 0.0
        if has_converged and beyond <= slack:
            if off <= slack:
                misses[i] = -depth if beyond < -slack else 0.0
            elif off <= slack + warps * abs(dot(ab, c)) / dot(c, c):
                misses[i] = off * dot(c, c) ** 0.5
        found[i, 0], found[i, 1] = x, y if at[shape, 2] >= 0 else 0.0
        found[i, 2] = z if at[shape, 4] >= 0 else 0.0


@kernel
def _step_within(
    points: Array, axes: Array, steps: Array, planes: Array, middles: Array,
    moved: Array, lengths: Array,
) -> None:  # fmt: skip
    dim, middle = axes.shape[1], (middles[0], middles[1], middles[2])
    for i in range(len(points)):
        a = axes[i, 0, 0], axes[i, 0, 1], axes[i, 0, 2]
        b = (axes[i, 1, 0], axes[i, 1, 1], axes[i, 1, 2]) if dim > 1 else _any_normal(a)
        c = (axes[i, 2, 0], axes[i, 2, 1], axes[i, 2, 2]) if dim > 2 else _across(a, b)
        duals, start = _duals(a, b, c), (points[i, 0], points[i, 1], points[i, 2])
        point = plus(start, 1.0, _times(duals, (steps[i, 0], steps[i, 1], steps[i, 2])))
        point = point[0], point[1] * (dim > 1), point[2] * (dim > 2)
        # Come back by the shortest way in space, which in a thin cell keeps the progress along it.
        for _ in range(3):
            for face in range(len(planes)):
                normal = planes[face, 0], planes[face, 1], planes[face, 2]
                height = dot(normal, point) - planes[face, 3]
                if height > 0:
                    slope = _combined(duals, normal)
                    point = plus(point, -height / dot(slope, slope), _times(duals, slope))
        if not dot(point, point) < np.inf:
            point = plus(start, 0.01, plus(middle, -1.0, start))  # away from a singular corner
        spoke, share = plus(point, -1.0, middle), 1.0
        for face in range(len(planes)):
            normal = planes[face, 0], planes[face, 1], planes[face, 2]
            share = max(share, dot(normal, spoke) / (planes[face, 3] - dot(normal, middle)))
        point = plus(middle, 1 / share, spoke)
        point = max(point[0], 0.0), max(point[1], 0.0) * (dim > 1), max(point[2], 0.0) * (dim > 2)
        way = _combined((a, b, c), plus(point, -1.0, start))
        moved[i, 0], moved[i, 1], moved[i, 2] = point
        lengths[i] = dot(way, way) ** 0.5
