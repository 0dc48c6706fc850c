"""Periodic seams as point arrays of shifts, which stay true if VTK renumbers or splits the mesh."""

from __future__ import annotations

import numpy as np

from forest.io.label_arrays import PERIODIC
from forest.mesh.export import Export
from forest.mesh.export.seams import links
from schemes.support import Array


def point_arrays(mesh: Export) -> dict[str, Array]:
    """Return the point fields, and for each seam the shifts to the images, or NaN. Collective."""
    arrays = dict(mesh.point_fields)
    for number, (nodes, _, shifts) in enumerate(links(mesh), 1):
        own, rows = np.full(mesh.points.shape, np.nan), nodes - mesh.first_point
        is_here = (rows >= 0) & (rows < len(own))
        own[rows[is_here]] = shifts[is_here]
        arrays[f"{PERIODIC}{number}"] = own
    return arrays


def images_from_shifts(points: Array, shifts: Array) -> Array:
    """Return (n, 2) points and their images: the points to which their `shifts` lead."""
    from scipy.spatial import KDTree

    own = np.flatnonzero(np.isfinite(shifts).all(axis=1))
    distances, images = KDTree(points).query(points[own] + shifts[own])
    return np.column_stack([own, images])[distances <= 1e-9 * abs(points).max()]
