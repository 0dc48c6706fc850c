"""Choosing, among ways to cut a cell, the one whose parts have the best shapes in space.

A corner's *mean ratio* is its volume to the power 2/dim over the sum of its squared edges, both
measured against the ideal cell's corner. It is 1 at best, and negative if the corner is inverted.
A part is as good as its worst corner, and a way as its worst part.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from schemes.reference.shapes import SHAPES, Shape
from schemes.spatial.quality import IDEAL, corner_frames
from schemes.spatial.vectors import ZERO, arm, cross, dot, length, plus
from schemes.support import Array, Integer, Vector, helper, kernel, offsets_of

#: A direction along which no two points of a lattice are equally far, for breaking ties.
SLANT = np.array([1.0, np.pi / 4, np.e / 5])
_STRETCH = 1e-6
#: A stretch along it that is far above rounding, and too slight to matter otherwise. Where a
#: symmetry makes two choices equally good, it decides, alike for all cells and on all machines.
SKEW = np.eye(3) + _STRETCH * np.outer(SLANT, SLANT)

#: A later way must be so much better than an earlier one, which rounding alone cannot make it.
_CLEARLY = 1e-8


class Ways(NamedTuple):
    """Ways to cut cells, grouped into *cases* within which one is to be chosen."""

    #: Case c has the ways `ways[case_starts[c]:case_starts[c + 1]]`, the favourite first.
    case_starts: Array
    ways: Array
    #: [case] the way that leaves the cell whole.
    wholes: Array
    #: Way w has the parts `parts[way_starts[w]:way_starts[w + 1]]`.
    way_starts: Array
    parts: Array
    #: [way] the factor on its mean ratio when ways are compared, to the power dim.
    worths: Array
    #: [part] where its corners start in `frames`, and its shape's row in `metrics`.
    frame_starts: Array
    shapes: Array
    #: [corner] its point, and those at the ends of its edges, right-handed.
    frames: Array
    #: [shape] the weights of the edges' six products, scaled so that the ideal corner scores 1.
    metrics: Array
    dim: int
    #: Whether `Choice.of_whole` is wanted.
    rates_wholes: bool


class Choice(NamedTuple):
    """For each cell, the chosen way or else -1, and two mean ratios to the power dim."""

    ways: Array
    of_worst_part: Array
    of_whole: Array


def frames_of(
    parts: Sequence[tuple[Shape, Sequence[int]]], are_mirrored: Array
) -> tuple[Array, Array, Array, Array]:
    """Return the fields `frame_starts` to `metrics` of `Ways`, for parts as (shape, points)."""
    frames = [
        np.take(points, _frames(shape, bool(is_mirrored)))
        for (shape, points), is_mirrored in zip(parts, are_mirrored, strict=True)
    ]
    starts = offsets_of(np.array([len(rows) for rows in frames]))
    shapes = np.array([shape.code for shape, _ in parts])
    return starts, shapes, np.vstack(frames).astype(np.uint16), _metrics()


def choose(ways: Ways, cases: Array, points: Array) -> Choice:
    """Choose a way for cells of these valid `cases`, which have the (n, points, 3) `points`."""
    found = Choice(np.empty(len(cases), np.int64), *np.zeros((2, len(cases))))
    _choose(ways, cases.astype(np.int64, copy=False), points, found)
    return found


def mean_ratios(simplices: Array) -> Array:
    """Return the mean ratios of (n, 3 or 4, 3) triangles or tetrahedra, without a sign."""
    arms, dim = simplices[:, 1:] - simplices[:, :1], simplices.shape[1] - 1
    spanned = np.cross(arms[:, 0], arms[:, 1])
    squares = (spanned**2).sum(axis=1) if dim == 2 else (spanned * arms[:, 2]).sum(axis=1) ** 2
    edges = (dim + 1) * (arms**2).sum(axis=(1, 2)) - (arms.sum(axis=1) ** 2).sum(axis=1)
    ideal = dim * (dim + 1) / (dim + 1) ** (1 / dim)
    return ideal * squares ** (1 / dim) / np.maximum(edges, np.finfo(float).tiny)


@helper
def squared_length(along: Vector) -> float:
    """Return a vector's squared length after `SKEW`, to first order."""
    slant = along[0] * SLANT[0] + along[1] * SLANT[1] + along[2] * SLANT[2]
    return float(dot(along, along) + 2 * _STRETCH * slant * slant)


@cache
def _frames(shape: Shape, is_mirrored: bool) -> Array:
    """Return the (corners, 4) vertices of the corners that tell how good a cell is.

    A pyramid's base has all of its volumes, and a simplex needs one corner. A prism's upright edge
    and a pyramid's slanted one come last, so that one metric serves all corners of a shape.
    """
    rows = []
    for vertex, *ends in corner_frames(shape)[: 1 if len(shape.vertices) == shape.dim + 1 else 8]:
        if shape.name == "pyramid" and vertex == 4:
            continue
        if shape.name in ("prism", "pyramid"):
            odd = next(end for end in ends if _is_odd_edge(shape, vertex, end))
            ends = np.roll(ends, 2 - ends.index(odd)).tolist()
        rows.append([vertex, *(ends[1::-1] if is_mirrored else ends[:2]), ends[-1]])
    return np.array(rows)


def _is_odd_edge(shape: Shape, vertex: int, end: int) -> bool:
    return shape.vertices[vertex][2] != shape.vertices[end][2]


@cache
def _metrics() -> Array:
    table = np.zeros((len(SHAPES), 6))
    for shape in (shape for shape in SHAPES if shape.dim > 1):
        dim, corner = shape.dim, IDEAL[shape.name][_frames(shape, False)[0]]
        arms = corner[1 : dim + 1] - corner[0]
        products, metric = arms @ arms.T, np.zeros((3, 3))
        metric[:dim, :dim] = np.linalg.inv(products) * np.linalg.det(products) ** (1 / dim) / dim
        table[shape.code] = *metric.diagonal(), *2 * metric[[0, 0, 1], [1, 2, 2]]
    return table


@kernel
def _choose(ways: Ways, cases: Array, points: Array, found: Choice) -> None:
    """Fill `found`. Ratios are compared to the power dim, which takes no root."""
    for cell in range(len(cases)):
        case = cases[cell]
        up = _up(ways, ways.wholes[case], points, cell)
        chosen, best, ratio = -1, -np.inf, -np.inf
        for entry in range(ways.case_starts[case], ways.case_starts[case + 1]):
            way = ways.ways[entry]
            floor = (best + _CLEARLY * abs(best)) / ways.worths[way] if chosen >= 0 else best
            worst = _worst(ways, way, points, cell, up, floor)
            if chosen < 0 or worst > floor:
                chosen, best, ratio = way, worst * ways.worths[way], worst
        found.ways[cell] = chosen
        found.of_worst_part[cell] = ratio
        if ways.rates_wholes:
            found.of_whole[cell] = _worst(ways, ways.wholes[case], points, cell, up, -np.inf)


@helper
def _up(ways: Ways, whole: Integer, points: Array, cell: int) -> Vector:
    """Return a surface cell's unit normal. For a solid, return its hand as the first entry."""
    part, total = ways.parts[ways.way_starts[whole]], ZERO
    for frame in range(ways.frame_starts[part], ways.frame_starts[part + 1]):
        a, b, c = _arms(ways.frames, frame, points, cell)
        total = plus(total, 1.0, cross(a, b) if ways.dim == 2 else (dot(cross(a, b), c), 0.0, 0.0))
    return plus(ZERO, 1 / length(total), total) if length(total) > 0 else total


@helper
def _worst(ways: Ways, way: Integer, points: Array, cell: int, up: Vector, floor: float) -> float:
    """Return the least mean ratio of a `way` to the power dim, or else one below `floor`."""
    worst = np.inf
    for member in range(ways.way_starts[way], ways.way_starts[way + 1]):
        part = np.uint64(ways.parts[np.uint64(member)])
        metric, shape = ways.metrics, np.uint64(ways.shapes[part])
        for frame in range(ways.frame_starts[part], ways.frame_starts[part + np.uint64(1)]):
            a, b, c = _arms(ways.frames, frame, points, cell)
            squares = metric[shape, 0] * dot(a, a) + metric[shape, 1] * dot(b, b)
            squares += metric[shape, 2] * dot(c, c) + metric[shape, 3] * dot(a, b)
            squares += metric[shape, 4] * dot(a, c) + metric[shape, 5] * dot(b, c)
            if ways.dim == 2:
                volume, scale = dot(cross(a, b), up), squares * squares
            else:
                volume, scale = dot(cross(a, b), c) * up[0], squares * squares * squares
            worst = min(worst, volume * abs(volume) / scale if scale > 0 else 0.0)
        if worst < floor:
            break
    return worst


@helper
def _arms(frames: Array, frame: Integer, points: Array, cell: int) -> tuple[Vector, Vector, Vector]:
    at = np.uint64(frame)
    tail = frames[at, 0]
    a, b = arm(points, cell, tail, frames[at, 1]), arm(points, cell, tail, frames[at, 2])
    return a, b, arm(points, cell, tail, frames[at, 3])
