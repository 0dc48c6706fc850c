"""Volumes, centroids and diameters of straight-sided cells of any shape.

Every shape is a cube with some corners merged, so one trilinear map serves all, and two Gauss
points along each axis integrate its volume and first moments exactly.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from schemes.reference.shapes import QUAD, SHAPES, VERTEX_COUNTS, Shape
from schemes.spatial.vectors import ZERO, arm, corner_at, cross, dot, length, plus
from schemes.support import Array, SchemeError, as_indices, kernel

#: A smaller distortion is rounding.
AFFINE = 1e-11

_BOXES = np.array([shape.box for shape in SHAPES], np.int8)
_DIMS = np.array([shape.dim for shape in SHAPES], np.int8)
#: How far the two Gauss points of the unit interval lie from its middle.
_GAUSS = 0.5 / 3**0.5


class _ReferenceAxes(NamedTuple):
    """What `_distortions` compares a cell with, by shape code."""

    dims: Array
    vertex_counts: Array
    #: [shape, axis] the vertex at the end of the axis, or vertex 0 for an axis that a shape lacks.
    ends: Array
    #: [shape, vertex] the reference coordinates.
    coords: Array


_AXES = _ReferenceAxes(
    dims=_DIMS,
    vertex_counts=VERTEX_COUNTS,
    ends=np.array([[shape.box[2**axis] for axis in range(3)] for shape in SHAPES]),
    coords=np.array([np.resize(shape.coords, (8, 3)) for shape in SHAPES]),
)


def volumes_and_centroids(corners: Array, shapes: Array | int) -> tuple[Array, Array]:
    """Return the volumes and centroids of cells given as (n, vertices, 3) corners and codes.

    `shapes` has a shape code for each cell, or one for all. A solid's volume is negative if its
    vertices are numbered left-handed; lengths and areas have no sign.
    """
    corners, shapes = checked_cells(corners, shapes)
    volumes, centroids = np.empty(len(corners)), np.empty((len(corners), 3))
    _integrate(corners, shapes, _BOXES, _DIMS, volumes, centroids)
    return volumes, centroids


def diameters(corners: Array, shapes: Array | int) -> Array:
    """Return the greatest distance between two corners of each cell."""
    corners, shapes = checked_cells(corners, shapes)
    squares = np.empty(len(corners))
    _farthest_corners(corners, shapes, VERTEX_COUNTS, squares)
    return np.sqrt(squares, out=squares)


def mean_corners(corners: Array, shapes: Array | int) -> Array:
    """Return the (n, 3) mean of each cell's corners."""
    corners, shapes = checked_cells(corners, shapes)
    means = np.empty((len(corners), 3))
    _average(corners, shapes, VERTEX_COUNTS, means)
    return means


def distortions(corners: Array, shapes: Array | int, bulges: Array | float = 0.0) -> Array:
    """Return how far each cell is from an affine image of its shape, in units of its own edges.

    The warp of a surface cell, and the `bulges` of curved cells, count against its least width.
    """
    corners, shapes = checked_cells(corners, shapes)
    result = np.empty(len(corners))
    bulges = np.full(len(corners), bulges, float)
    _distortions(corners, shapes, bulges, _AXES, result)
    return result


def warps(corners: Array, shape: int) -> Array:
    """Return how far cells of one `shape` are from flat, in units of their width.

    Only quadrilaterals can be warped, so all other shapes give 0.
    """
    if SHAPES[shape] is not QUAD:
        return np.zeros(len(corners))
    normals = surface_normals(corners, np.full(len(corners), shape))
    heights = ((corners[:, 1] - corners[:, 0]) * normals).sum(axis=1)
    return abs(heights) / (normals**2).sum(axis=1) ** 0.75


def mean_axes(corners: Array, shapes: Array) -> Array:
    """Return the (n, 3, 3) means of each cell's edges along each axis, or zero if it lacks one."""
    # [axis, corner of the cube] a quarter at the axis's upper end, and minus that at its lower.
    signs = (np.arange(8) >> np.arange(3)[:, None] & 1) / 2 - 0.25
    arms = corners[np.arange(len(corners))[:, None], _BOXES[shapes]] - corners[:, :1]
    return signs @ arms * (np.arange(3) < _DIMS[shapes, None])[:, :, None]


def surface_normals(corners: Array, shapes: Array) -> Array:
    """Return twice the vector area of each surface cell, as an (n, 3) array."""
    origin, along_x, along_y, far = corners[np.arange(len(corners)), _BOXES[shapes, :4].T]
    return np.cross(far - origin, along_y - along_x)


def are_affine(points: Array, shapes: Sequence[Shape], cells: Sequence[Sequence[int]]) -> bool:
    """Say whether all `cells`, given by their rows of `points`, are affine images of `shapes`."""
    corners = points[[np.resize(cell, 8) for cell in cells]]
    return bool(distortions(corners, np.array([shape.code for shape in shapes])).max() < AFFINE)


def checked_cells(corners: Array, shapes: Array | int) -> tuple[Array, Array]:
    """Return the corners and one shape code for each cell, safe to hand to a kernel."""
    codes = as_indices(shapes, len(corners), len(SHAPES), "shape")
    needed = VERTEX_COUNTS[codes].max(initial=0)
    if corners.ndim != 3 or corners.shape[2] != 3 or corners.shape[1] < needed:
        raise SchemeError(f"corners must have shape (n, {needed}, 3), not {corners.shape}")
    return np.ascontiguousarray(corners, float), codes


@kernel
def _integrate(
    corners: Array, shapes: Array, boxes: Array, dims: Array, volumes: Array, centroids: Array
) -> None:
    """Fill `volumes` and `centroids` by Gauss quadrature. `boxes` and `dims` go by shape code."""
    for cell in range(len(corners)):
        shape = shapes[cell]
        dim = dims[shape]
        # The map is u a + v b + w c + uv ab + uw ac + vw bc + uvw abc.
        a = arm(corners, cell, 0, boxes[shape, 1])
        b = arm(corners, cell, 0, boxes[shape, 2])
        c = arm(corners, cell, 0, boxes[shape, 4])
        ab = plus(plus(arm(corners, cell, 0, boxes[shape, 3]), -1.0, a), -1.0, b)
        ac = plus(plus(arm(corners, cell, 0, boxes[shape, 5]), -1.0, a), -1.0, c)
        back = arm(corners, cell, 0, boxes[shape, 6])
        bc = plus(plus(back, -1.0, b), -1.0, c)
        abc = plus(plus(arm(corners, cell, 0, boxes[shape, 7]), -1.0, back), -1.0, a)
        abc = plus(plus(abc, -1.0, ab), -1.0, ac)
        normal = cross(plus(a, 0.5, ab), plus(b, 0.5, ab))
        total, moment = 0.0, ZERO
        points = 1 << int(dim)
        for point in range(points):  # each bit picks one of the two Gauss points along an axis
            u = 0.5 + _GAUSS * (2 * (point & 1) - 1)
            v = 0.5 + _GAUSS * ((point & 2) - 1)
            w = 0.5 + _GAUSS * ((point >> 1 & 2) - 1)
            twist, side = plus(ab, w, abc), plus(b, w, bc)
            along_u = plus(plus(a, w, ac), v, twist)
            area = cross(along_u, plus(side, u, twist))
            if dim == 3:
                size = dot(area, plus(plus(c, v, bc), u, plus(ac, v, abc)))
            elif dim == 2:  # negative where a concave quadrilateral folds over
                size = length(area) * np.sign(dot(area, normal))
            else:
                size = length(a)
            total += size
            moment = plus(plus(plus(moment, size * u, along_u), size * v, side), size * w, c)
        volumes[cell] = total / points
        scale = 1 / total if total else 0.0
        for axis in range(3):
            centroids[cell, axis] = corners[cell, 0, axis] + scale * moment[axis]


@kernel
def _average(corners: Array, shapes: Array, counts: Array, means: Array) -> None:
    for cell in range(len(corners)):
        count, x, y, z = counts[shapes[cell]], 0.0, 0.0, 0.0
        for vertex in range(count):
            x += corners[cell, vertex, 0]
            y += corners[cell, vertex, 1]
            z += corners[cell, vertex, 2]
        means[cell, 0], means[cell, 1], means[cell, 2] = x / count, y / count, z / count


@kernel
def _farthest_corners(corners: Array, shapes: Array, counts: Array, squares: Array) -> None:
    """Fill `squares` with the squared diameters. `counts` has each shape's number of vertices."""
    for cell in range(len(corners)):
        farthest = 0.0
        for a in range(counts[shapes[cell]]):
            corner = corner_at(corners, cell, a)
            for b in range(a):
                spoke = plus(corner, -1.0, corner_at(corners, cell, b))
                farthest = max(farthest, dot(spoke, spoke))
        squares[cell] = farthest


@kernel
def _distortions(
    corners: Array, shapes: Array, bulges: Array, axes: _ReferenceAxes, out: Array
) -> None:
    """Fill `out` for `distortions`.

    The edges from vertex 0 span an affine map. A cell's distortion is the most by which a vertex's
    coordinates under that map differ from its reference coordinates.
    """
    for cell in range(len(corners)):
        shape = shapes[cell]
        dim, vertex_count = axes.dims[shape], axes.vertex_counts[shape]
        a = arm(corners, cell, 0, axes.ends[shape, 0])
        b = arm(corners, cell, 0, axes.ends[shape, 1])
        c = arm(corners, cell, 0, axes.ends[shape, 2]) if dim == 3 else cross(a, b)
        duals = cross(b, c), cross(c, a), cross(a, b)
        volume, worst = dot(c, duals[2]), 0.0
        # A length times this, over the volume, is that length in units of the least width.
        steepest = max(dot(duals[0], duals[0]), dot(duals[1], duals[1]))
        steepest = max(steepest, dot(duals[2], duals[2]) * (dim == 3)) ** 0.5
        for vertex in range(3, vertex_count):
            spoke = arm(corners, cell, 0, vertex)
            if dim == 2 and volume:  # the warp
                worst = abs(dot(spoke, c)) / volume**0.5 * steepest
            for axis in range(3 if dim == 3 else 2):
                expected = volume * axes.coords[shape, vertex, axis]
                worst = max(worst, abs(dot(spoke, duals[axis]) - expected))
        worst += bulges[cell] * steepest
        if volume:
            out[cell] = worst / abs(volume)
        else:
            out[cell] = np.inf if vertex_count > 3 else 0.0
