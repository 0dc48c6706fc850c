"""Surfaces of triangles, as in STL files, cut into smooth patches at their sharp edges."""

from __future__ import annotations

from functools import partial
from os import PathLike
from typing import Any

import numpy as np

from forest.coarse.entities import least_linked
from forest.coarse.surfaces.patches import Model, Patch
from forest.support.warn import warn
from schemes.support import Array, ForestError, group_by

#: Facets that meet at a greater angle belong to different patches.
_SHARP = np.radians(30)
#: STL files hold single precision.
_ROUNDING = 2e-7
#: Farther from the origin than so many times its size, that blurs a surface.
_FAR = 1000


def triangles_of(surface: Any) -> Array:
    """Return the (n, 3, 3) corners of the triangles of `surface`. A line repeats its end."""
    import pyvista

    name = "the surface"
    if isinstance(surface, str | PathLike):
        name += f" {surface}"
        try:
            surface = pyvista.read(surface)
        except (OSError, ValueError) as error:
            raise ForestError(f"cannot read {name}: {error}") from error
    if not isinstance(surface, pyvista.DataSet):
        raise ForestError(
            f"surface must be a pyvista dataset or a path, not {type(surface).__name__}"
        )
    from vtkmodules.vtkFiltersCore import vtkTriangleFilter
    from vtkmodules.vtkFiltersGeometry import vtkGeometryFilter

    skin, cutter = vtkGeometryFilter(), vtkTriangleFilter()
    skin.SetInputData(surface)
    cutter.SetInputConnection(skin.GetOutputPort())
    cutter.Update()
    cut = pyvista.wrap(cutter.GetOutput())
    rows = np.vstack([cut.faces.reshape(-1, 4)[:, 1:], cut.lines.reshape(-1, 3)[:, [1, 2, 2]]])
    if not len(rows):
        raise ForestError(f"{name} has no faces and no lines")
    return np.array(cut.points, float)[rows]


def faceted_model(surface: Any, name: str) -> Model:
    """Make a patch of each smooth part of a pyvista `surface` or its file, and one of its lines."""
    corners = triangles_of(surface)
    points, triangles = np.unique(corners.reshape(-1, 3) + 0.0, axis=0, return_inverse=True)
    triangles, rounding = triangles.reshape(-1, 3), _rounding(points, name)
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    areas = np.linalg.norm(normals, axis=1)
    if not areas.any():
        ends = corners[:, :2]
        slack = np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1).max() * _SHARP / 8
        return Model(name, [], [_patch(points, triangles[:, :2], rounding, slack)])
    triangles, normals, areas = (column[areas > 0] for column in (triangles, normals, areas))
    normals /= areas[:, None]

    ends = np.sort(triangles[:, [[0, 1], [1, 2], [2, 0]]].reshape(-1, 2))
    order = np.lexsort(ends.T)
    shared = np.flatnonzero((ends[order[1:]] == ends[order[:-1]]).all(axis=1))
    pairs, ends = np.column_stack([order[shared], order[shared + 1]]) // 3, ends[order[shared]]
    first, second = normals[pairs.T]
    sines = np.linalg.norm(np.cross(first, second), axis=1)
    angles = np.arctan2(sines, abs((first * second).sum(axis=1)))
    is_smooth = angles < _SHARP
    # An arc that turns by an angle over a facet's width rises an eighth of their product above it.
    widths = areas[pairs].min(axis=1) / np.linalg.norm(np.diff(points[ends], axis=1)[:, 0], axis=1)
    slacks = np.zeros(len(triangles))
    np.maximum.at(slacks, pairs[is_smooth, 0], (angles * widths / 2)[is_smooth])
    parts = group_by(least_linked(len(triangles), [pairs[is_smooth]]))
    patches = [_patch(points, triangles[at], rounding, slacks[at].max()) for _, at in parts]
    return Model(name, patches)


def _rounding(points: Array, name: str) -> float:
    """Return by how much rounding may have moved the `points` of a surface."""
    reach, size = abs(points).max(), np.linalg.norm(np.ptp(points, axis=0))
    if reach <= _FAR * size:
        return float(_ROUNDING * reach)
    if (points.astype(np.float32) != points).any():
        return float(_ROUNDING * size)
    warn(
        f"{name} is in single precision and far from the origin, so bulges below "
        f"{_ROUNDING * reach:.1g} are lost: move it and the mesh nearer before exporting them"
    )
    return float(_ROUNDING * reach)


def _patch(points: Array, cells: Array, rounding: float, slack: float) -> Patch:
    import pyvista

    used, numbers = np.unique(cells, return_inverse=True)
    listed = np.insert(numbers.reshape(cells.shape), 0, cells.shape[1], axis=1)
    points, is_line = points[used], cells.shape[1] == 2
    data = pyvista.PolyData(points, lines=listed) if is_line else pyvista.PolyData(points, listed)
    arms = points - points.mean(axis=0)
    axes = np.linalg.eigh(arms.T @ arms)[1][:, : 1 + is_line]
    box = np.array([points.min(axis=0), points.max(axis=0)])
    is_flat = bool(abs(arms @ axes).max() <= rounding)
    return Patch(partial(_nearest, data), box, is_flat, float(slack + rounding))


def _nearest(data: Any, points: Array) -> Array:
    return np.reshape(data.find_closest_cell(points, return_closest_point=True)[1], (-1, 3))
