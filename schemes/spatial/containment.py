"""Whether points lie in straight-sided cells, and where."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from schemes.reference.shapes import FACE_COUNTS, MOST_FACES, PYRAMID, SHAPES, Shape
from schemes.spatial.cell_measures import checked_cells
from schemes.spatial.vectors import ZERO, arm, corner_at, cross, dot, length, plus, vector_at
from schemes.support import Array, Integer, Vector, as_indices, helper, kernel

#: A point counts as in a cell if it is no more than this share of the cell's size outside it,
TOLERANCE = 1e-9
#: or this share of its coordinates, which is what rounding does to the corners of tiny cells.
ROUNDING = 16 * np.finfo(float).eps
_MOST_STEPS = 50
_PYRAMID = PYRAMID.code

#: The corners of the unit cube, named after their coordinates that are 1.
_X, _Y, _XY, _Z, _XZ, _YZ, _XYZ = range(1, 8)
#: The column of `Shape.planes` that follows the normal.
_OFFSET = 3

_Matrix = tuple[Vector, Vector, Vector]


class _ReferenceCells(NamedTuple):
    """What the kernels know of the reference cells, by shape code."""

    #: [shape, corner of the unit cube] the vertex that lies there, or -1.
    vertex_at: Array
    #: [shape] the mean of the vertices.
    middles: Array
    #: [shape, face] a row of `Shape.planes`, padded with zeros.
    planes: Array
    face_counts: Array


class _Map(NamedTuple):
    """The map x a + y b + z c + xy ab + xz ac + yz bc + xyz abc, from a cell's corner 0."""

    a: Vector
    b: Vector
    c: Vector
    ab: Vector
    ac: Vector
    bc: Vector
    abc: Vector


class _Solution(NamedTuple):
    """Where Newton's method has ended."""

    #: The reference coordinates.
    point: Vector
    #: The rows of the inverse Jacobian at the cell's middle.
    duals: _Matrix
    #: The error in reference coordinates that `TOLERANCE` and `ROUNDING` allow.
    slack: float
    has_converged: bool


def _reference_cells() -> _ReferenceCells:
    vertex_at = np.full((len(SHAPES), 8), -1)
    planes = np.zeros((len(SHAPES), MOST_FACES, 4))
    for shape in SHAPES:
        cube_corners = (shape.coords @ [_X, _Y, _Z]).astype(int)
        vertex_at[shape.code, cube_corners] = range(len(shape.vertices))
        planes[shape.code, : len(shape.faces)] = shape.planes
    middles = np.array([shape.coords.mean(axis=0) for shape in SHAPES])
    return _ReferenceCells(vertex_at, middles, planes, FACE_COUNTS)


_REFERENCE = _reference_cells()


def reference_points(
    corners: Array, shapes: Array | int, cells: Array, points: Array, warps: float = 1.0
) -> tuple[Array, Array, Array]:
    """Find each of the (n, 3) `points` in its cell, which is row `cells[i]` of `corners`.

    Return three arrays:

    - The (n, 3) reference coordinates.
    - The *misses*, which rank the cells that may hold a point. A miss runs from -1 at the cell's
      middle to 0 on its boundary. For a point that is off a surface cell by no more than `warps`
      times that cell's warp, it is the distance. For all other points it is infinite.
    - The *gaps*, which estimate the distance from the cell, and are 0 where that is not known.
    """
    corners, shapes = checked_cells(corners, shapes)
    cells = as_indices(cells, len(points), len(corners), "cell", np.int64)
    points = np.ascontiguousarray(points, float).reshape(len(cells), 3)
    out = np.empty((len(points), 3)), np.empty(len(points)), np.empty(len(points))
    _invert(corners, shapes, cells, points, warps, _REFERENCE, out)
    return out


def step_within(shape: Shape, points: Array, axes: Array, steps: Array) -> tuple[Array, Array]:
    """Move (n, 3) reference points by (n, 3) `steps` in space, as far as their cell allows.

    `axes` are the (n, dim, 3) tangents at the points. Return the new points, which are in the
    reference cell, and how far they have moved in space.
    """
    moved, lengths = np.empty((len(points), 3)), np.empty(len(points))
    _step_within(
        np.ascontiguousarray(points), np.ascontiguousarray(axes), np.ascontiguousarray(steps),
        shape.planes, _REFERENCE.middles[shape.code], moved, lengths,
    )  # fmt: skip
    return moved, lengths


@kernel
def _invert(
    corners: Array,
    shapes: Array,
    cells: Array,
    points: Array,
    warps: float,
    reference: _ReferenceCells,
    out: tuple[Array, Array, Array],
) -> None:
    """Fill `out` with the results of `reference_points`. `cells` must be rows of `corners`."""
    found, misses, gaps = out
    for i in range(len(cells)):
        cell = cells[i]
        shape = shapes[cell]
        cell_map = _map_of(corners, cell, reference.vertex_at, shape)
        origin = corner_at(corners, cell, 0)
        target = plus(vector_at(points, i), -1.0, origin)
        solution = _solve(cell_map, reference, shape, origin, target)
        misses[i], gaps[i] = _miss_and_gap(cell_map, reference, shape, solution, warps)
        x, y, z = solution.point
        found[i, 0] = x
        found[i, 1] = y if reference.vertex_at[shape, _Y] >= 0 else 0.0
        found[i, 2] = z if reference.vertex_at[shape, _Z] >= 0 else 0.0


@helper
def _map_of(corners: Array, cell: Integer, vertex_at: Array, shape: Integer) -> _Map:
    """Return the map from reference coordinates to a cell.

    Lines and surfaces get the axes that they lack, along which a point in them has coordinate 0.
    """
    a = arm(corners, cell, 0, vertex_at[shape, _X])
    b = arm(corners, cell, 0, vertex_at[shape, _Y]) if vertex_at[shape, _Y] >= 0 else _any_normal(a)
    ab = _twist(corners, cell, vertex_at[shape, _XY], plus(a, 1.0, b))
    if vertex_at[shape, _Z] >= 0:
        c = arm(corners, cell, 0, vertex_at[shape, _Z])
    else:
        c = _normal_to(plus(a, 0.5, ab), plus(b, 0.5, ab))
    ac = _twist(corners, cell, vertex_at[shape, _XZ], plus(a, 1.0, c))
    bc = _twist(corners, cell, vertex_at[shape, _YZ], plus(b, 1.0, c))
    far = plus(plus(plus(plus(plus(a, 1.0, b), 1.0, c), 1.0, ab), 1.0, ac), 1.0, bc)
    return _Map(a, b, c, ab, ac, bc, _twist(corners, cell, vertex_at[shape, _XYZ], far))


@helper
def _twist(corners: Array, cell: Integer, vertex: Integer, expected: Vector) -> Vector:
    """Return by how much the arm to `vertex` differs from `expected`, or zero for vertex -1."""
    return plus(arm(corners, cell, 0, vertex), -1.0, expected) if vertex >= 0 else ZERO


@helper
def _solve(
    cell_map: _Map, reference: _ReferenceCells, shape: Integer, origin: Vector, target: Vector
) -> _Solution:
    """Find the point that `cell_map` takes to `target`, by Newton's method from the middle.

    `origin` is the cell's corner 0, whose size says how much rounding to expect. The residual is
    judged in the axes at the cell's middle, because the Jacobian may be singular where the method
    ends.
    """
    a, b, c, ab, ac, bc, abc = cell_map
    is_affine = dot(ab, ab) + dot(ac, ac) + dot(bc, bc) + dot(abc, abc) == 0
    has_square_base = reference.vertex_at[shape, _XY] >= 0
    point = middle = vector_at(reference.middles, shape)
    central_duals, slack = (a, b, c), 0.0  # the first step sets both
    squared_error, damped_until = np.inf, 0
    for step in range(_MOST_STEPS):
        if shape == _PYRAMID:
            residual, tangents = _linearize_pyramid(cell_map, point, target)
        else:
            residual, tangents = _linearize(cell_map, has_square_base, point, target)
        if step == 0:
            duals = central_duals = _duals(tangents)
            slack = _slack(duals, origin, target)
        else:
            error = _times(central_duals, residual)
            squared_error = dot(error, error)
            if not squared_error > 1e-6 * slack * slack:  # NaN ends the search too
                if step < 6 or damped_until or _holds(reference.planes[shape], point):
                    break
                # A slow way to a point outside may have overshot, so start again with short steps.
                point, squared_error, damped_until = middle, np.inf, step + 12
                continue
            duals = _duals(tangents)
        change = _times(duals, residual)
        point = plus(point, 0.25 if step < damped_until else 1.0, change)
        if is_affine:
            squared_error = 0.0 if dot(change, change) < np.inf else np.inf
            break
    return _Solution(point, central_duals, slack, squared_error <= slack * slack)


@helper
def _linearize(
    cell_map: _Map, has_square_base: bool, point: Vector, target: Vector
) -> tuple[Vector, _Matrix]:
    """Return the vector from the image of `point` to `target`, and the map's three tangents.

    Outside the cell the map goes on along its tangents, so that it has no false roots.
    """
    a, b, c, ab, ac, bc, abc = cell_map
    x, y, z = point
    u, v, w = _clamped(x), _clamped(y), _clamped(z)
    if not has_square_base and u + v > 1:
        u, v = u / (u + v), v / (u + v)
    twist, side = plus(ab, w, abc), plus(b, w, bc)
    dx = plus(plus(a, w, ac), v, twist)
    dy = plus(side, u, twist)
    dz = plus(plus(c, v, bc), u, plus(ac, v, abc))
    residual = plus(plus(plus(target, -x, dx), -v, side), -w, c)
    return plus(plus(residual, v - y, dy), w - z, dz), (dx, dy, dz)


@helper
def _linearize_pyramid(cell_map: _Map, point: Vector, target: Vector) -> tuple[Vector, _Matrix]:
    """Do as `_linearize` for a pyramid, whose term xy / (1 - z) is kept bounded round the apex."""
    x, y, z = point
    u = _clamped(x / (1 - z)) if z < 1 else 0.5
    v = _clamped(y / (1 - z)) if z < 1 else 0.5
    ab = cell_map.ab
    dx, dy, dz = plus(cell_map.a, v, ab), plus(cell_map.b, u, ab), plus(cell_map.c, u * v, ab)
    residual = plus(plus(plus(target, -x, dx), -y, dy), -z, dz)
    return plus(residual, u * v, ab), (dx, dy, dz)


@helper
def _slack(duals: _Matrix, origin: Vector, target: Vector) -> float:
    """Return the error in reference coordinates that `TOLERANCE` and `ROUNDING` allow."""
    steepest = max(dot(duals[0], duals[0]), dot(duals[1], duals[1]))
    steepest = max(steepest, dot(duals[2], duals[2]))
    reach = dot(origin, origin) + dot(target, target)
    return TOLERANCE + ROUNDING * (reach * steepest) ** 0.5


@helper
def _holds(planes: Array, point: Vector) -> bool:
    """Say whether a reference point is inside all `planes`, or very nearly so."""
    for face in range(len(planes)):
        if dot(vector_at(planes, face), point) > planes[face, _OFFSET] + 1e-6:
            return False
    return True


@helper
def _miss_and_gap(
    cell_map: _Map, reference: _ReferenceCells, shape: Integer, solution: _Solution, warps: float
) -> tuple[float, float]:
    """Return the miss and the gap of a solution, as `reference_points` defines them."""
    point, duals, slack, has_converged = solution
    if not has_converged:
        return np.inf, 0.0

    planes, middle = reference.planes[shape], vector_at(reference.middles, shape)
    depth, beyond, gap = np.inf, -np.inf, 0.0
    for face in range(reference.face_counts[shape]):
        normal = vector_at(planes, face)
        height = dot(normal, point) - planes[face, _OFFSET]
        beyond = max(beyond, height)
        depth = min(depth, height / (dot(normal, middle) - planes[face, _OFFSET]))
        if height > 0:
            gap = max(gap, height / length(_combined(duals, normal)))

    # How far the point is off a surface or a line, along the axes that `_map_of` has added.
    if reference.vertex_at[shape, _Z] >= 0:
        off = 0.0
    elif reference.vertex_at[shape, _Y] >= 0:
        off = abs(point[2])
    else:
        off = max(abs(point[1]), abs(point[2]))

    miss, c = np.inf, cell_map.c
    if beyond <= slack:
        if off <= slack:
            miss = -depth if beyond < -slack else 0.0
        elif off <= slack + warps * abs(dot(cell_map.ab, c)) / dot(c, c):
            miss = off * length(c)
    return miss, gap


@kernel
def _step_within(
    points: Array, axes: Array, steps: Array, planes: Array, center: Array,
    moved: Array, lengths: Array,
) -> None:  # fmt: skip
    """Fill `moved` and `lengths` for `step_within`. `planes` and `center` are the shape's."""
    dim, middle = axes.shape[1], (center[0], center[1], center[2])
    for i in range(len(points)):
        a = corner_at(axes, i, 0)
        b = corner_at(axes, i, 1) if dim > 1 else _any_normal(a)
        c = corner_at(axes, i, 2) if dim > 2 else _normal_to(a, b)
        duals, start = _duals((a, b, c)), vector_at(points, i)
        point = plus(start, 1.0, _times(duals, vector_at(steps, i)))
        point = point[0], point[1] * (dim > 1), point[2] * (dim > 2)
        point = _projected_onto_faces(planes, duals, point)
        if not dot(point, point) < np.inf:
            point = plus(start, 0.01, plus(middle, -1.0, start))  # away from a singular corner
        point = _pulled_inside(planes, middle, point)
        point = max(point[0], 0.0), max(point[1], 0.0) * (dim > 1), max(point[2], 0.0) * (dim > 2)
        moved[i, 0], moved[i, 1], moved[i, 2] = point
        lengths[i] = length(_combined((a, b, c), plus(point, -1.0, start)))


@helper
def _projected_onto_faces(planes: Array, duals: _Matrix, point: Vector) -> Vector:
    """Project a reference point onto each face that it lies beyond, in three rounds.

    It takes the shortest way in space, which in a thin cell keeps the progress along the cell.
    """
    for _ in range(3):
        for face in range(len(planes)):
            normal = vector_at(planes, face)
            height = dot(normal, point) - planes[face, _OFFSET]
            if height > 0:
                slope = _combined(duals, normal)
                point = plus(point, -height / dot(slope, slope), _times(duals, slope))
    return point


@helper
def _pulled_inside(planes: Array, middle: Vector, point: Vector) -> Vector:
    """Move a reference point straight towards `middle` until it is inside all `planes`."""
    spoke, excess = plus(point, -1.0, middle), 1.0
    for face in range(len(planes)):
        normal = vector_at(planes, face)
        excess = max(excess, dot(normal, spoke) / (planes[face, _OFFSET] - dot(normal, middle)))
    return plus(middle, 1 / excess, spoke)


@helper
def _clamped(value: float) -> float:
    """Return the number from 0 to 1 that is nearest to `value`."""
    return min(max(value, 0.0), 1.0)


@helper
def _normal_to(a: Vector, b: Vector) -> Vector:
    """Return a vector at right angles to `a` and `b`, and as long as `a`."""
    normal = cross(a, b)
    return plus(ZERO, (dot(a, a) / dot(normal, normal)) ** 0.5, normal)


@helper
def _any_normal(a: Vector) -> Vector:
    """Return some vector at right angles to `a`, and as long."""
    return _normal_to(a, (0.0, 1.0, 0.0) if abs(a[0]) > abs(a[1]) else (1.0, 0.0, 0.0))


@helper
def _duals(columns: _Matrix) -> _Matrix:
    """Return the rows of the inverse of the matrix with these `columns`."""
    a, b, c = columns
    scale = 1 / dot(a, cross(b, c))
    return (
        plus(ZERO, scale, cross(b, c)),
        plus(ZERO, scale, cross(c, a)),
        plus(ZERO, scale, cross(a, b)),
    )


@helper
def _times(rows: _Matrix, vector: Vector) -> Vector:
    """Return the matrix with these `rows` times `vector`."""
    return dot(rows[0], vector), dot(rows[1], vector), dot(rows[2], vector)


@helper
def _combined(vectors: _Matrix, factors: Vector) -> Vector:
    """Return the sum of three `vectors`, each times its entry of `factors`."""
    first = plus(ZERO, factors[0], vectors[0])
    return plus(plus(first, factors[1], vectors[1]), factors[2], vectors[2])
