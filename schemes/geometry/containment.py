"""Whether points lie in straight-sided cells, and where."""

import numpy as np

from schemes.geometry.cell_measures import checked_cells
from schemes.reference.shapes import FACE_COUNTS, MOST_FACES, PYRAMID, SHAPES, Shape
from schemes.support.checks import as_indices
from schemes.support.jit import inlined, kernel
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
def _duals(a: Vector, b: Vector, c: Vector) -> tuple[Vector, Vector, Vector]:
    """The rows of the inverse of the matrix with these columns."""
    scale, zero = 1 / _dot(a, _cross(b, c)), (0.0, 0.0, 0.0)
    return (
        _plus(zero, scale, _cross(b, c)),
        _plus(zero, scale, _cross(c, a)),
        _plus(zero, scale, _cross(a, b)),
    )


@inlined
def _times(rows: tuple[Vector, Vector, Vector], vector: Vector) -> Vector:
    return _dot(rows[0], vector), _dot(rows[1], vector), _dot(rows[2], vector)


@kernel
def _combined(vectors: tuple[Vector, Vector, Vector], factors: Vector) -> Vector:
    first = _plus((0.0, 0.0, 0.0), factors[0], vectors[0])
    return _plus(_plus(first, factors[1], vectors[1]), factors[2], vectors[2])


@kernel
def _holds(planes: Array, point: Vector) -> bool:
    for face in range(len(planes)):
        if (
            _dot((planes[face, 0], planes[face, 1], planes[face, 2]), point)
            > planes[face, 3] + 1e-6
        ):
            return False
    return True


@inlined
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
        a = _arm(corners, cell, at[shape, 1])
        b = _arm(corners, cell, at[shape, 2]) if at[shape, 2] >= 0 else _any_normal(a)
        ab = _twist(corners, cell, at[shape, 3], _plus(a, 1.0, b))
        if at[shape, 4] >= 0:
            c = _arm(corners, cell, at[shape, 4])
        else:
            c = _across(_plus(a, 0.5, ab), _plus(b, 0.5, ab))
        ac = _twist(corners, cell, at[shape, 5], _plus(a, 1.0, c))
        bc = _twist(corners, cell, at[shape, 6], _plus(b, 1.0, c))
        far = _plus(_plus(_plus(_plus(_plus(a, 1.0, b), 1.0, c), 1.0, ab), 1.0, ac), 1.0, bc)
        abc = _twist(corners, cell, at[shape, 7], far)
        is_affine = _dot(ab, ab) + _dot(ac, ac) + _dot(bc, bc) + _dot(abc, abc) == 0
        origin = corners[cell, 0, 0], corners[cell, 0, 1], corners[cell, 0, 2]
        target = _plus((points[i, 0], points[i, 1], points[i, 2]), -1.0, origin)

        x, y, z = middle = middles[shape, 0], middles[shape, 1], middles[shape, 2]
        central, slack, left, careful_until = (a, b, c), 0.0, np.inf, 0
        for step in range(_STEPS):
            if shape == _PYRAMID:  # xy / (1 - z), kept bounded round the apex
                u = min(max(x / (1 - z), 0.0), 1.0) if z < 1 else 0.5
                v = min(max(y / (1 - z), 0.0), 1.0) if z < 1 else 0.5
                dx, dy, dz = _plus(a, v, ab), _plus(b, u, ab), _plus(c, u * v, ab)
                missed = _plus(_plus(_plus(target, -x, dx), -y, dy), -z, dz)
                missed = _plus(missed, u * v, ab)
            else:
                # Outside the cell the map goes on along its tangents, so it has no false roots.
                u, v = min(max(x, 0.0), 1.0), min(max(y, 0.0), 1.0)
                w = min(max(z, 0.0), 1.0)
                if at[shape, 3] < 0 and u + v > 1:
                    u, v = u / (u + v), v / (u + v)
                twist, side = _plus(ab, w, abc), _plus(b, w, bc)
                dx, dy = _plus(_plus(a, w, ac), v, twist), _plus(side, u, twist)
                dz = _plus(_plus(c, v, bc), u, _plus(ac, v, abc))
                missed = _plus(_plus(_plus(target, -x, dx), -v, side), -w, c)
                missed = _plus(_plus(missed, v - y, dy), w - z, dz)
            if step == 0:
                duals = central = _duals(dx, dy, dz)
                steepest = max(_dot(duals[0], duals[0]), _dot(duals[1], duals[1]))
                steepest = max(steepest, _dot(duals[2], duals[2]))
                reach = _dot(origin, origin) + _dot(target, target)
                slack = TOLERANCE + ROUNDING * (reach * steepest) ** 0.5
            else:
                left = _dot(_times(central, missed), _times(central, missed))
                if not left > 1e-6 * slack * slack:
                    # Slow steps to a point outside may have overshot, so try short ones too.
                    if step < 6 or careful_until or _holds(planes[shape], (x, y, z)):
                        break
                    x, y, z = middle
                    careful_until, left = step + 12, np.inf
                    continue
                duals = _duals(dx, dy, dz)
            change = _times(duals, missed)
            x, y, z = _plus((x, y, z), 0.25 if step < careful_until else 1.0, change)
            if is_affine:
                left = 0.0 if _dot(change, change) < np.inf else np.inf
                break

        depth, beyond, gap = np.inf, -np.inf, 0.0
        for face in range(face_counts[shape]):
            normal = planes[shape, face, 0], planes[shape, face, 1], planes[shape, face, 2]
            height = _dot(normal, (x, y, z)) - planes[shape, face, 3]
            beyond = max(beyond, height)
            depth = min(depth, height / (_dot(normal, middle) - planes[shape, face, 3]))
            if height > 0:
                slope = _combined(central, normal)
                gap = max(gap, height / _dot(slope, slope) ** 0.5)
        off = 0.0 if at[shape, 4] >= 0 else abs(z) if at[shape, 2] >= 0 else max(abs(y), abs(z))
        has_converged = left <= slack * slack
        misses[i], gaps[i] = np.inf, gap if has_converged else 0.0
        if has_converged and beyond <= slack:
            if off <= slack:
                misses[i] = -depth if beyond < -slack else 0.0
            elif off <= slack + warps * abs(_dot(ab, c)) / _dot(c, c):
                misses[i] = off * _dot(c, c) ** 0.5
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
        point = _plus(start, 1.0, _times(duals, (steps[i, 0], steps[i, 1], steps[i, 2])))
        point = point[0], point[1] * (dim > 1), point[2] * (dim > 2)
        # Come back by the shortest way in space, which in a thin cell keeps the progress along it.
        for _ in range(3):
            for face in range(len(planes)):
                normal = planes[face, 0], planes[face, 1], planes[face, 2]
                height = _dot(normal, point) - planes[face, 3]
                if height > 0:
                    slope = _combined(duals, normal)
                    point = _plus(point, -height / _dot(slope, slope), _times(duals, slope))
        if not _dot(point, point) < np.inf:
            point = _plus(start, 0.01, _plus(middle, -1.0, start))  # away from a singular corner
        arm, share = _plus(point, -1.0, middle), 1.0
        for face in range(len(planes)):
            normal = planes[face, 0], planes[face, 1], planes[face, 2]
            share = max(share, _dot(normal, arm) / (planes[face, 3] - _dot(normal, middle)))
        point = _plus(middle, 1 / share, arm)
        point = max(point[0], 0.0), max(point[1], 0.0) * (dim > 1), max(point[2], 0.0) * (dim > 2)
        way = _combined((a, b, c), _plus(point, -1.0, start))
        moved[i, 0], moved[i, 1], moved[i, 2] = point
        lengths[i] = _dot(way, way) ** 0.5
