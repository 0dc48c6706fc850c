"""Which of some candidate cells hold points, on curved trees too.

Each pair of a cell and a point gets a *miss*, and the least miss wins. It is minus the point's
depth in a straight-sided cell that holds it, a distance for a point that only the cell's warp or
bulge reaches, and infinite otherwise.
"""

from __future__ import annotations

import numpy as np

from forest.core.keyed import CellList, Stand
from schemes.reference.shapes import SHAPES, Shape
from schemes.spatial.cell_measures import diameters, mean_axes
from schemes.spatial.containment import ROUNDING, TOLERANCE, reference_points, step_within
from schemes.support import Array, group_by

#: The most steps of Newton's method.
_MOST_STEPS = 30
#: The size of the copy of a cell from which its Jacobian is read.
_SMALL = 1e-4
#: The share of its bulge by which a point may miss a surface, or a second-order cell's boundary:
#: the shape that such a cell stands for is about a hundredth of its bulge away.
_LEEWAY = 0.02
#: The least positive miss, which only a straight-sided cell beats. It also guards divisions.
_CLOSE = np.finfo(float).tiny


def in_straight_cells(
    cells: CellList, corners: Array, rows: Array, points: Array
) -> tuple[Array, Array]:
    """Return the reference coordinates and the miss of `points[i]` in the cell `rows[i]`.

    `rows` index `cells`, which are taken to be straight-sided with these `corners`.
    """
    # A warped cell holds points as far off as its warp, since the true surface is unknown. On a
    # curved mesh the surface is known, and the allowance need only reach the centroid.
    warps = 0.05 if cells.layout.curving.is_curved else 1.0
    return reference_points(corners, cells.shapes(), rows, points, warps)[:2]


def in_curved_cells(
    cells: CellList, margins: Array, rows: Array, points: Array
) -> tuple[Array, Array]:
    """Return the reference coordinates and the miss of `points[i]` in the curved cell `rows[i]`.

    Each of `cells` bulges at most its entry in `margins` beyond its straight-sided form.
    """
    layout, shapes = cells.layout, cells.shapes()
    found, misses = np.zeros((len(rows), 3)), np.full(len(rows), np.inf)
    for stand, in_group in layout.elements.each(cells.leaves.trees[rows]):
        for code, pairs in group_by(shapes[rows[in_group]], np.arange(len(rows))[in_group]):
            used, used_rows = np.unique(rows[pairs], return_inverse=True)
            curved = _CurvedCells(cells[used], stand, SHAPES[code], margins[used])
            found[pairs], misses[pairs] = curved.find(used_rows, points[pairs])
    return found, misses


class _CurvedCells:
    """Cells of one shape in one stand's trees, as maps from their reference cell into space."""

    def __init__(self, cells: CellList, stand: Stand, shape: Shape, margins: Array) -> None:
        self._shape, self._block, self._margins = shape, stand.block, margins
        self._curving, every = cells.layout.curving, slice(None)
        self._trees, count = stand.block.rows(cells.leaves.trees), len(shape.vertices)
        self._coords = cells.call(stand, every, lambda s: s.element_vertex_coords)[:, :count]
        corners = stand.block.corners
        straight = cells.call(stand, every, lambda s: s.element_corners, corners, self._trees)
        self._straight = straight[:, :count]
        self._corners = self._in_space(np.arange(len(cells)), shape.coords[None])

    def find(self, rows: Array, points: Array) -> tuple[Array, Array]:
        """Return the reference coordinates and the miss of point i in the cell `rows[i]`."""
        shape, misses = self._shape, np.full(len(rows), np.inf)
        found, _, gaps = reference_points(self._corners, shape.code, rows, points)
        near = np.flatnonzero(gaps <= 2 * self._margins[rows])
        rows, points = rows[near], points[near]
        sizes = diameters(self._corners, shape.code)[rows]
        slack = TOLERANCE * sizes + ROUNDING * abs(points).sum(axis=1)
        found[near], missed, axes = self._nearest(rows, points, found[near], slack)

        leeway = _LEEWAY * self._margins[rows]
        off = _at_right_angles(missed, axes)
        allowed = slack + _LEEWAY * _lengths(off) + leeway * (self._curving.mapping is None)
        is_held = _lengths(missed - off) <= allowed
        if shape.dim < 3:  # then all between the straight cell and the curved one counts
            chords = (shape.weights(found[near])[:, None] @ self._corners[rows])[:, 0]
            sag = 1.5 * _at_right_angles(chords - (points - missed), axes)
            shares = (off * sag).sum(axis=1) / np.maximum((sag * sag).sum(axis=1), _CLOSE)
            is_held &= _lengths(off - shares.clip(0, 1)[:, None] * sag) <= slack + leeway
        distances = _lengths(missed)
        misses[near[is_held]] = np.where(distances <= slack, _CLOSE, distances)[is_held]
        return found, misses

    def _nearest(
        self, rows: Array, points: Array, guesses: Array, slack: Array
    ) -> tuple[Array, Array, Array]:
        """Run Newton's method, without ever asking a mapping about points outside the cells.

        Return the reference points, what they miss `points` by, and the (n, dim, 3) tangents there.
        """
        shape = self._shape
        ends = shape.coords[[0, *(shape.box[2**axis] for axis in range(shape.dim))]]
        axes = mean_axes(self._corners[rows], np.full(len(rows), shape.code))[:, : shape.dim].copy()
        missed, active = np.zeros_like(points), np.arange(len(rows))
        found, _ = step_within(shape, np.nan_to_num(guesses), axes, missed)
        for steps_left in reversed(range(_MOST_STEPS)):
            here = found[active, None]
            placed = self._in_space(rows[active], np.hstack([here, here + _SMALL * (ends - here)]))
            missed[active] = points[active] - placed[:, 0]
            axes[active] = (placed[:, 2:] - placed[:, 1:2]) / _SMALL
            moved, lengths = step_within(shape, found[active], axes[active], missed[active])
            # A point that the cell misses by far needs no more digits.
            goes_on = lengths > slack[active] / 4 + 1e-4 * _lengths(missed[active])
            active = active[goes_on]
            if not len(active) or not steps_left:
                break
            found[active] = moved[goes_on]
        return found, missed, axes

    def _in_space(self, rows: Array, reference: Array) -> Array:
        """Return where (n, m, 3) reference points of these cells lie in space."""
        weights = self._shape.weights(reference)
        trees, straight = self._trees[rows], weights @ self._straight[rows]
        return self._curving.inside(
            self._block, trees, straight, lambda: weights @ self._coords[rows]
        )


def _lengths(vectors: Array) -> Array:
    """Return the lengths of (n, 3) `vectors`."""
    return np.sqrt(np.einsum("ij,ij->i", vectors, vectors))


def _at_right_angles(vectors: Array, axes: Array) -> Array:
    """Return the parts of (n, 3) vectors that are at right angles to their (n, dim, 3) axes."""
    dim = axes.shape[1]
    if dim == 3:
        return np.zeros_like(vectors)
    line = axes[:, 0] if dim == 1 else np.cross(axes[:, 0], axes[:, 1])
    shares = (vectors * line).sum(axis=1) / np.maximum((line * line).sum(axis=1), _CLOSE)
    return vectors - shares[:, None] * line if dim == 1 else shares[:, None] * line
