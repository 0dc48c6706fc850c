"""Curved cells and slices as polygons, the lines between cells, and places for their labels."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from schemes.reference.shapes import SHAPES
from schemes.support import Array

if TYPE_CHECKING:
    import pyvista

#: The cell array that says which face or cell a polygon is a part of.
_WHOLE = "forest:whole"


def is_curved(mesh: pyvista.UnstructuredGrid) -> bool:
    """Say whether `mesh` has cells above first order."""
    import pyvista

    return bool(mesh.celltypes.max(initial=0) >= pyvista.CellType.QUADRATIC_EDGE)


def cell_sizes(mesh: pyvista.UnstructuredGrid) -> Array:
    """Return how many points each cell has."""
    from vtkmodules.util.numpy_support import vtk_to_numpy

    # pyvista's name for the offsets differs between the versions that we support.
    return np.diff(vtk_to_numpy(mesh.GetCells().GetOffsetsArray()))


def curved_surface(mesh: pyvista.UnstructuredGrid) -> pyvista.PolyData:
    """Return the outside of curved cells as small triangles."""
    import pyvista
    from vtkmodules import vtkFiltersGeometry as filters

    skin, cutter = filters.vtkUnstructuredGridGeometryFilter(), filters.vtkDataSetSurfaceFilter()
    skin.SetInputData(mesh)
    skin.Update()
    faces = _numbered(pyvista.wrap(skin.GetOutput()))
    cutter.SetInputData(faces)
    cutter.SetNonlinearSubdivisionLevel(3 if faces.n_cells < 20_000 else 1)
    cutter.Update()
    return pyvista.wrap(cutter.GetOutput())


def sliced(mesh: pyvista.UnstructuredGrid, normal: Array, point: Array) -> pyvista.PolyData:
    """Return where the plane meets the cells of `mesh`."""
    return _numbered(mesh).slice(normal, origin=point)


def borders(surface: pyvista.PolyData) -> pyvista.PolyData:
    """Return the outlines of the faces or cells that the polygons of `surface` are parts of."""
    import pyvista
    from vtkmodules.util.numpy_support import vtk_to_numpy

    polygons = surface.GetPolys()
    starts = vtk_to_numpy(polygons.GetConnectivityArray())
    offsets = vtk_to_numpy(polygons.GetOffsetsArray())
    if not len(starts):
        return pyvista.PolyData()
    ends = np.roll(starts, -1)
    ends[offsets[1:] - 1] = starts[offsets[:-1]]
    wholes = np.repeat(surface.cell_data[_WHOLE][1 - len(offsets) :], np.diff(offsets))
    # An edge inside a whole belongs to two of its polygons, and one on its outline to only one.
    edges = np.column_stack([wholes, np.minimum(starts, ends), np.maximum(starts, ends)])
    edges = edges[np.lexsort(edges.T)]
    differs = np.concatenate([[True], (edges[1:] != edges[:-1]).any(axis=1), [True]])
    lines = edges[differs[1:] & differs[:-1]]
    used, places = np.unique(lines[:, 1:], return_inverse=True)
    lines[:, 0], lines[:, 1:] = 2, places
    return pyvista.PolyData(surface.points[used], lines=lines)


def _numbered(mesh: pyvista.UnstructuredGrid) -> pyvista.UnstructuredGrid:
    mesh = mesh.copy(deep=False)
    mesh.cell_data[_WHOLE] = np.arange(mesh.n_cells)
    return mesh


def label_places(corners: Array, shapes: Array, towards_eye: Array) -> tuple[Array, Array]:
    """Return the solid cells that the eye sees, and a point in the middle of what it sees of each.

    There an exploded part's id stands on that part. The `corners` are those of a few cells, as
    `Subject.corners` gives them.
    """
    triangles, owners = _triangles(corners, shapes)
    weights = np.array([(a, b, 6 - a - b) for a in range(1, 5) for b in range(1, 6 - a)]) / 6
    points, cells = (weights @ triangles).reshape(-1, 3), np.repeat(owners, len(weights))

    # In the picture, a point is hidden if it lies in a triangle that is nearer to the eye.
    tips, sides = triangles[:, 0], triangles[:, 1:] - triangles[:, :1]
    areas = abs(np.cross(sides[:, 0], sides[:, 1]) @ towards_eye)
    is_wide = areas > 1e-9 * areas.max()
    frames = np.concatenate([sides, np.broadcast_to(towards_eye, tips.shape)[:, None]], axis=1)
    u, v, depth = np.moveaxis((points - tips[is_wide, None]) @ np.linalg.inv(frames[is_wide]), 2, 0)
    is_behind = depth < -1e-6 * np.ptp(points, axis=0).max()
    is_seen = ~((u >= 0) & (v >= 0) & (u + v <= 1) & is_behind).any(axis=0)
    is_seen &= np.repeat(is_wide, len(weights))

    seen, shares, places = np.unique(cells[is_seen]), np.repeat(areas, len(weights)), []
    for cell in seen:
        visible = points[at := is_seen & (cells == cell)]
        arms = visible - np.average(visible, axis=0, weights=shares[at])
        places.append(visible[np.linalg.norm(np.cross(arms, towards_eye), axis=1).argmin()])
    return seen, np.array(places)


def _triangles(corners: Array, shapes: Array) -> tuple[Array, Array]:
    """Return the (n, 3, 3) triangles that make up the cells' faces, and the cell of each."""
    fans = [
        (cell, [loop[0], loop[at], loop[at + 1]])
        for cell, code in enumerate(shapes)
        for loop in SHAPES[code].outward_loops
        for at in range(1, len(loop) - 1)
    ]
    owners, vertices = map(np.array, zip(*fans, strict=True))
    return corners[owners[:, None], vertices], owners
