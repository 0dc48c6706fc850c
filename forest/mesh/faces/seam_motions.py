"""The rigid motion that lays the far side of a periodic seam onto the near one."""

from __future__ import annotations

import numpy as np

from forest.core.cells.cells import batch_of
from forest.core.keyed import ElementList, Layout
from schemes.reference.orientation import PADDED_PERMUTATIONS
from schemes.spatial.face_measures import CORNER_COUNTS, FACE_VERTICES
from schemes.support import Array

#: Corners are taken to be translated if their shifts differ by this share of the tree's size.
_SAME_SHIFT = 1e-9


def seam_shifts(layout: Layout, trees: Array, faces: Array, points: Array) -> Array:
    """Return what to add to `points` beyond these periodic `faces` to see them from `trees`."""
    connection = layout.topology.connection
    width = connection.trees.shape[1]
    distinct, rows = np.unique(trees * np.int64(width) + faces, return_inverse=True)
    at = np.divmod(distinct, width)
    near, inward = _corners(layout, *at, np.zeros(len(distinct), np.int64))
    far, outward = _corners(layout, *(table[at] for table in connection[:3]))
    shifts, sizes = near - far, np.linalg.norm(inward, axis=1)
    result = shifts[rows, 0]
    is_turned = np.ptp(shifts, axis=1).max(axis=1, initial=0) > _SAME_SHIFT * sizes
    if is_turned.any():
        # What lies inside the far tree comes to lie outside the near one.
        turns = _frames(near, -inward, layout.coarse.dim).swapaxes(1, 2)
        turns = turns @ _frames(far, outward, layout.coarse.dim)
        turned, points = rows[is_turned[rows]], points[is_turned[rows]]
        arms = (turns[turned] @ (points - far[turned, 0])[:, :, None])[:, :, 0]
        result[is_turned[rows]] = near[turned, 0] + arms - points
    return result


def _corners(
    layout: Layout, trees: Array, faces: Array, orientations: Array
) -> tuple[Array, Array]:
    """Return the (n, 4, 3) corners of trees' faces, and the way from those to the trees' centres.

    The corners come in the order of a face that meets these in the `orientations`.
    """
    roots = batch_of(layout, ElementList.roots(trees))
    at = roots.internal.listed().shapes(), faces
    order = PADDED_PERMUTATIONS[CORNER_COUNTS[at], orientations]
    vertices = np.take_along_axis(FACE_VERTICES[at].astype(np.int64), order, axis=1)
    corners = np.take_along_axis(roots.corners, vertices[:, :, None], axis=1)
    return corners, roots.centers - corners.mean(axis=1)


def _frames(corners: Array, across: Array, dim: int) -> Array:
    """Return (n, dim, 3) unit axes at right angles: along each face, and last towards `across`."""
    spans = np.concatenate([corners[:, 1:dim] - corners[:, :1], across[:, None]], axis=1)
    axes, triangles = np.linalg.qr(spans.swapaxes(1, 2))
    return axes.swapaxes(1, 2) * np.sign(np.diagonal(triangles, axis1=1, axis2=2))[:, :, None]
