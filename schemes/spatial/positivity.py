"""Whether cells are positive at their corners, and where to put a point so that they are."""

from __future__ import annotations

from itertools import product

import numpy as np

from schemes.reference.shapes import MOST_VERTICES, SHAPES, Shape
from schemes.spatial.cell_measures import checked_cells
from schemes.spatial.quality import corner_frames
from schemes.spatial.vectors import ZERO, arm, cross, dot, plus, vector_at
from schemes.support import Array, Vector, helper, kernel

#: [shape, frame] a vertex and three neighbours, the last -1 in 2D. Short lists are repeated.
_FRAMES = np.array(
    [
        np.resize([(*frame, -1)[:4] for frame in corner_frames(shape)], (MOST_VERTICES, 4))
        for shape in SHAPES
    ],
    np.int64,
)
_MOST_STEPS = 400
#: A linear function is a row with its slope and, in this column, its value at the origin.
_VALUE = 3


def corner_jacobians(corners: Array, shapes: Array, ups: Array) -> Array:
    """Return the (n, 8) areas or volumes that each cell's edges span at its corners.

    `corners` and `shapes` describe surface cells or solids. `ups` is (n, 3) and says which way
    round is positive, as for `cell_quality`. A shape with fewer corners repeats some.
    """
    corners, shapes = checked_cells(corners, shapes)
    ups = np.ascontiguousarray(np.broadcast_to(ups, (len(corners), 3)), float)
    jacobians = np.empty((len(corners), MOST_VERTICES))
    _span(corners, shapes, ups, _FRAMES, jacobians)
    return jacobians


def tolerances(leaf: Shape, weights: Array, shapes: Array) -> Array:
    """Return (n, 2) how far points may move along each axis before a cell in a leaf inverts.

    `weights` gives the cells' corners as (n, corners, vertices) weights of the leaf's vertices. The
    first column is for the vertices that do not span the leaf's axes, and the second for the cell's
    own corners. Both hold to first order.
    """
    corners = weights @ leaf.coords
    jacobians = corner_jacobians(corners, shapes, np.ones(3))
    spanning = {0, *(leaf.box[2**axis] for axis in range(leaf.dim))}
    twists = [weights[:, :, v] for v in range(len(leaf.vertices)) if v not in spanning]
    columns = []
    for moves in twists, np.eye(weights.shape[1]):
        changes = np.full_like(jacobians, 1e-9)
        for move, axis in product(moves, np.eye(3)[: leaf.dim]):
            moved = corner_jacobians(corners + move[..., None] * axis, shapes, np.ones(3))
            changes += abs(moved - jacobians)
        columns.append((abs(jacobians) / changes).min(axis=1))
    return np.column_stack(columns)


def analytic_centers(values: Array, slopes: Array, starts: Array) -> Array:
    """Find, for each of some sets of linear functions, where their product is greatest.

    Function i is `values[i] + slopes[i] @ point`, and set s has the functions from `starts[s]` to
    `starts[s + 1]`. Only points at which all are positive count. Return (sets, 3) points, with the
    origin for a set that has none. A coordinate on which no function depends stays 0.
    """
    points = np.empty((len(starts) - 1, 3))
    _find_centers(np.ascontiguousarray(np.column_stack([slopes, values])), starts, points)
    return points


@kernel
def _span(corners: Array, shapes: Array, ups: Array, frames: Array, out: Array) -> None:
    """Fill `out` for `corner_jacobians`, with a column for each of a shape's `frames`."""
    for cell in range(len(corners)):
        shape = shapes[cell]
        for frame in range(out.shape[1]):
            vertex, third = frames[shape, frame, 0], frames[shape, frame, 3]
            area = cross(
                arm(corners, cell, vertex, frames[shape, frame, 1]),
                arm(corners, cell, vertex, frames[shape, frame, 2]),
            )
            if third < 0:
                out[cell, frame] = dot(area, vector_at(ups, cell))
            else:
                out[cell, frame] = dot(area, arm(corners, cell, vertex, third)) * ups[cell, 2]


@helper
def _newton_step(functions: Array, point: Vector, lift: float) -> tuple[Vector, float, float]:
    """Take Newton's step towards the greatest sum of log(function + lift).

    Return the step, the square of Newton's decrement, and the harmonic mean of the lifted values.
    """
    # The rows of the negated Hessian are `by_x`, `by_y` and `by_z`.
    gradient = by_x = by_y = by_z = ZERO
    reciprocals = 0.0
    for row in range(len(functions)):
        slope = vector_at(functions, row)
        reciprocal = 1 / (functions[row, _VALUE] + dot(slope, point) + lift)
        reciprocals += reciprocal
        gradient = plus(gradient, reciprocal, slope)
        by_x = plus(by_x, slope[0] * reciprocal**2, slope)
        by_y = plus(by_y, slope[1] * reciprocal**2, slope)
        by_z = plus(by_z, slope[2] * reciprocal**2, slope)
    if by_z[2] == 0:  # no function depends on z
        by_z = (0.0, 0.0, 1.0)
    scale = 1 / dot(by_x, cross(by_y, by_z))
    step = (
        scale * dot(gradient, cross(by_y, by_z)),
        scale * dot(gradient, cross(by_z, by_x)),
        scale * dot(gradient, cross(by_x, by_y)),
    )
    return step, dot(step, gradient), len(functions) / reciprocals


@helper
def _least_value(functions: Array, point: Vector) -> float:
    """Return the least value that any of the linear `functions` has at `point`."""
    least = np.inf
    for row in range(len(functions)):
        slope = vector_at(functions, row)
        least = min(least, functions[row, _VALUE] + dot(slope, point))
    return least


@kernel
def _find_centers(functions: Array, starts: Array, out: Array) -> None:
    """Fill `out` for `analytic_centers`.

    A constant, the *lift*, is added to all functions of a set to make them positive. It is lowered
    again as the point improves, and only a point that is found without it counts.
    """
    for number in range(len(out)):
        in_set = functions[starts[number] : starts[number + 1]]
        point = best = ZERO
        least = _least_value(in_set, point)
        lift = 0.0 if least > 1e-3 else 0.1 - 2 * least
        for _ in range(_MOST_STEPS):
            step, decrement, mean = _newton_step(in_set, point, lift)
            if not decrement < np.inf:
                break
            # A step that is damped like this never leaves the region where all are positive.
            point = plus(point, 1 / (1 + abs(decrement) ** 0.5), step)
            if lift == 0:
                best = point
                if decrement < 1e-16:
                    break
            elif decrement < 1e-2:
                # At the centre, no point has a least lifted value above the harmonic mean.
                if 1.2 * mean < lift:
                    break
                lift = max(0.0, lift - 0.8 * (_least_value(in_set, point) + lift))
        out[number, 0], out[number, 1], out[number, 2] = best
