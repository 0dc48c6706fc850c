"""The hanging nodes of a mesh file, which does not say where they are.

They are found on the straight sides of the cells.
"""

from __future__ import annotations

import numpy as np

from forest.coarse.face_table import FaceTable
from forest.io.stored import StoredCells
from forest.support.box_tree import BoxTree
from schemes.reference.shapes import SHAPES
from schemes.support import Array, group_by

#: A point lies on a face if it is within this share of the face's size. Files may be rounded.
_NEAR = 1e-4
#: By its number of corners, a face as a quadrilateral that may have collapsed.
_AS_PATCH = {2: [0, 1, 0, 1], 3: [0, 1, 2, 2], 4: [0, 1, 2, 3]}


def hanging_points(stored: StoredCells) -> Array:
    """Return the points that lie on a face or an edge of a cell without being its corners."""
    if stored.dim == 1:
        return np.empty(0, np.int64)
    rows, patches = [], []
    for code, cells in group_by(stored.shapes):
        for face in SHAPES[code].faces:
            vertices = stored.vertices[cells][:, list(face)]
            rows.append(np.pad(vertices, ((0, 0), (0, 4 - len(face))), constant_values=-1))
            patches.append(vertices[:, _AS_PATCH[len(face)]])
    firsts = FaceTable(np.concatenate(rows)).firsts
    unshared = np.concatenate(patches)[np.bincount(firsts)[firsts] == 1]
    candidates, corners = np.unique(unshared), stored.points[unshared]
    slack = _NEAR * np.ptp(corners, axis=1).max(axis=1, keepdims=True)
    boxes = np.stack([corners.min(axis=1) - slack, corners.max(axis=1) + slack], axis=1)
    found = [np.empty(0, np.int64)]
    for asked, faces in BoxTree(boxes).pairs(stored.points[candidates, None]):
        found.append(candidates[asked[_lies_on(corners[faces], stored.points[candidates[asked]])]])
    return np.unique(np.concatenate(found))


def _lies_on(corners: Array, points: Array) -> Array:
    """Say which `points` lie on their bilinear patches of (n, 4, 3) `corners`, but at no corner."""
    arms, at = corners - points[:, None], np.full((2, len(points), 1), 0.5)
    a, b, c, d = np.moveaxis(arms, 1, 0)
    for _ in range(6):  # Gauss-Newton steps towards the nearest point
        u, v = at
        along_u, along_v = (1 - v) * (b - a) + v * (d - c), (1 - u) * (c - a) + u * (d - b)
        slopes = np.stack([along_u, along_v], axis=2)
        gaps = (1 - v) * (a + u * (b - a)) + v * (c + u * (d - c))
        at = np.clip(at - np.moveaxis(np.linalg.pinv(slopes) @ gaps[:, :, None], 1, 0), 0, 1)
    # Thin cells have their own scale: the shortest side that has not collapsed.
    sides = np.linalg.norm([b - a, c - a, d - b, d - c], axis=2)
    slack = _NEAR * np.where(sides > 0, sides, np.inf).min(axis=0)
    is_corner = np.linalg.norm(arms, axis=2).min(axis=1) <= slack
    return (np.linalg.norm(gaps, axis=1) <= slack) & ~is_corner
