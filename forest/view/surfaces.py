"""Curved cells and slices as polygons, with the lines where one cell ends and the next begins."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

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
    from vtkmodules.vtkFiltersGeometry import (
        vtkDataSetSurfaceFilter,
        vtkUnstructuredGridGeometryFilter,
    )

    skin, cutter = vtkUnstructuredGridGeometryFilter(), vtkDataSetSurfaceFilter()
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
